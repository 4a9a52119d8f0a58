"""A value that the plant file does not state is not taken as exact."""

import json
from pathlib import Path

import pytest
import tomlkit
from typer.testing import CliRunner

import surgeward
from surgeward.cli.main import build_app

INERTIA = 10000.0
PLANT = """format = 1
reservoirs = [
  { id = "pond", level_m = 300.0, elevation_m = 290.0 },
  { id = "river", level_m = 100.0, elevation_m = 98.0 },
]
junctions = [{ id = "inlet", elevation_m = 100.0 }]
limits = [{ at = "inlet", max_pressure_kpa = 2900.0 }, { at = "U1", max_speed_rpm = 1200.0 }]
pipes = [
  { id = "P", from = "pond", to = "inlet", length_m = 800.0, diameter_m = 1.5, wave_speed_m_s = 1e3, darcy_f = 0.012 },
]

[[units]]
id = "U1"
from = "inlet"
to = "river"
rated_power_mw = 8.5
rated_flow_m3_s = 5.0
rated_head_m = 195.0
rated_speed_rpm = 750.0
runaway_speed_rpm = 1350.0
closing_law = { full_stroke_s = 12.0 }
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments):
    return json.loads(CliRunner().invoke(build_app(), [*arguments, "--json"], catch_exceptions=False).stdout)


def trip(gate, time):
    return {"kind": "trip", "state": {"U1": gate, "pond": "300m", "river": "100m"}, "time_s": time}


def on_true_plant(maneuver):
    return surgeward.simulate(surgeward.load_plant("true.toml"), surgeward.Maneuver(**maneuver))


def calibrate(stated, true, gate="40%", parameters=("inertia_kg_m2",)):
    """To the peaks of one trip of the true plant."""
    Path("plant.toml").write_text(PLANT + tomlkit.dumps({"inertia_kg_m2": 11000.0, **stated}))
    Path("true.toml").write_text(PLANT + tomlkit.dumps({"inertia_kg_m2": INERTIA, **true}))
    maneuver = trip(gate, 4.8)
    peaks = on_true_plant(maneuver)
    figures = [
        {"at": "U1", "max_speed_rpm": peaks.units["U1"].max_speed_rpm, "tolerance": 2},
        {"at": "inlet", "max_pressure_kpa": peaks.nodes["inlet"].max_pressure_kpa, "tolerance": 5},
    ]
    test = {"name": "trip", "maneuver": maneuver, "figures": figures[: len(parameters)]}
    Path("study.toml").write_text(tomlkit.dumps({"format": 1, "parameters": parameters, "tests": [test]}))
    report = run("calibrate", "plant.toml", "study.toml", "--output", "new.toml")
    return surgeward.load_plant("new.toml").fits[0].values, " ".join(report["warnings"])


RUNAWAY = {"runaway_flow_pct": 90.0}
IDLE = {"no_load_flow_m3_s": 0.5}


@pytest.mark.parametrize(("gate", "idle"), [("40%", 0.25), ("40%", 0.75), ("30%", 0.75)])
def test_an_inertia_allows_for_an_unstated_no_load_flow_on_one_side(gate, idle):
    (found,), warnings = calibrate(RUNAWAY, RUNAWAY | {"no_load_flow_m3_s": idle}, gate)
    assert found.low < INERTIA < found.value
    assert "rests on no_load_flow_m3_s of U1" in warnings
    assert found.high < 1.2 * found.value


def test_the_proposal_s_recommended_times_hold_on_the_true_plant():
    calibrate(RUNAWAY, RUNAWAY | IDLE)
    (advice,) = run("advise", "new.toml", "trip", "--set", "U1=100%")["advice"]
    for key in ("recommended_time_s", "recommended_max_time_s"):
        assert advice[key] and on_true_plant(trip("100%", advice[key])).verdict == "safe"


def test_a_stated_no_load_flow_is_known_unless_it_is_assumed():
    (found,), warnings = calibrate(RUNAWAY | IDLE, RUNAWAY | IDLE)
    assert 0.9 * INERTIA < found.low < INERTIA < found.high < 1.1 * INERTIA and "rests on" not in warnings
    Path("new.toml").unlink()
    assumed = RUNAWAY | IDLE | {"assumed": ["no_load_flow_m3_s"]}
    (found,), _ = calibrate(assumed, RUNAWAY | {"no_load_flow_m3_s": 0.25})
    assert found.value < 0.9 * INERTIA and found.high > INERTIA


def test_several_values_allow_for_an_unstated_runaway_flow():
    # The rule of thumb gives 30 + 0.24 · 750 · √8673 / 195^1.25 = 53 %.
    (inertia, exponent), warnings = calibrate(
        IDLE, IDLE | {"runaway_flow_pct": 43.0}, "100%", ("inertia_kg_m2", "closing_law.exponent")
    )
    assert inertia.low < INERTIA < inertia.high and exponent.low < 1 < exponent.high
    assert "rests on runaway_flow_pct of U1" in warnings
