"""Advice: the safe window of every maneuver that a state allows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from surgeward.advice.course import Course, NothingToMoveError, course_of, default_targets, target_links
from surgeward.advice.entry import Entry, InstalledTrip, entry_of
from surgeward.advice.limits import limits_of
from surgeward.advice.maneuver import KINDS, Kind, Maneuver
from surgeward.advice.plan import Relief
from surgeward.advice.recommendation import Reserve
from surgeward.advice.relief import can_act
from surgeward.advice.result import Result
from surgeward.advice.search import Search, Window, run_searches
from surgeward.advice.simulation import Job, run_jobs
from surgeward.advice.wording import model_gaps, model_warnings
from surgeward.hydraulics.state import PlantState
from surgeward.plant.model import ALL_UNITS, Plant
from surgeward.plant.settings import Setting
from surgeward.transient.drive import RunOptions
from surgeward.transient.grid import Grid, grid_of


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
    targets, courses = zip(*found, strict=True) if (found := _courses(state, question)) else ((), ())
    searches = [Search(course, limits, margin, reserve) for course in courses]
    run_searches(searches, limits, options)
    windows = [search.window() for search in searches]
    entries = [entry_of(*each) for each in zip(targets, courses, windows, strict=True)]

    # One last batch: the trips on the installed laws, and the same maneuver with and without its relief valve.
    jobs = [
        _side_jobs(course, window, grid, options, margin)
        for course, window in zip(courses, windows, strict=True)
    ]
    results = iter(run_jobs([job for named in jobs for job in named.values()], parallel=parallel))
    for index, (course, named) in enumerate(zip(courses, jobs, strict=True)):
        entries[index] = _with_side_results(entries[index], course, {name: next(results) for name in named})

    reasons = model_gaps(grid)
    return Advice(plant, entries, reasons, [each for each in model_warnings(grid) if each not in reasons])


def _courses(state: PlantState, question: Question) -> list[tuple[str, Course]]:
    """A maneuver that has nothing to move is left out, unless nothing else was asked."""
    found, refusal = [], None
    for name, targets in _target_groups(state, question):
        for kind in question.kinds:
            # In a full set, `to` is where the load is to go; a trip still shuts the gate.
            to = None if kind == "trip" and len(question.kinds) > 1 else question.to
            try:
                course = course_of(state, kind, targets, to, Relief(works=False))
            except NothingToMoveError as error:
                refusal = refusal or error
                continue
            if kind in ("open", "swing") and _spins_off_grid(course):
                continue
            found.append((name, course))
            if can_act(state, kind, [element.id for element in course.elements]):
                found.append((name, replace(course, relief=Relief(works=True))))
    if refusal and not found and len(question.kinds) == 1:
        raise refusal
    return found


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


def _side_jobs(
    course: Course, window: Window, grid: Grid, options: RunOptions, margin: float
) -> dict[str, Job]:
    plans = {}
    if course.kind == "trip" and course.installed_time:
        plans["installed"] = course.plan(None)
    if course.relief.works and (time := window.least or window.crossover or course.installed_time):
        plans["with"] = course.plan(time)
        plans["without"] = replace(course, relief=Relief(works=False)).plan(time)
    return {name: Job(Maneuver(), plan, grid, options, margin) for name, plan in plans.items()}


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
