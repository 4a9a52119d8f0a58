"""A plant and a state of it as JSON: the figures that follow from the file."""

from typing import Any

from surgeward.advice.review import broken_limits, review_plant
from surgeward.advice.unchecked import unchecked_of
from surgeward.advice.wording import assumption_warnings, model_warnings
from surgeward.hydraulics.friction import manning_from_darcy, roughness_from_darcy
from surgeward.hydraulics.losses import USUAL_VELOCITY
from surgeward.hydraulics.network import network_of
from surgeward.hydraulics.roughness import roughness_from_profile
from surgeward.hydraulics.sensors import pressure_reading
from surgeward.hydraulics.state import PlantState
from surgeward.hydraulics.stress import allowable_stress, pipe_stress_factor
from surgeward.plant.model import Plant
from surgeward.plant.units import RPM
from surgeward.transient.grid import Grid, grid_of
from surgeward.transient.time_scales import time_scales


def describe_plant(plant: Plant) -> dict[str, Any]:
    """What `check --json` prints."""
    network = network_of(plant)
    grid, scales = grid_of(network), time_scales(network)
    return {
        "plant": plant.name,
        "plant_hash": plant.digest,
        "time_step_s": grid.time_step,
        "wave_period_s": scales.wave_period,
        "surge_period_s": scales.surge_period or None,
        "pipes": {pipe.id: _describe_pipe(grid, index) for index, pipe in enumerate(plant.pipes)},
        "units": {
            machine.unit.id: {
                "full_power_mw": machine.full_power / 1e6,
                "full_flow_m3_s": machine.full_flow,
                "starting_time_s": machine.starting_time,
                "runner_diameter_m": machine.runner_diameter,
            }
            for machine in network.machines
        },
        "assumed": plant.marked("assumed"),
        "calibrated": plant.marked("calibrated"),
        "unchecked": [each.to_json() for each in unchecked_of(network)],
        "warnings": review_plant(network) + model_warnings(grid),
    }


def _describe_pipe(grid: Grid, index: int) -> dict[str, Any]:
    pipe, loss = grid.network.plant.pipes[index], grid.network.losses[index]
    darcy_f, roughness = loss.darcy_f(USUAL_VELOCITY), loss.roughness
    if roughness is None and darcy_f:
        roughness = roughness_from_darcy(darcy_f, pipe.bore, loss.reynolds(USUAL_VELOCITY))
    profile = pipe.surface_profile
    estimate = profile and roughness_from_profile(profile.ra, profile.rq, profile.rz)
    stress, factor = allowable_stress(pipe), pipe_stress_factor(pipe)
    return {
        "bore_m": pipe.bore,
        "wave_speed_m_s": float(grid.network.wave_speeds[index]),
        "wave_speed_change_pct": round(100 * float(grid.wave_speed_changes[index]), 6) + 0.0,
        "darcy_f": darcy_f,
        "manning_n": manning_from_darcy(darcy_f, pipe.bore) if darcy_f else 0.0,
        "roughness_mm": None if roughness is None else roughness * 1e3,
        "roughness_range_mm": [estimate.lowest * 1e3, estimate.highest * 1e3] if estimate else None,
        "minor_loss": loss.minor_loss,
        "allowable_stress_mpa": stress and stress / 1e6,
        "allowable_pressure_kpa": stress / factor / 1e3 if stress and factor else None,
    }


def describe_state(state: PlantState) -> dict[str, Any]:
    """What `steady --json` prints."""
    network, plant = state.network, state.network.plant

    def passage(link: str) -> dict[str, float]:
        return {
            "opening_pct": 100 * state.opening(link),
            "flow_m3_s": state.flow(link),
            "net_head_m": state.net_head(link),
        }

    return {
        "plant": plant.name,
        "plant_hash": plant.digest,
        "nodes": {
            node.id: {"head_m": state.head(node.id), "pressure_kpa": state.pressure(node.id) / 1e3}
            for node in network.nodes
        },
        "pipes": {
            pipe.id: {
                "flow_m3_s": state.flow(pipe.id),
                "velocity_m_s": state.flow(pipe.id) / pipe.area,
                "head_loss_m": state.head(pipe.from_node) - state.head(pipe.to_node),
            }
            for pipe in plant.pipes
        },
        "units": {
            unit.id: passage(unit.id)
            | {"power_mw": state.power(unit.id) / 1e6, "speed_rpm": state.speed(unit.id) / RPM}
            for unit in plant.units
        },
        "valves": {valve.id: passage(valve.id) for valve in (*plant.valves, *plant.relief_valves)},
        "tanks": {tank.id: {"level_m": state.level(tank.id)} for tank in plant.surge_tanks},
        "sensors": {
            sensor.id: {"reading_kpa": pressure_reading(state, sensor.at) / 1e3} for sensor in plant.sensors
        },
        "warnings": [
            *broken_limits(state, "this state"),
            *(
                f"{valve} has no normal_pct, and is shown {'open' if state.opening(valve) else 'shut'}."
                for valve in state.undetermined
                if plant.units
            ),
            *plant.unread,
            *assumption_warnings(plant),
        ],
    }
