"""Seeded plants that mix every kind of element, at the sizes of real ones."""

import math
from typing import NamedTuple

import numpy as np

from support.waterways import G, junctions, pipe, unit, valve

TANKS = ("none", "plain", "throttled", "chambers", "spilling", "cushion")
MACHINES = ("valve", "nameplate", "hill_chart", "euler", "pelton")
RELIEFS = ("none", "linked", "triggered")
_SPEED = 20 * math.pi


class RandomPlant(NamedTuple):
    tables: dict
    state: dict
    head: float
    wave_period: float


def random_plant(seed, reliefs=RELIEFS):
    """Seeds in a row go through every tank, machine and relief valve."""
    rng = np.random.default_rng(seed)
    head, flow, count = rng.uniform(90, 400), rng.uniform(3, 20), 1 + seed % 2
    machine = MACHINES[seed % len(MACHINES)]
    tables = {
        "reservoirs": [
            {"id": "upper", "level_m": head, "elevation_m": 0.5 * head},
            {"id": "lower", "level_m": -6.0 if machine == "pelton" else 0.0, "elevation_m": -10.0},
        ],
        **{name: [] for name in ("junctions", "surge_tanks", "pipes", "valves", "units", "relief_valves")},
    }
    start = _headrace(tables, rng, TANKS[seed % len(TANKS)], head, flow)
    penstock = _penstock(tables, rng, start, head, flow)
    outlet = "lower" if machine == "pelton" else _tailrace(tables, rng, flow)
    for number in range(count):
        inlet = _branch(tables, rng, number, head, flow / count)
        _machine(tables, rng, machine, (f"M{number}", inlet, outlet, flow / count, 0.96 * head))
        relief = reliefs[seed // 2 % len(reliefs)]
        _relief(
            tables,
            rng,
            "none" if (relief, machine) == ("linked", "valve") else relief,
            number,
            head,
            flow / count,
        )
    tables["limits"] = [{"at": "manifold", "max_pressure_kpa": 9.79 * (head + 5) * rng.uniform(1.12, 1.4)}]
    if rng.random() < 0.5:
        tables["limits"].append({"at": "manifold", "min_pressure_kpa": 9.79 * head * rng.uniform(0.7, 0.9)})
    state = {f"M{number}": f"{rng.uniform(50, 95):.1f}%" for number in range(count)}
    return RandomPlant(
        tables, state, head, 4 * sum(each["length_m"] / each["wave_speed_m_s"] for each in penstock)
    )


def _pipe(rng, name, ends, length, flow, **more):
    friction = (
        {"roughness_mm": rng.uniform(0.02, 1)},
        {"darcy_f": rng.uniform(0.008, 0.02)},
        {"manning_n": rng.uniform(0.01, 0.014)},
        {"hazen_williams_c": rng.uniform(110, 140)},
    )[rng.integers(4)]
    diameter = math.sqrt(4 * flow / math.pi / rng.uniform(1.5, 3.0))
    return pipe(name, *ends, length, diameter, wave_speed_m_s=rng.uniform(850, 1300), **friction, **more)


def _headrace(tables, rng, kind, head, flow):
    if kind == "none":
        return "upper"
    floor, area = 0.45 * head, flow * rng.uniform(1.5, 4)
    tank = {
        "id": "tank",
        "elevation_m": floor,
        "top_m": head + 40,
        "sections": [{"from_m": floor, "area_m2": area}],
    }
    if kind == "throttled":
        tank["throttle"] = {"diameter_m": math.sqrt(flow / 6), "inflow_loss": 2.0, "outflow_loss": 1.0}
    elif kind == "chambers":
        tank["sections"][0]["incline_deg"] = 50.0
        tank["sections"].append({"from_m": head + 2, "area_m2": 3 * area})
    elif kind == "spilling":
        tank["spillway"] = {"crest_m": head + 2, "length_m": flow}
    elif kind == "cushion":
        tank |= {"top_m": floor + 25, "air_cushion": {"water_level_m": floor + 10}}
        tank["sections"][0]["area_m2"] = 10 * area
    tables["surge_tanks"].append(tank)
    tables["pipes"].append(_pipe(rng, "tunnel", ("upper", "tank"), rng.uniform(300, 1000), flow))
    return "tank"


def _penstock(tables, rng, start, head, flow):
    tables["junctions"] += junctions("knee", elevation=0.2 * head) + junctions("manifold", elevation=-5.0)
    ends = ((start, "knee"), ("knee", "manifold"))
    pipes = [_pipe(rng, f"P{index}", each, rng.uniform(200, 600), flow) for index, each in enumerate(ends)]
    stress = 9.79 * head * rng.uniform(1.3, 1.7) * pipes[1]["diameter_m"] / 40
    pipes[1] |= {"thickness_mm": 20.0, "allowable_stress_mpa": stress}
    tables["pipes"] += pipes
    if rng.random() < 0.3:
        tables["pipes"].append(_pipe(rng, "loop", ends[0], rng.uniform(200, 600), flow / 3))
    return pipes


def _tailrace(tables, rng, flow):
    choice = rng.integers(3)
    if choice == 0:
        return "lower"
    if choice == 1:
        tables["junctions"] += junctions("outlet", elevation=-20.0)
    else:
        sections = [{"from_m": -20.0, "area_m2": 4 * flow}]
        tables["surge_tanks"].append(
            {"id": "outlet", "elevation_m": -20.0, "top_m": 20.0, "sections": sections}
        )
    tables["pipes"].append(_pipe(rng, "tailrace", ("outlet", "lower"), rng.uniform(40, 100), 2 * flow))
    return "outlet"


def _branch(tables, rng, number, head, flow):
    """To the machine's inlet, sometimes through an inlet valve with no pipe behind it."""
    before, inlet = f"before{number}", f"inlet{number}"
    guarded = rng.random() < 0.5
    tables["junctions"] += junctions(*([before] if guarded else []), inlet, elevation=-5.0)
    ends = ("manifold", before if guarded else inlet)
    tables["pipes"].append(_pipe(rng, f"B{number}", ends, rng.uniform(3, 30), flow, minor_loss=0.3))
    if guarded:
        kv = 3600 * flow * math.sqrt(10.2 / (0.003 * head))
        table = [[30, 0.1 * kv], [70, 0.4 * kv], [100, kv]]
        tables["valves"].append({"id": f"MIV{number}", "from": before, "to": inlet, "kv_m3_h": table})
    return inlet


def _machine(tables, rng, kind, rating):
    laws = (
        {},
        {"exponent": rng.uniform(1, 1.5), "dead_time_s": 0.2},
        {"stages": [{"below_pct": 30.0, "rate_ratio": 0.5}]},
    )
    actuator = {"closing_law": laws[rng.integers(3)], "servo_lag_s": float(rng.choice([0.0, 0.2]))}
    if kind == "valve":
        tables["valves"].append(valve(*rating, **actuator))
        return
    machine = unit(
        *rating, starting_time=rng.uniform(6, 10), runaway_flow_pct=rng.uniform(60, 110), **actuator
    )
    if kind != "nameplate":
        del machine["runaway_flow_pct"]
        machine |= {"hill_chart": _hill_chart, "euler": _euler, "pelton": _pelton}[kind](*rating[3:])
    tables["units"].append(machine)


def _hill_chart(flow, head):
    openings, speeds = np.array([[0.25], [0.5], [0.75], [1.0]]), np.linspace(0, 2.4, 9)
    flows = openings**0.9 * (1.05 - 0.05 * speeds**3) * flow / math.sqrt(head)
    torques = openings**0.9 * (1.5 - 0.5 * speeds**2) * 0.9 * 998 * G * flow / _SPEED
    chart = {
        "openings_pct": (100 * openings[:, 0]).tolist(),
        "unit_speeds_rpm": (600 * speeds / math.sqrt(head)).tolist(),
        "unit_flows_m3_s": flows.tolist(),
        "unit_torques_n_m": torques.tolist(),
    }
    return {"runner_diameter_m": 1.0, "hill_chart": chart}


def _euler(flow, head):
    """Shock-free and whirl-free at a vane angle of 20°, where the runner takes 85 % of the head."""
    rim, angle = math.sqrt(G * head), math.radians(20)
    inlet_area = flow / (0.85 * rim * math.tan(angle))
    runner = {
        "inlet_radius_m": rim / _SPEED,
        "outlet_radius_m": 0.6 * rim / _SPEED,
        "inlet_area_m2": inlet_area,
        "outlet_area_m2": inlet_area,
        "vane_area_m2": 1.6 * inlet_area,
        "spiral_area_m2": flow / 5,
        "inlet_blade_angle_deg": math.degrees(math.atan2(flow / inlet_area, -0.15 * rim)),
        "outlet_blade_angle_deg": math.degrees(math.atan2(flow / inlet_area, -0.6 * rim)),
        "open_vane_angle_deg": 20.0,
        "friction_loss_pa_s_m3": 0.01 * 998 * G * head / flow,
    }
    return {"euler": runner}


def _pelton(flow, head):
    return {"pelton": {"radius_m": 0.47 * math.sqrt(2 * G * head) / _SPEED, "deflector_time_s": 2.0}}


def _relief(tables, rng, kind, number, head, flow):
    relief = valve(
        f"PRV{number}", f"inlet{number}", "lower", 0.6 * flow, head, hold_s=2.0, reclosing_time_s=30.0
    )
    if kind == "linked":
        tables["relief_valves"].append(relief | {"unit": f"M{number}", "delay_s": rng.uniform(0, 0.3)})
    elif kind == "triggered":
        setting = {"set_pressure_kpa": 9.79 * (1.1 * head + 5), "delay_s": 0.1, "opening_time_s": 3.0}
        tables["relief_valves"].append(relief | setting)
