"""A maneuver's safe and recommended times."""

import math
from dataclasses import dataclass

from surgeward.advice.uncertainty import Band

Cause = tuple[str, str]
"""A limit, as where it holds and its quantity."""


@dataclass(frozen=True)
class Window:
    """Times in seconds. Every time from the least to the most is safe; no most means that nothing bounds it."""

    least: float | None = None
    most: float | None = None
    recommended: float | None = None
    recommended_most: float | None = None
    faster_breaks: Cause | None = None
    slower_breaks: Cause | None = None
    crossover: float | None = None
    """In an empty window, the time at which the one limit gives way to the other."""
    broken_at_start: bool = False
    band: tuple[float, Band] | None = None
    """A time, and the band on the tightest limit's peak there."""


def common_window(one: Window, other: Window) -> Window:
    """The times that both allow."""
    if one.least is None or other.least is None:
        return one if one.least is None else other
    lower = max(one, other, key=lambda each: each.least or 0.0)
    upper = min(one, other, key=lambda each: each.most or math.inf)
    if (lower.least or 0.0) > (upper.most or math.inf):
        return Window(
            faster_breaks=lower.faster_breaks, slower_breaks=upper.slower_breaks, crossover=lower.least
        )
    cautious = max(one, other, key=lambda each: each.recommended or math.inf)
    most = min(each.recommended_most or math.inf for each in (one, other))
    recommended = cautious.recommended if (cautious.recommended or math.inf) <= most else None
    return Window(
        least=lower.least,
        most=upper.most,
        recommended=recommended,
        recommended_most=most if recommended and most < math.inf else None,
        faster_breaks=lower.faster_breaks,
        slower_breaks=upper.slower_breaks,
        band=cautious.band,
    )
