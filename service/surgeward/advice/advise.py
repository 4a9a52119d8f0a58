"""Advice: the safe window of every maneuver that a state allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from surgeward.advice.allowance import Reserve
from surgeward.advice.course import Course, NothingToMoveError, course_of, default_targets, target_links
from surgeward.advice.entry import Entry, InstalledTrip, entry_of
from surgeward.advice.limits import limits_of
from surgeward.advice.maneuver import KINDS, Kind, Maneuver
from surgeward.advice.plan import Relief
from surgeward.advice.relief import can_act
from surgeward.advice.result import Result
from surgeward.advice.rounds import run_searches
from surgeward.advice.search import Search
from surgeward.advice.second_looks import closer_grid
from surgeward.advice.sides import may_have_drained, pocket_sides, valve_sides
from surgeward.advice.simulation import Job, run_jobs
from surgeward.advice.unchecked import Unchecked, unchecked_of
from surgeward.advice.window import Window, common_window
from surgeward.advice.wording import model_gaps, model_warnings, opening_warnings, undetermined_warnings
from surgeward.hydraulics.state import PlantState
from surgeward.plant.model import ALL_UNITS, Plant
from surgeward.plant.settings import Setting
from surgeward.transient.drive import RunOptions
from surgeward.transient.grid import grid_of


class Question(NamedTuple):
    """What to advise on. By default every kind, for each unit and for all running units together."""

    kinds: Sequence[Kind] = KINDS
    targets: Sequence[str] = ()
    """Each is advised on alone, and if there are several, also together."""
    to: Setting | None = None
    out_of_service: Sequence[str] = ()
    """Units that get no advice unless they are named as targets."""


@dataclass(frozen=True)
class Advice:
    plant: Plant
    entries: list[Entry]
    reasons: list[str]
    """Why the advice is degraded, if it is."""
    warnings: list[str]
    unchecked: list[Unchecked]

    @property
    def status(self) -> str:
        return "degraded" if self.reasons else "ok"

    def to_json(self) -> dict[str, Any]:
        return {
            "plant": self.plant.name,
            "plant_hash": self.plant.digest,
            "status": self.status,
            "reasons": self.reasons,
            "advice": [entry.to_json() for entry in self.entries],
            "unchecked": [each.to_json() for each in self.unchecked],
            "warnings": self.warnings,
        }


_EVERYTHING = Question()


def advise(
    state: PlantState,
    question: Question = _EVERYTHING,
    *,
    margin: float = 0.0,
    reserve: Reserve | None = None,
    parallel: bool = True,
) -> Advice:
    """Recommended times allow for the plant's uncertainty, and for every swing being larger by the share `margin`.

    The verdict on an installed trip allows for that share too. Raises InputError.
    """
    plant, grid = state.network.plant, grid_of(state.network)
    limits = limits_of(grid)
    options = RunOptions(unsteady_friction=plant.solver.friction == "unsteady", parallel=parallel)
    found = _courses(state, question)
    searches = [[Search(course, limits, margin, reserve) for course in sides] for _, sides in found]
    run_searches([search for each in searches for search in each], limits, options)
    windows = [reduce(common_window, (search.window() for search in each)) for each in searches]
    entries = [
        entry_of(target, sides[0], window) for (target, sides), window in zip(found, windows, strict=True)
    ]

    # One last batch: the trips on the installed laws, and the same maneuver with and without its relief valve.
    jobs = [
        _side_jobs(sides, window, options, margin) for (_, sides), window in zip(found, windows, strict=True)
    ]
    results = iter(run_jobs([job for named in jobs for job in named.values()], parallel=parallel))
    courses = [sides[0] for _, sides in found]
    for index, (course, named) in enumerate(zip(courses, jobs, strict=True)):
        entries[index] = _with_side_results(entries[index], course, {name: next(results) for name in named})

    return Advice(plant, entries, *_caveats(state, [sides for _, sides in found]))


def _caveats(
    state: PlantState, maneuvers: list[list[Course]]
) -> tuple[list[str], list[str], list[Unchecked]]:
    """Why the advice is degraded, its warnings, and what it did not check."""
    grid, courses = grid_of(state.network), [sides[0] for sides in maneuvers]
    moving = frozenset(link for course in courses for link in course.finals)
    reasons = model_gaps(grid, moving)
    warnings = [each for each in model_warnings(grid, moving) if each not in reasons]
    warnings += opening_warnings(each for c in courses if c.kind in ("open", "swing") for each in c.elements)
    if not state.network.machines:
        turned = {
            valve
            for first, *others in maneuvers
            for valve in state.undetermined
            if any(each.state.opening(valve) != first.state.opening(valve) for each in others)
        }
        warnings += undetermined_warnings(sorted(turned))
    tripping = {unit for course in courses for unit in course.trips}
    tripping |= {*np.flatnonzero(~state.on_grid).tolist()}
    return (
        reasons,
        warnings,
        unchecked_of(state.network, tripping, may_have_drained(state, moving), moving=moving),
    )


def _courses(state: PlantState, question: Question) -> list[tuple[str, list[Course]]]:
    """Each maneuver from every state that the plant may be in.

    One that has nothing to move is left out, unless nothing else was asked.
    """
    found, refusals = [], list[NothingToMoveError]()
    for (name, targets), kind in product(_target_groups(state, question), question.kinds):
        # In a full set, `to` is where the load is to go; a trip still shuts the gate.
        to = None if kind == "trip" and len(question.kinds) > 1 else question.to
        courses = _from_each_side(state, kind, targets, to, refusals)
        if not courses or (kind in ("open", "swing") and _spins_off_grid(courses[0])):
            continue
        found.append((name, courses))
        if can_act(state, kind, [element.id for element in courses[0].elements]):
            found.append((name, [replace(course, relief=Relief(works=True)) for course in courses]))
    if refusals and not found and len(question.kinds) == 1:
        raise refusals[0]
    return found


def _from_each_side(
    state: PlantState, kind: Kind, targets: list[str], to: Setting | None, refusals: list[NothingToMoveError]
) -> list[Course]:
    courses: list[Course] = []
    try:
        sides = valve_sides(state, target_links(state, targets))
    except NothingToMoveError as refusal:
        refusals.append(refusal)
        return courses
    for side in sides:
        try:
            course = course_of(side.state, kind, targets, to, Relief(works=False))
            courses += [replace(course, state=each.state) for each in pocket_sides(side, course.finals)]
        except NothingToMoveError as refusal:
            refusals.append(refusal)
    return courses


def _target_groups(state: PlantState, question: Question) -> Iterator[tuple[str, list[str]]]:
    in_service = [target for target in default_targets(state) if target not in question.out_of_service]
    alone = [target for target in dict.fromkeys(question.targets or in_service) if target != ALL_UNITS]
    if alone:
        target_links(state, alone)
    yield from ((target, [target]) for target in alone)
    running = [target for target in in_service if state.opening(target) > 0]
    # Named targets may be meant to start together.
    together = [target for target in alone if state.opening(target) > 0 or question.targets]
    if ALL_UNITS in question.targets or (len(together) > 1 and set(together) == set(running)):
        yield ALL_UNITS, [ALL_UNITS]
    elif len(together) > 1:
        yield "+".join(together), together


def _spins_off_grid(course: Course) -> bool:
    """Such a unit cannot take load."""
    state = course.state
    return any(
        link < len(state.on_grid) and not state.on_grid[link] and state.openings[link] > 0
        for link in course.finals
    )


def _side_jobs(sides: list[Course], window: Window, options: RunOptions, margin: float) -> dict[str, Job]:
    course, plans = sides[0], {}
    if course.kind == "trip" and course.installed_time:
        plans["installed"] = [each.plan(None) for each in sides]
    if course.relief.works and (time := window.least or window.crossover or course.installed_time):
        plans["with"] = [course.plan(time)]
        plans["without"] = [replace(course, relief=Relief(works=False)).plan(time)]
    grid = grid_of(course.state.network)
    return {
        name: Job(
            Maneuver(),
            plan,
            closer_grid(grid, plan.drive) if name == "installed" else grid,
            options,
            margin,
            (*others,),
        )
        for name, (plan, *others) in plans.items()
    }


def _with_side_results(entry: Entry, course: Course, results: dict[str, Result]) -> Entry:
    if "installed" in results:
        entry = replace(entry, installed=InstalledTrip.of(course, results["installed"]))
    if "with" in results:
        inlets = [
            [results[name].nodes[element.from_node] for element in course.elements]
            for name in ("with", "without")
        ]
        relieved, bare = (max(node.max_head_m - node.initial_head_m for node in nodes) for nodes in inlets)
        entry = replace(entry, prv_share_pct=round(100 * (1 - relieved / bare), 1) if bare > 1e-3 else None)
    return entry
