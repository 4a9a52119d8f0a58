"""Random turbines, valves and actuators, sized for a head and a flow."""

import math

import numpy as np

from assurance.reference.charts import RPM
from assurance.reference.pipes import DENSITY, G

HEADS_M = {
    "nameplate": (30, 600),
    "hill_chart": (10, 400),
    "euler": (60, 600),
    "pelton": (200, 1000),
    "valve": (10, 1000),
}
_EFFICIENCY = 0.91
_KAPLAN_BELOW_M = 45


def machine(rng, kind, head, flow, closing_time):
    """All its keys but its id and nodes. The rotor is heavy enough for the closing time that the design has."""
    if kind == "valve":
        return {"rated_flow_m3_s": flow, "rated_head_m": head} | _characteristic(rng)
    power = _EFFICIENCY * DENSITY * G * flow * head
    if kind == "pelton":
        specific_speed = rng.uniform(18, 50)
    elif kind == "hill_chart" and head < _KAPLAN_BELOW_M:
        specific_speed = 2419 / head**0.489 * rng.uniform(0.8, 1.1)
    else:
        specific_speed = 3470 / head**0.625 * rng.uniform(0.8, 1.1)
    rpm = 3000 / max(round(3000 / (specific_speed * head**1.25 / math.sqrt(power / 1e3))), 2)
    specific_speed = rpm * math.sqrt(power / 1e3) / head**1.25
    runaway = 1.9 if kind == "pelton" else (1.55 + 0.0015 * specific_speed) * rng.uniform(0.97, 1.06)
    unit = {"rated_head_m": head, "rated_speed_rpm": rpm, "runaway_speed_rpm": runaway * rpm}
    models = {"nameplate": _nameplate, "hill_chart": _hill_chart, "euler": _euler, "pelton": _pelton}
    unit |= models[kind](rng, unit, flow, power, specific_speed)
    starting_time = rng.uniform(5, 10)
    if "deflector_time_s" not in unit.get("pelton", {}):
        starting_time = max(starting_time, closing_time * rng.uniform(0.7, 1.2))
    return unit | {"inertia_kg_m2": starting_time * power / (rpm * RPM) ** 2}


def _characteristic(rng):
    if rng.random() < 0.5:
        return {}
    bulge = rng.uniform(-0.3, 0.6)
    return {"characteristic": [[pct, pct * (1 + bulge * (1 - pct / 100))] for pct in (20, 40, 60, 80, 100)]}


def _runaway_flow(rng, specific_speed):
    return min(0.3 + 0.0024 * specific_speed, 1.2) * rng.uniform(0.85, 1.15)


def _nameplate(rng, unit, flow, power, specific_speed):
    keys = {"rated_flow_m3_s": flow, "rated_power_mw": 0.98 * power / 1e6} | _characteristic(rng)
    if rng.random() < 0.5:
        keys["runaway_flow_pct"] = 100 * _runaway_flow(rng, specific_speed)
    if rng.random() < 0.5:
        keys["no_load_flow_m3_s"] = flow * rng.uniform(0.05, 0.12)
    return keys


def _hill_chart(rng, unit, flow, power, specific_speed):
    head, rpm = unit["rated_head_m"], unit["rated_speed_rpm"]
    runaway, is_kaplan = unit["runaway_speed_rpm"] / rpm, head < _KAPLAN_BELOW_M
    diameter = (50 + 0.13 * specific_speed) * math.sqrt(head) / rpm
    openings, speeds = np.array([0.1, 0.25, 0.4, 0.6, 0.8, 1.0]), np.linspace(0.55, 1.25 * runaway, 10)
    shares = (openings * (1 + rng.uniform(0, 0.35) * (1 - openings)))[:, None]
    way = (speeds - 1) / (runaway - 1)
    if is_kaplan:
        flows = shares * (1 + rng.uniform(0.2, 0.5) * (speeds - 1))
    else:
        flows = shares * np.maximum(
            1 - (1 - _runaway_flow(rng, specific_speed)) * way * (0.7 + 0.3 * way), 0.05
        )
    # A runner runs away at a lower speed behind a narrower gate.
    torques = shares * (0.85 + 0.15 * openings[:, None]) * (1 - way / (0.6 + 0.35 * openings[:, None]))
    chart = {
        "openings_pct": (100 * openings).tolist(),
        "unit_speeds_rpm": (speeds * rpm * diameter / math.sqrt(head)).tolist(),
        "unit_flows_m3_s": (flows * flow / (diameter**2 * math.sqrt(head))).tolist(),
        "unit_torques_n_m": (torques * power / (rpm * RPM * diameter**3 * head)).tolist(),
    }
    return {"runner_diameter_m": diameter, "hill_chart": chart}


def _euler(rng, unit, flow, power, specific_speed):
    """From the velocity triangles at the rated point, with no whirl at the outlet."""
    spouting, speed = math.sqrt(2 * G * unit["rated_head_m"]), unit["rated_speed_rpm"] * RPM
    rim, ratio, vanes = 0.72 * spouting, rng.uniform(0.5, 0.8), math.radians(rng.uniform(14, 26))
    whirl, through = _EFFICIENCY * spouting**2 / (2 * rim), 0.2 * spouting
    entering = whirl * math.tan(vanes)
    runner = {
        "inlet_radius_m": rim / speed,
        "outlet_radius_m": ratio * rim / speed,
        "inlet_area_m2": flow / entering,
        "outlet_area_m2": flow / through,
        "vane_area_m2": flow / (math.sqrt((1 - _EFFICIENCY) * spouting**2 + through**2) * math.sin(vanes)),
        "spiral_area_m2": flow / through,
        "inlet_blade_angle_deg": math.degrees(math.atan2(entering, whirl - rim)),
        "outlet_blade_angle_deg": math.degrees(math.atan2(through, -ratio * rim)),
        "open_vane_angle_deg": math.degrees(vanes),
    }
    return {"euler": runner}


def _pelton(rng, unit, flow, power, specific_speed):
    wheel = {"radius_m": 0.48 * math.sqrt(2 * G * unit["rated_head_m"]) / (unit["rated_speed_rpm"] * RPM)}
    if rng.random() < 0.65:
        wheel |= {"deflector_time_s": rng.uniform(1, 3), "deflector_delay_s": rng.uniform(0, 0.4)}
    return {"rated_flow_m3_s": flow, "pelton": wheel} | _characteristic(rng)


def actuator(rng, closing_time):
    closing, opening, keys = {}, {}, {}
    if rng.random() < 0.6:
        closing["full_stroke_s"] = closing_time
    if rng.random() < 0.4:
        closing["dead_time_s"] = opening["dead_time_s"] = rng.uniform(0.05, 0.5)
    if rng.random() < 0.3:
        closing["stages"] = [{"below_pct": rng.randint(8, 40), "rate_ratio": rng.uniform(0.25, 0.7)}]
    if rng.random() < 0.2:
        closing["exponent"] = rng.uniform(0.8, 1.8)
    opening |= rng.choice(
        [{}, {}, {}, {"easing": 1.0}, {"easing": rng.uniform(1, 2)}, {"exponent": rng.uniform(1, 1.6)}]
    )
    if rng.random() < 0.35:
        keys["servo_lag_s"] = rng.uniform(0.05, 0.4)
    if rng.random() < 0.5:
        keys["fastest_stroke_s"] = closing_time * rng.uniform(0.15, 0.6)
    return keys | {name: law for name, law in (("closing_law", closing), ("opening_law", opening)) if law}
