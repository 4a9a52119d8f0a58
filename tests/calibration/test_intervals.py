"""What a fit leaves unknown reaches the proposed plant, and holds the truth."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomlkit
from typer.testing import CliRunner

import surgeward
from support.waterways import G
from surgeward.cli.main import build_app
from surgeward.plant.fitted_axes import fitted_axes, moved_along

TRIP = Path(__file__).parent / "half_load_trip"
PLANT = """format = 1
reservoirs = [{ id = "upper", level_m = 200.0, elevation_m = 0.0 }, { id = "lower", level_m = 0.0, elevation_m = 0.0 }]
junctions = [{ id = "bend", elevation_m = 0.0 }, { id = "inlet", elevation_m = 0.0 }]
sensors = [{ id = "gauge", at = "inlet" }]
valves = [{ id = "V", from = "inlet", to = "lower", rated_flow_m3_s = 4.0, rated_head_m = 180.0 }]
pipes = "pipes.csv"
"""
PIPES = """id,from,to,length_m,diameter_m,wave_speed_m_s,darcy_f
A,upper,bend,500,1,1000,0.01
B,bend,inlet,500,1,1000,0.02
"""
ONE_LOAD, MANY_LOADS = np.full(12, 2.0), np.linspace(0.5, 3.0, 12)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.toml").write_text(PLANT)
    Path("pipes.csv").write_text(PIPES)


def readings(flows, level=200.0, logged=False, error=0.0, name="r.csv", noise=0.1, **keys):
    """By Darcy and Weisbach, with a mean f of 0.02 over both pipes."""
    heads = level - 0.02 * 1000 * (flows / (math.pi / 4)) ** 2 / (2 * G)
    pressures = 0.998 * G * heads + error + np.random.default_rng(1).normal(0, noise, len(flows))
    lines = [
        f"{flow},{pressure}" + f",{level}" * logged for flow, pressure in zip(flows, pressures, strict=True)
    ]
    Path(name).write_text(
        "\n".join(["V.flow [m3/s],inlet.pressure [kPa]" + ",upper.level [m]" * logged, *lines])
    )
    return {"file": name, **keys}


def calibrate(plant="plant.toml", output="new.toml", **study):
    Path("study.toml").write_text(tomlkit.dumps({"format": 1, **study}))
    arguments = ["calibrate", str(plant), "study.toml", "--output", output, "--json"]
    report = json.loads(CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout)
    return surgeward.load_plant(output), " ".join(report["warnings"])


def friction(*data, **keys):
    plant, warnings = calibrate(parameters=["darcy_f"], readings=list(data), **keys)
    return plant.fits[0].values[0], warnings


def half_load_trip(**figure):
    study = tomllib.loads((TRIP / "test.toml").read_text())
    study["tests"][0]["figures"][0] |= figure
    return study


def test_an_inertia_from_one_rough_figure_reaches_down_to_the_true_one():
    plant, _ = calibrate(TRIP / "plant.toml", **half_load_trip())
    (axis,) = fitted_axes(plant)
    assert moved_along(plant, {axis: -1}).units[0].inertia < 400e3 < 500e3 < plant.units[0].inertia


def test_an_interval_is_not_cut_short_by_the_search():
    plant, _ = calibrate(TRIP / "plant.toml", **half_load_trip(max_speed_rpm=270))
    assert plant.units[0].inertia < 3 * 400e3 < plant.fits[0].values[0].high


def test_a_tolerance_counts_for_no_less_than_the_model_s_error():
    plant, warnings = calibrate(TRIP / "plant.toml", **half_load_trip(tolerance=1e-4), unlogged_level_m=0)
    # The rise in speed goes with 1/J at most, and the model is good to 2 % of it.
    assert plant.fits[0].values[0].high > 1.019 * plant.units[0].inertia
    assert "not as exact as the tolerance" in warnings


def test_at_one_load_friction_cannot_be_told_from_an_unlogged_level():
    found, warnings = friction(readings(ONE_LOAD, level=198.0))
    assert found.low < 0.02 < 0.025 < found.value
    assert "cannot tell factor on darcy_f of A, B apart from the level of upper" in warnings


def test_at_many_loads_an_unlogged_level_is_found_and_leaves_the_friction_alone():
    found, warnings = friction(readings(MANY_LOADS, level=195.0))
    assert 0.0195 < found.low < 0.02 < found.high < 0.0205
    assert "not logged, as 195.0 m" in warnings


@pytest.mark.parametrize(("error", "tolerance"), [(1.5, {}), (8.0, {"tolerance": 5.0})])
def test_repeated_readings_do_not_average_away_a_gauge_s_own_error(error, tolerance):
    columns = {signal: {"heading": signal} for signal in ("V.flow", "upper.level")}
    columns["inlet.pressure"] = {"heading": "inlet.pressure", **tolerance}
    found, _ = friction(readings(np.full(60, 2.0), logged=True, error=error, columns=columns))
    assert 0.01 < found.low < 0.02 < found.high < 0.03


def test_two_readings_that_are_met_exactly_give_no_exact_value():
    found, _ = friction(readings(np.array([2.0, 2.1]), noise=1.0))
    assert found.low < 0.02 < found.high


def test_a_miss_on_held_out_data_widens_the_interval():
    fitted = readings(MANY_LOADS, logged=True)
    alone, _ = friction(fitted)
    found, warnings = friction(
        fitted, readings(MANY_LOADS, logged=True, error=30, name="h.csv", held_out=True)
    )
    assert found.value == pytest.approx(alone.value, rel=1e-3)
    assert found.high - found.low > 5 * (alone.high - alone.low) and "held-out" in warnings


def test_scheduled_pipes_keep_their_proportions_through_the_interval():
    plant, _ = calibrate(parameters=["darcy_f"], readings=[readings(ONE_LOAD)])
    (found,), (axis,) = plant.fits[0].values, fitted_axes(plant)
    highest = [pipe.darcy_f for pipe in moved_along(plant, {axis: 1}).pipes]
    assert found.mean and highest == pytest.approx([found.high * 2 / 3, found.high * 4 / 3], rel=1e-3)


def test_two_values_that_trade_off_carry_their_correlation():
    parameters = [{"key": "darcy_f", "of": ["B"]}, "offset_kpa"]
    plant, warnings = calibrate(
        parameters=parameters, readings=[readings(np.linspace(2, 2.1, 12), logged=True)]
    )
    # More friction is made up by a gauge that reads higher.
    assert plant.fits[0].correlation[0][1] > 0.99 and "cannot tell them apart" in warnings


def test_a_second_fit_replaces_only_what_it_fits_and_allows_for_the_rest():
    calibrate(
        parameters=["darcy_f", "offset_kpa"],
        readings=[readings(ONE_LOAD + MANY_LOADS / 5, logged=True, noise=2)],
    )
    Path("new.toml").write_text(Path("new.toml").read_text().replace("[[fits]]", "# In spring.\n[[fits]]"))
    first = surgeward.load_plant("new.toml")
    again = {
        "parameters": [{"key": "manning_n", "of": ["B"]}],
        "readings": [readings(MANY_LOADS, logged=True)],
    }
    second, _ = calibrate("new.toml", "second.toml", **again)
    assert [[(value.key, value.of) for value in fit.values] for fit in second.fits] == [
        [("darcy_f", ("A",)), ("offset_kpa", ("gauge",))],
        [("manning_n", ("B",))],
    ]
    before, kept, new = first.fits[0].values[0], second.fits[0].values[0], second.fits[1].values[0]
    assert kept.high / kept.value == pytest.approx(before.high / before.value, rel=1e-3)
    # These readings fix the sum of both losses. B has twice A's, and its n goes with the root of that.
    assert math.log(new.high / new.value) > 0.9 * math.log(kept.high / kept.value) / 4
    assert {axis.fit for axis in fitted_axes(second)} == {0, 1}
    third, _ = calibrate("second.toml", "third.toml", **again)
    assert len(third.fits) == 2 and "\n# In spring.\n[[fits]]" in Path("third.toml").read_text()


def test_a_value_that_new_data_do_not_determine_keeps_its_earlier_interval():
    first, _ = calibrate(parameters=["darcy_f"], readings=[readings(MANY_LOADS)])
    second, warnings = calibrate(
        "new.toml", "second.toml", parameters=["darcy_f"], readings=[readings(np.zeros(6))]
    )
    assert second.fits == first.fits and "do not determine" in warnings
