"""Flow and torque of valves and turbines, over the opening and ω/√H."""

import math
from typing import NamedTuple

import numpy as np

from assurance.reference.pipes import DENSITY, G

RPM = math.pi / 30


class Chart(NamedTuple):
    """Bilinear. Beyond its ends the flow goes on in a straight line."""

    openings: np.ndarray
    speeds: np.ndarray
    """ω/√H"""
    flows: np.ndarray
    """Q/√H, a row an opening"""
    torques: np.ndarray
    """T/H"""

    def flow_lines(self, speed):
        """At each opening, a and b of Q = a·√H + b·ω near this ω/√H."""
        cell = min(max(int(self.speeds.searchsorted(speed)) - 1, 0), len(self.speeds) - 2)
        slopes = (self.flows[:, cell + 1] - self.flows[:, cell]) / (self.speeds[cell + 1] - self.speeds[cell])
        return self.flows[:, cell] - slopes * self.speeds[cell], slopes

    def flows_at(self, speed):
        at_rest, slopes = self.flow_lines(speed)
        return at_rest + slopes * speed


def rated_unit_speed(link):
    """ω/√H; zero for a valve."""
    return link.get("rated_speed_rpm", 0.0) * RPM / math.sqrt(link["rated_head_m"])


def valve_chart(valve, factor):
    openings, shares = _characteristic(valve)
    flows = np.outer(shares, [1.0, 1.0]) * factor * valve["rated_flow_m3_s"] / valve["rated_head_m"] ** 0.5
    return Chart(openings, np.array([0.0, 1.0]), flows, 0 * flows)


def unit_chart(unit, draw):
    models = {"hill_chart": _hill, "euler": _euler, "pelton": _pelton}
    model = next((model for key, model in models.items() if key in unit), None)
    chart = model(unit) if model else _nameplate(unit, draw)
    return chart._replace(flows=chart.flows * draw.flow, torques=chart.torques * draw.flow)


def _characteristic(link):
    return np.array([[0, 0], *link.get("characteristic", [[100, 100]])]).T / 100


def _nameplate(unit, draw):
    head, flow, rpm = unit["rated_head_m"], unit["rated_flow_m3_s"], unit["rated_speed_rpm"]
    shaft_kw = unit["rated_power_mw"] * 1e3 / unit.get("generator_efficiency", 0.98)
    if "runaway_flow_pct" in unit:
        runaway_flow = unit["runaway_flow_pct"] / 100 * draw.stated_runaway_flow
    else:
        runaway_flow = min(0.3 + 0.0024 * rpm * shaft_kw**0.5 / head**1.25, 1.2) * draw.guessed_runaway_flow
    runaway = unit["runaway_speed_rpm"] / rpm
    speeds = np.array([0.0, *np.linspace(1.0, runaway, 17), 2 * runaway])
    way = (speeds - 1) / (runaway - 1)
    bulge = np.maximum(way * (1 - way), 0.0)
    openings, shares = _characteristic(unit)
    flows = np.outer(shares, 1 - (1 - runaway_flow) * (way - draw.flow_curve * bulge))
    idle = unit.get("no_load_flow_m3_s", 0.0) / flow
    drag = idle * np.interp(speeds, (0, 1, runaway), (0, 1, 0))
    torques = (np.outer(shares, 1 - way + draw.torque_curve * bulge) - drag) / (1 - idle)
    rated_torque = shaft_kw * 1e3 / (rpm * RPM)
    return Chart(
        openings, speeds * rated_unit_speed(unit), flows * flow / head**0.5, torques * rated_torque / head
    )


def _hill(unit):
    hill, diameter = unit["hill_chart"], unit["runner_diameter_m"]
    shut = [0.0] * len(hill["unit_speeds_rpm"])
    return Chart(
        np.array([0, *hill["openings_pct"]]) / 100,
        np.array(hill["unit_speeds_rpm"]) * RPM / diameter,
        np.array([shut, *hill["unit_flows_m3_s"]]) * diameter**2,
        np.array([shut, *hill["unit_torques_n_m"]]) * diameter**3,
    )


def _euler(unit):
    """At a head of 1 m: g = ω·(r1·cu1 − r2·cu2) + the guide vanes' gain in velocity head. The runner has no losses."""
    runner = unit["euler"]
    openings, speeds = np.linspace(0, 1, 81), np.linspace(0, 3, 121) * rated_unit_speed(unit)
    vanes = np.radians(runner["open_vane_angle_deg"]) * openings[1:, None]
    r1, r2 = runner["inlet_radius_m"], runner["outlet_radius_m"]
    blades = math.radians(runner["outlet_blade_angle_deg"])
    swirl = r1 / runner["inlet_area_m2"] / np.tan(vanes) - r2 / runner["outlet_area_m2"] / math.tan(blades)
    gain = ((runner["vane_area_m2"] * np.sin(vanes)) ** -2 - runner["spiral_area_m2"] ** -2) / 2
    flows = (np.sqrt((speeds * swirl) ** 2 + 4 * gain * (G + (speeds * r2) ** 2)) - speeds * swirl) / (
        2 * gain
    )
    torques = DENSITY * flows * (flows * swirl - speeds * r2**2)
    return Chart(openings, speeds, *(np.vstack([0 * speeds, each]) for each in (flows, torques)))


def _pelton(unit):
    """With the default buckets and nozzle."""
    needle, radius = valve_chart(unit, 1.0), unit["pelton"]["radius_m"]
    jet = 0.98 * math.sqrt(2 * G)
    speeds = np.array([0.0, 2 * jet / radius])
    lever = DENSITY * radius * (jet - speeds * radius) * (1 - 0.85 * math.cos(math.radians(165)))
    return Chart(needle.openings, speeds, needle.flows, needle.flows * lever)
