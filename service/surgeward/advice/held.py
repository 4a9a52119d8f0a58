"""Where a plant ends up if its openings are held for good, which may be far beyond any run's horizon."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from surgeward.advice.course import settings_of
from surgeward.advice.limits import Limits
from surgeward.advice.rules import Rule
from surgeward.hydraulics.state import PlantState
from surgeward.hydraulics.steady import OutsideModelError, solve_steady
from surgeward.plant.errors import InputError
from surgeward.plant.settings import Setting
from surgeward.transient.drive import Drive


def broken_at_the_end(limits: Limits, drive: Drive) -> Rule | None:
    """A limit that the plant drifts past once the strokes are over, as a tank does behind a shut intake."""
    return broken_when_held(
        limits, drive.state, {link: float(each.points[-1, 1]) for link, each in drive.strokes.items()}
    )


def broken_when_held(limits: Limits, state: PlantState, openings: Mapping[int, float]) -> Rule | None:
    """The worst limit that the steady flow breaks with these links at these openings."""
    return _broken_when_held(
        limits, state, tuple((link, round(opening, 9)) for link, opening in openings.items())
    )


@lru_cache(maxsize=256)
def _broken_when_held(
    limits: Limits, state: PlantState, openings: tuple[tuple[int, float], ...]
) -> Rule | None:
    network = state.network
    moved = {network.links[link].id: Setting("opening", opening) for link, opening in openings}
    try:
        held = solve_steady(network.plant, settings_of(state) | moved)
    except OutsideModelError:
        raise
    except InputError:
        return None  # A tank that spills for good has no steady state here, and its weir bounds it.
    # Trapped water keeps whatever head the run left it with, so the steady state says nothing of it.
    labels = network.joined_by(held.openings > 0)
    heads = np.where(np.isin(labels, labels[: network.reservoir_count]), held.heads, np.nan)
    levels = np.where(np.isnan(heads[network.tank_nodes]), np.nan, held.tank_levels)
    margins = limits.initial_margins(replace(held, heads=heads, tank_levels=levels))
    return limits.tightest(margins, limits.initial_margins(state)) if np.any(margins < 0) else None
