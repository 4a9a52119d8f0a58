"""The `fits` table, and plants moved within its regions."""

import math

import numpy as np
import pytest
import tomlkit

from support.waterways import junctions, pipe, reservoirs, tank, unit
from surgeward import InputError
from surgeward.hydraulics.network import network_of
from surgeward.plant.fitted_axes import fitted_axes, fitted_keys, moved_along
from surgeward.plant.loading import parse_plant


def value(key, of, low, middle, high, **more):
    return {"key": key, "of": of.split(), "value": middle, "low": low, "high": high, **more}


def station(*values, correlation=None, **turbine):
    turbine = {"inertia_kg_m2": 1000.0, "runaway_flow_pct": 70.0} | turbine
    tables = {
        "format": 1,
        "reservoirs": reservoirs(),
        "junctions": junctions("inlet"),
        "surge_tanks": [tank(diameter=2.0)],
        "pipes": [
            pipe("T", "upper", "tank", 300.0, darcy_f=0.02),
            pipe("P", "tank", "inlet", 500.0, darcy_f=0.04),
        ],
        "units": [unit("U", "inlet", "lower", characteristic=[[50, 60], [100, 100]]) | turbine],
        "sensors": [{"id": "gauge", "at": "inlet"}],
        "fits": [{"values": list(values), "correlation": correlation or np.eye(len(values)).tolist()}],
    }
    return parse_plant(tomlkit.dumps(tables))


INERTIA = value("inertia_kg_m2", "U", 750.0, 1000.0, 1600.0)
RUNAWAY = value("runaway_flow_pct", "U", 50.0, 70.0, 90.0)


@pytest.mark.parametrize(
    ("fitted", "read", "ends"),
    [
        (INERTIA, lambda plant: plant.units[0].inertia, (750, 1600)),
        (RUNAWAY, lambda plant: plant.units[0].runaway_flow, (0.5, 0.9)),
        (
            value("closing_law.dead_time_s", "U", 0.0, 0.0, 0.4),
            lambda p: p.units[0].closing_law.dead_time,
            (0, 0.4),
        ),
        (
            value("area_m2", "tank", 3.0, math.pi, 4.0),
            lambda p: p.surge_tanks[0].sections[0].surface_area,
            (3, 4),
        ),
        (
            value("sections.1.diameter_m", "tank", 1.0, 2.0, 2.5),
            lambda p: p.surge_tanks[0].sections[0].diameter,
            (1, 2.5),
        ),
        (value("darcy_f", "T P", 0.015, 0.03, 0.033, mean=True), lambda p: p.pipes[1].darcy_f, (0.02, 0.044)),
        (
            value("characteristic", "U", 55.0, 60.0, 70.0, opening_pct=50),
            lambda p: p.units[0].characteristic[1][1],
            (0.55, 0.7),
        ),
    ],
)
def test_a_lone_value_reaches_exactly_its_ends(fitted, read, ends):
    plant = station(fitted)
    (axis,) = fitted_axes(plant)
    assert [read(moved_along(plant, {axis: share})) for share in (-1, 1)] == pytest.approx(ends)
    assert fitted["key"] in axis.source and (fitted["of"][0], fitted["key"]) in fitted_keys(plant)


def test_the_unit_ball_is_the_ellipse_and_a_sensor_costs_no_axis():
    offset = value("offset_kpa", "gauge", -5.0, 0.0, 5.0)
    even = (
        value("runaway_flow_pct", "U", 35.0, 70.0, 140.0),
        value("inertia_kg_m2", "U", 500.0, 1000.0, 2000.0),
    )
    plant = station(offset, *even, correlation=[[1, 0.3, -0.3], [0.3, 1, -0.8], [-0.3, -0.8, 1]])
    first, second = fitted_axes(plant)
    for angle in np.linspace(0, 6, 7):
        moved = moved_along(plant, {first: math.cos(angle), second: math.sin(angle)}).units[0]
        x, y = math.log2(moved.runaway_flow / 0.7), math.log2(moved.inertia / 1000)
        assert x**2 + 2 * 0.8 * x * y + y**2 == pytest.approx(1 - 0.8**2)


def test_a_modified_copy_moves_relatively():
    plant = station(INERTIA)
    (axis,) = fitted_axes(plant)
    assert moved_along(moved_along(plant, {axis: 1}), {axis: -1}).units[0].inertia == pytest.approx(1200)


def test_a_value_edited_by_hand_still_reaches_the_measured_interval():
    plant = station(INERTIA, inertia_kg_m2=3000.0)
    fitted, edited = fitted_axes(plant)
    assert fitted.fit != edited.fit and "edited" in edited.source
    assert moved_along(plant, {fitted: -1, edited: 1}).units[0].inertia == pytest.approx(750)


def test_many_narrow_values_share_an_axis():
    narrow = [
        value(key, name, 0.999 * size, size, 1.001 * size)
        for name, length in (("T", 300.0), ("P", 500.0))
        for key, size in (("length_m", length), ("wave_speed_m_s", 1000.0), ("diameter_m", 1.0))
    ]
    plant = station(INERTIA, *narrow)
    axes = fitted_axes(plant)
    assert len(axes) == 4
    moves = [math.log(moved_along(plant, {axis: 1}).pipes[1].length / 500) for axis in axes]
    assert math.hypot(*moves) == pytest.approx(0.001, rel=0.01)


@pytest.mark.parametrize("check", [None, network_of])
def test_a_value_stops_where_the_plant_would_be_refused_and_the_others_go_on(check):
    rated = station(INERTIA).units[0]
    wide = [
        value("runaway_flow_pct", "U", 1.0, 70.0, 900.0),
        value("rated_flow_m3_s", "U", 0.1 * rated.rated_flow, rated.rated_flow, 2 * rated.rated_flow),
        value("characteristic", "U", -10.0, 60.0, 150.0, opening_pct=50),
        value("wave_speed_m_s", "P", 1.0, 1000.0, 9000.0),
    ]
    plant = station(INERTIA, *wide, correlation=np.ones((5, 5)).tolist())
    (axis,) = fitted_axes(plant)
    low, high = (network_of(moved_along(plant, {axis: share}, check)).plant for share in (-1, 1))
    assert (low.units[0].inertia, high.units[0].inertia) == pytest.approx((750, 1600))
    assert (low.pipes[1].wave_speed, high.pipes[1].wave_speed) == pytest.approx((10, 2000), rel=0.01)
    assert high.units[0].characteristic[1][1] == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize(
    ("values", "correlation", "message"),
    [
        ([INERTIA | {"low": 1200.0}], None, "value: must lie between low and high"),
        ([INERTIA | {"of": ["U2"]}], None, "'U2' is not an element"),
        ([INERTIA | {"key": "inertia_kg_m"}], None, "did you mean 'inertia_kg_m2'"),
        ([INERTIA | {"key": "manning_n", "of": ["P"]}], None, "'P' states no number as manning_n"),
        ([INERTIA | {"key": "characteristic"}], None, "opening_pct: goes with"),
        ([INERTIA | {"key": "characteristic", "opening_pct": 40}], None, "no point at 40 %"),
        ([INERTIA, RUNAWAY], [[1.0]], "each of the 2 values"),
        ([INERTIA, RUNAWAY], [[1, 0.5], [0.2, 1]], "symmetric"),
        ([INERTIA] * 3, [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "contradict"),
    ],
)
def test_a_bad_fit_table_names_its_cause(values, correlation, message):
    with pytest.raises(InputError, match=f"fits entry 1: .*{message}"):
        station(*values, correlation=correlation)
