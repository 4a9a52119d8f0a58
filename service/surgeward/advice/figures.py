"""The figures of a result. They carry their unit in their name, as their JSON does."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

FiguresT = TypeVar("FiguresT")


class OnDemand(Mapping[str, FiguresT]):
    """Figures by id, each worked out when it is read."""

    def __init__(self, indices: Mapping[str, int], figures_of: Callable[[int], FiguresT]) -> None:
        self._indices, self._figures_of = indices, figures_of

    def __getitem__(self, element: str) -> FiguresT:
        return self._figures_of(self._indices[element])

    def __iter__(self) -> Iterator[str]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)

    def __repr__(self) -> str:
        return repr(dict(self))


@dataclass(frozen=True)
class NodeResult:
    initial_head_m: float
    max_head_m: float
    min_head_m: float
    initial_pressure_kpa: float
    max_pressure_kpa: float
    min_pressure_kpa: float
    max_time_s: float
    min_time_s: float
    min_static_pressure_kpa: float
    """Less the velocity head of the fastest pipe here. Lower limits are held against this."""


@dataclass(frozen=True)
class PipeResult:
    max_hoop_stress_mpa: float | None
    max_pressure_kpa: float
    min_pressure_kpa: float
    wave_speed_m_s: float
    wave_speed_change_pct: float
    """What fitting the pipe to the time step changed."""
    min_static_pressure_kpa: float


@dataclass(frozen=True)
class UnitResult:
    max_speed_rpm: float


@dataclass(frozen=True)
class TankResult:
    max_level_m: float
    min_level_m: float


@dataclass(frozen=True)
class LimitResult:
    """The worst value anywhere that the limit holds. The margin is negative when the limit is broken."""

    at: str
    quantity: str
    limit: float
    value: float
    margin: float
    time_s: float
