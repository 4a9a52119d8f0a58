"""What the estimator gives: the state to look ahead from, and how far it can be trusted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from surgeward.advice.swing import is_steady
from surgeward.hydraulics.state import PlantState
from surgeward.plant.model import Plant
from surgeward.plant.units import RPM

Status = Literal["ok", "degraded", "unknown"]
_BEST_FIRST: tuple[Status, ...] = ("ok", "degraded", "unknown")


def worst(statuses: Iterable[Status]) -> Status:
    return max(statuses, key=_BEST_FIRST.index)


@dataclass(frozen=True)
class Site:
    """A plant, and what the service configuration adds to it."""

    plant: Plant
    signals: tuple[str, ...]
    out_of_service: tuple[str, ...] = ()
    level_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def beyond_usual(self, reservoir: str, level: float) -> float:
        """How far a level lies outside its stated range, or else from the plant file's."""
        usual = next(each.level for each in self.plant.reservoirs if each.id == reservoir)
        low, high = self.level_ranges.get(reservoir, (usual, usual))
        return max(low - level, level - high, 0.0)


@dataclass(frozen=True)
class Estimate:
    """It has a state unless its status is `unknown`."""

    status: Status
    reasons: tuple[str, ...] = ()
    state: PlantState | None = None
    time: float | None = None
    """When the oldest of the values behind the state was last known to hold."""
    inferred: tuple[str, ...] = ()
    """Signals that were worked out, not measured."""
    measured_openings: Mapping[str, float] = field(default_factory=dict)
    """By link. The state's opening is larger where the measured flow needs that."""
    doubt: float = 0.0
    """In metres of head: how far the plant may be from the state, and the water hammer that may meet a maneuver's."""
    is_moving: bool = False
    jumped_at: float | None = None
    """When the telemetry was last found to have jumped to another steady point, as no plant can."""
    unseen_motion: str | None = None
    """Why the plant may be moving, however calm the state is."""


def motion_of(estimate: Estimate) -> str | None:
    """Why the plant cannot be taken as steady, if it has a state. Raises InputError."""
    if estimate.state is None or estimate.unseen_motion:
        return estimate.unseen_motion
    head = estimate.state.network.plant.uncertainty.head
    return None if is_steady(estimate.state, head) else "the waterway is swinging"


def state_json(state: PlantState) -> dict[str, Any]:
    plant, index = state.network.plant, state.network.link_index

    def link(id: str) -> dict[str, Any]:
        return {"opening_pct": round(100 * state.opening(id), 3), "flow_m3_s": round(state.flow(id), 4)}

    def unit(id: str) -> dict[str, Any]:
        return link(id) | {
            "power_mw": round(state.power(id) / 1e6, 4),
            "speed_rpm": round(state.speed(id) / RPM, 1),
            "pressure_kpa": round(state.pressure(plant.units[index[id]].from_node) / 1e3, 1),
            "on_grid": bool(state.on_grid[index[id]]) and state.opening(id) > 0,
        }

    return {
        "units": {each.id: unit(each.id) for each in plant.units},
        "valves": {
            each.id: link(each.id) | {"undetermined": each.id in state.undetermined} for each in plant.valves
        },
        "relief_valves": {
            each.id: link(each.id) | {"available": bool(state.available[index[each.id]])}
            for each in plant.relief_valves
        },
        "levels_m": {
            each.id: round(state.level(each.id), 3) for each in (*plant.reservoirs, *plant.surge_tanks)
        },
    }
