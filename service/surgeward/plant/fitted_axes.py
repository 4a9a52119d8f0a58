"""The principal axes of each fit's confidence region, and the plant moved along them.

With the shares of one fit's axes inside the unit ball, the plant stays in that fit's region. So the effects of one
fit's axes combine by root sum of squares, and those of different fits add.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from surgeward.plant.element import Element
from surgeward.plant.fits import Fit, FittedValue
from surgeward.plant.fitted_numbers import TANK_AREA, spots_of
from surgeward.plant.model import Plant, Sensor
from surgeward.plant.units import Unit

_FEW_AXES = 3
# As a ratio, or in the key's unit for a value that does not move by ratio.
_SMALL_MOVE = 0.02
_SAME = 1e-5
_HALVINGS = 10
_SPECIFIC_WEIGHT = 9786.0


class Reach(NamedTuple):
    """How far a value goes down and up: as the logarithm of a ratio, or in its key's unit."""

    key: str
    opening_pct: float | None
    of: tuple[str, ...]
    by_ratio: bool
    down: float
    up: float


@dataclass(frozen=True)
class FittedAxis:
    fit: int
    """Which fit. Values edited since a fit are a group of their own, numbered after the last fit."""
    source: str
    loadings: tuple[tuple[Reach, float], ...]
    """The share of its reach that each value goes at +1."""


def fitted_keys(plant: Plant) -> set[tuple[str, str]]:
    """The (element id, key) that have an interval: both as the fit spells the key, and as `calibrated` does."""
    tanks = {tank.id for tank in plant.surge_tanks}
    return {
        (element, key)
        for fit in plant.fits
        for value in fit.values
        for element in value.of
        for key in (value.key, _as_marked(value.key, element in tanks))
    }


def _as_marked(key: str, is_tank: bool) -> str:
    steps = ["sections"] if is_tank and key == TANK_AREA else key.split(".")
    return ".".join(steps[: next((at for at, step in enumerate(steps) if step.isdecimal()), None)])


def fitted_axes(plant: Plant) -> list[FittedAxis]:
    """Ask it of the plant as its file has it: in a modified copy, what was modified counts as edited by hand."""
    elements = {element.id: element for _, element in plant.elements()}
    axes: list[FittedAxis] = []
    for number, fit in enumerate(plant.fits):
        acting = [
            at
            for at, value in enumerate(fit.values)
            if not all(isinstance(elements[each], Sensor) for each in value.of)
        ]
        axes += _principal_axes(number, fit, acting)
        if edits := [edit for at in acting for edit in _ways_back(fit.values[at], elements)]:
            source = f"{edits[0][0].key} edited since its fit"
            axes.append(FittedAxis(len(plant.fits) + number, source, tuple(edits)))
    return axes


def _distance(value: FittedValue, start: float, end: float) -> float:
    return math.log(end / start) if value.moves_by_ratio and start > 0 else end - start


def _principal_axes(number: int, fit: Fit, acting: Sequence[int]) -> Iterator[FittedAxis]:
    kept = [at for at in acting if fit.values[at].low < fit.values[at].high]
    if not kept:
        return
    values = [fit.values[at] for at in kept]
    reaches = [
        Reach(
            *(each.key, each.opening_pct, each.of, each.moves_by_ratio),
            down=_distance(each, each.low, each.value),
            up=_distance(each, each.value, each.high),
        )
        for each in values
    ]
    sizes = np.array([max(each.down, each.up) for each in reaches])
    for column in _loadings(np.array(fit.correlation)[np.ix_(kept, kept)], sizes).T:
        most = int(np.abs(column).argmax())
        loadings = zip(reaches, (column * np.sign(column[most])).tolist(), strict=True)
        yield FittedAxis(number, f"fitted {values[most].label}", tuple(loadings))


def _loadings(correlation: NDArray[np.float64], sizes: NDArray[np.float64]) -> NDArray[np.float64]:
    """A column an axis, those that move the values furthest first. Each row has a length of one."""
    variances, directions = np.linalg.eigh(correlation)
    root = (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-9]
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    loadings: NDArray[np.float64] = root @ np.linalg.svd(sizes[:, None] * root, full_matrices=False)[2].T
    is_small = np.abs(sizes[:, None] * loadings).max(axis=0) < _SMALL_MOVE
    is_small[:_FEW_AXES] = False
    if is_small.sum() < 2:
        return loadings
    # Each axis costs runs. The small ones become one, which moves each value as far as they could together.
    small = loadings[:, is_small]
    folded = np.copysign(np.linalg.norm(small, axis=1), small[:, 0])
    return np.column_stack([loadings[:, ~is_small], folded])


