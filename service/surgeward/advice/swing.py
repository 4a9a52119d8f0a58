"""How a plant swings on if nothing moves, and what that costs a maneuver that comes a little later."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from surgeward.advice.course import Course, settings_of
from surgeward.advice.entry import Entry
from surgeward.advice.limits import limits_of
from surgeward.advice.maneuver import Maneuver
from surgeward.advice.result import Result
from surgeward.advice.samples import Sample
from surgeward.advice.simulation import Job, prepare, run_jobs
from surgeward.hydraulics.arrays import Floats
from surgeward.hydraulics.state import PlantState
from surgeward.hydraulics.steady import solve_steady
from surgeward.transient.drive import Drive, RunOptions
from surgeward.transient.grid import grid_of
from surgeward.transient.runs import BLOCK_WIDTH, run, run_many
from surgeward.transient.time_scales import time_scales

MOMENTS_A_PERIOD = 24
_SAME_TIME_RATIO = 1.3
_SLIGHT = 0.002
"""Of the gross head: a swing that it is cheaper to allow for in full than to simulate."""
_ROUNDING_M = 0.001


def later_states(state: PlantState, step: float) -> Iterator[tuple[float, PlantState]]:
    """The state after each step, with how much later that is. It ends only if the solution breaks down."""
    grid, elapsed = grid_of(state.network), 0.0
    while not (outcome := run(grid, Drive(state, step), keep_state=True)).failed:
        assert outcome.final_state
        state, elapsed = outcome.final_state, elapsed + outcome.duration
        yield elapsed, state


def at_rest(state: PlantState) -> PlantState:
    """Where the swing ends."""
    return replace(solve_steady(state.network.plant, settings_of(state)), available=state.available)


def unrest(state: PlantState) -> float:
    """How far any head or level lies from where the swing ends, now or later on. Raises InputError.

    Running the state on turns flows that are out of balance, and waves along the pipes, into heads.
    """
    steady, grid = at_rest(state), grid_of(state.network)
    outcome = run(grid, Drive(state, time_scales(state.network).settling_time))
    if outcome.failed:
        return math.inf
    limits = limits_of(grid)
    # A damped swing goes further to one side than half its range.
    with np.errstate(invalid="ignore"):
        losses = limits.initial_margins(steady) - limits.margins(outcome.highest, outcome.lowest)
    reaches = np.minimum(np.nan_to_num(losses, posinf=0.0), limits.ranges(outcome))
    swings = np.maximum(limits.ranges(outcome) / 2, reaches)[limits.check_is_head]
    return float(
        np.abs(
            np.concatenate([steady.heads - state.heads, steady.tank_levels - state.tank_levels, swings])
        ).max()
    )


def is_steady(state: PlantState, head: float) -> bool:
    """Within so many metres, which the caller must have allowed for. Raises InputError."""
    return unrest(state) <= max(head, _ROUNDING_M)


def run_with_room(jobs: Sequence[Job], head: float) -> Iterator[tuple[Result, bool]]:
    """Each result, and whether it is safe even if every head and level is off by so many metres."""
    timed = [job.timed() for job in jobs]
    runs = [(job.grid, job.plan.drive) for job in timed]
    outcomes = run_many(runs, timed[0].options._replace(parallel=False)) if timed else []
    for job, outcome in zip(timed, outcomes, strict=True):
        result, limits = Result(job.maneuver, job.plan, outcome, job.margin), limits_of(job.grid)
        if result.verdict != "safe" or job.needs_cavities(outcome):
            yield result, False
            continue
        ranges = limits.ranges(outcome)
        room = job.margin * ranges + head * limits.per_metre(ranges)
        yield result, bool(np.all(limits.margins(outcome.highest, outcome.lowest) >= room))


def slowest_period(state: PlantState) -> float:
    scales = time_scales(state.network)
    return scales.surge_period or scales.wave_period


class Forecast:
    """The free swing from a state. It is also the reserve that makes advice from that state hold for a time.

    The reserve is what each limit loses if the maneuver starts at the worst moment of that time, and `head` more.
    Measured swings have passed their prediction by the share `margin`.
    """

    def __init__(self, state: PlantState, seconds: float, head: float = 0.0, margin: float = 0.0) -> None:
        self.state, self.seconds, self.head, self._margin = state, seconds, head, margin
        grid = grid_of(state.network)
        self._limits = limits_of(grid)
        self._options = RunOptions(state.network.plant.solver.friction == "unsteady")
        stride = max(int(slowest_period(state) / 100 / grid.time_step), 1)
        outcome = run(grid, Drive(state, seconds), RunOptions(trace_stride=stride))
        assert outcome.trace
        self._trace, self._ranges = outcome.trace, np.nan_to_num(self._limits.ranges(outcome))
        self.swing = float(np.ptp(self._trace.heads[:, state.network.tank_nodes], axis=0).max(initial=0.0))
        """The range of the head under the tank that moves most."""
        self._gross_head = max(float(np.ptp(state.heads)), 1.0)
        self.is_slight = self.swing <= _SLIGHT * self._gross_head
        self._losses: dict[tuple[Course, int], Floats] = {}
        self._later: dict[PlantState, list[PlantState]] = {}

    def departure(self, state: PlantState, elapsed: float) -> float:
        """How far the levels of a state, that much later, lie from those foreseen."""
        count = state.network.reservoir_count
        foreseen = [np.interp(elapsed, self._trace.times, levels) for levels in self._trace.levels.T]
        changes = [state.heads[:count] - self.state.heads[:count], state.tank_levels - foreseen]
        return float(np.abs(np.concatenate(changes)).max())

    def __call__(self, course: Course, sample: Sample, spare: Floats) -> Floats:
        is_head = self._limits.check_is_head
        # Torque goes with the head to the power 1.5 at most, and a speed's rise with the torque.
        per_metre = 1.5 * sample.ranges / self._gross_head
        doubt = np.where(is_head, np.minimum(self.head, sample.ranges), per_metre * self.head)
        most = (1 + self._margin) * np.where(is_head, self._ranges, per_metre * self.swing)
        if self.is_slight or np.all(spare - doubt >= 2 * most):
            return np.asarray(doubt + most * self.is_slight)
        if np.any(spare < doubt):
            return doubt
        key = course, round(math.log(sample.time, _SAME_TIME_RATIO))
        if key not in self._losses:
            self._losses[key] = (1 + self._margin) * self._loss(course, sample)
        return doubt + self._losses[key]

    def with_worst_installed(self, entry: Entry) -> Entry:
        """A trip on the installed law is safe if it is so at every moment of the forecast, with this margin.

        Advice may have judged it with a wider one, which is meant for the recommended times.
        """
        installed = entry.installed
        if installed is None or installed.tightest is None or installed.tightest.margin < 0:
            return entry
        states = [self.state] * (installed.verdict != "safe")
        trip = Maneuver(kind="trip", targets=tuple(entry.from_pct), prv=entry.prv)

        def job(state: PlantState) -> Job:
            return prepare(state.network.plant, trip, state)._replace(margin=self._margin)

        swing = (1 + self._margin) * float(self._ranges[self._limits.check_is_head].max())
        is_covered = swing <= _ROUNDING_M or (
            swing <= _SLIGHT * self._gross_head and next(run_with_room([job(self.state)], swing))[1]
        )
        if not is_covered:
            states += self._later_from(self.state)
        unsafe = next((each for each in run_jobs(list(map(job, states))) if each.verdict != "safe"), None)
        verdict, tightest = ("unsafe", unsafe.tightest) if unsafe else ("safe", installed.tightest)
        return replace(entry, installed=replace(installed, verdict=verdict, tightest=tightest))

    def _later_from(self, start: PlantState) -> list[PlantState]:
        """Later swings are smaller, so one settling time covers any longer time."""
        if start not in self._later:
            span = min(self.seconds, time_scales(start.network).settling_time)
            blocks = min(math.ceil(span / slowest_period(start) * MOMENTS_A_PERIOD / BLOCK_WIDTH), 6)
            count = blocks * BLOCK_WIDTH
            self._later[start] = [state for _, state in islice(later_states(start, span / count), count)]
        return self._later[start]

    def _loss(self, course: Course, sample: Sample) -> Floats:
        # The course's own state has an undetermined valve on one of its sides.
        limits, states = self._limits, self._later_from(course.state)
        runs = [(limits.grid, replace(course, state=state).plan(sample.time).drive) for state in states]
        outcomes = run_many(runs, self._options)
        if not outcomes or any(outcome.failed for outcome in outcomes):
            return np.full(len(limits.check_places), 1e9)
        now, *later = (limits.margins(each.highest, each.lowest) for each in (sample.outcome, *outcomes))
        with np.errstate(invalid="ignore"):
            loss: Floats = np.maximum(np.nan_to_num(now - np.min(later, axis=0), posinf=0.0), 0.0)
        return loss
