"""Stretches of neighbouring samples, and the times that narrow their edges."""

from collections.abc import Callable, Sequence
from itertools import groupby

from surgeward.advice.samples import Sample
from surgeward.advice.times import toward_edge

_LEAST_USEFUL_TIME = 2.0
Slack = Callable[[Sample], float]


def width(run: Sequence[Sample]) -> float:
    """As a ratio, so that a long stretch of very slow times does not beat the one that a plant would use."""
    return (run[-1].time + _LEAST_USEFUL_TIME) / (run[0].time + _LEAST_USEFUL_TIME)


def widest_run(samples: Sequence[Sample], holds: Callable[[Sample], bool]) -> list[Sample]:
    """Of the runs of neighbouring samples for which it holds. One that reaches the last sample may go on."""
    runs = [list(run) for held, run in groupby(samples, holds) if held]
    return max(runs, key=lambda run: (run[-1] is samples[-1], width(run)), default=[])


def neighbours(run: Sequence[Sample], among: Sequence[Sample]) -> tuple[Sample | None, Sample | None]:
    first, last = among.index(run[0]), among.index(run[-1])
    return (among[first - 1] if first else None), (among[last + 1] if last + 1 < len(among) else None)


def at_edges(
    run: Sequence[Sample], among: Sequence[Sample], slack: Slack, tolerances: tuple[float, float]
) -> list[float]:
    before, after = neighbours(run, among)
    times = []
    for earlier, later, tolerance in ((before, run[0], tolerances[0]), (run[-1], after, tolerances[1])):
        if earlier and later:
            slacks = (slack(earlier), slack(later))
            usable = earlier.complete and later.complete and slacks[0] * slacks[1] < 0
            times += toward_edge((earlier.time, later.time), slacks if usable else None, tolerance)
    return times