def numbers_of(value: FittedValue, elements: Sequence[Element]) -> list[float]:
    """What these elements state now, in the key's unit."""
    return [spot.read(each) for each in elements for spot in spots_of(each, value.key, value.opening_pct)]


def _ways_back(value: FittedValue, elements: Mapping[str, Element]) -> Iterator[tuple[Reach, float]]:
    """An edit does not unmake the measurements, so the margins reach from it back to the fit."""
    for group in [value.of] if value.mean else [(each,) for each in value.of]:
        now = fmean(numbers_of(value, [elements[each] for each in group]))
        if not math.isclose(now, value.value, rel_tol=_SAME):
            back, by_ratio = _distance(value, now, value.value), value.moves_by_ratio and now > 0
            reach = Reach(value.key, value.opening_pct, group, by_ratio, max(-back, 0.0), max(back, 0.0))
            yield reach, math.copysign(1.0, back)


def moved_along(
    plant: Plant, shares: Mapping[FittedAxis, float], check: Callable[[Plant], object] | None = None
) -> Plant:
    """`plant` may be a modified copy, since values move relative to what it has.

    A value stops short where a plant file or a nameplate would be refused. Give `network_of` as `check` to stop
    it also where a hill chart, an Euler runner or a Pelton wheel would be.
    """
    totals: dict[tuple[int, Reach], float] = defaultdict(float)
    for axis, share in shares.items():
        for reach, loading in axis.loadings:
            totals[axis.fit, reach] += share * loading
    moves = [(reach, each * (reach.up if each > 0 else reach.down)) for (_, reach), each in totals.items()]
    moves = [move for move in moves if move[1]]
    if not moves:
        return plant
    if whole := _moved(plant, moves, check):
        return whole
    # A second turn, for a value that was stopped by one that had yet to move.
    for _ in range(2):
        for at, (reach, distance) in enumerate(moves):
            plant, share = _as_far_as_allowed(plant, reach, distance, check)
            moves[at] = reach, distance * (1 - share)
    return plant


def _as_far_as_allowed(
    plant: Plant, reach: Reach, distance: float, check: Callable[[Plant], object] | None
) -> tuple[Plant, float]:
    if whole := _moved(plant, [(reach, distance)], check) if distance else plant:
        return whole, 1.0
    best, share = plant, 0.0
    for halving in range(1, _HALVINGS + 1):
        if further := _moved(plant, [(reach, distance * (share + 0.5**halving))], check):
            best, share = further, share + 0.5**halving
    return best, share


def _moved(
    plant: Plant, moves: Sequence[tuple[Reach, float]], check: Callable[[Plant], object] | None
) -> Plant | None:
    """None if that is no valid plant."""
    before = {element.id: (table, element) for table, element in plant.elements()}
    changed: dict[str, Element] = {}
    try:
        for reach, distance in moves:
            for name in reach.of:
                element = changed.get(name, before[name][1])
                for spot in spots_of(element, reach.key, reach.opening_pct):
                    now = spot.read(element)
                    element = spot.written(
                        element, now * math.exp(distance) if reach.by_ratio else now + distance
                    )
                changed[name] = element
        if any(_is_impossible(each) and not _is_impossible(before[id][1]) for id, each in changed.items()):
            return None
        moved = plant.model_copy(
            update={
                table: tuple(changed.get(each.id, each) for each in getattr(plant, table))
                for table in {before[name][0] for name in changed}
            }
        )
        if check:
            check(moved)
    except ValueError:
        return None
    return moved


def _is_impossible(unit: Element) -> bool:
    """What the nameplate model refuses."""
    if not (isinstance(unit, Unit) and unit.rated_flow and unit.rated_power):
        return False
    if unit.hill_chart or unit.euler or unit.pelton:
        return False
    runaway = unit.runaway_speed / unit.rated_speed / math.sqrt(unit.runaway_head_ratio)
    idle, full = unit.no_load_flow / unit.rated_flow, unit.characteristic[-1][1]
    water_power = _SPECIFIC_WEIGHT * full * unit.rated_flow * unit.rated_head
    return (
        idle >= 0.5
        or (unit.runaway_flow or 0.0) >= runaway
        or unit.rated_power * (full - idle) / (1 - idle) > water_power
    )
