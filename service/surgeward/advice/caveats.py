"""What qualifies one run's verdict."""

from surgeward.advice.figures import LimitResult
from surgeward.advice.held import broken_at_the_end
from surgeward.advice.limits import VAPOUR, limits_of
from surgeward.advice.maneuver import Maneuver
from surgeward.advice.plan import Plan
from surgeward.advice.planning import ROUNDED_OPENING
from surgeward.advice.wording import describe
from surgeward.transient.grid import fitting_time_step, grid_of
from surgeward.transient.outcome import Outcome
from surgeward.transient.runs import run
from surgeward.transient.time_scales import time_scales


def doubts(maneuver: Maneuver, plan: Plan, outcome: Outcome, margin: float) -> list[str]:
    """Why the run cannot be trusted, if it cannot. Measured swings have passed predictions by the share `margin`."""
    given_duration = maneuver.duration_s
    if outcome.failed:
        return ["The solution broke down, so these figures are incomplete and the maneuver counts as unsafe."]
    if outcome.grid.is_too_coarse and _holds(outcome) and not _holds(_on_usual_step(plan, outcome)):
        return ["time_step_s is so long that it hides a broken limit, so the maneuver counts as unsafe."]
    if margin and _holds(outcome) and not _holds(outcome, margin):
        return [
            f"This plant has swung {100 * margin:.0f} % more than predicted, which would break a limit here, "
            "so the maneuver counts as unsafe."
        ]
    if given_duration is None and outcome.unsettled:
        return [
            f"A level, a speed or a relief valve had not settled after {outcome.duration:.0f} s, "
            "so the maneuver counts as unsafe."
        ]
    if given_duration is not None and given_duration < plan.moves_end - outcome.grid.time_step:
        return [
            f"duration_s ends the run before the moves end at {plan.moves_end:.4g} s, "
            "so the maneuver counts as unsafe."
        ]
    if given_duration is None and (rule := broken_at_the_end(limits_of(outcome.grid), plan.drive)):
        return [
            f"Left at its final openings, the plant ends up past the limit on {describe(rule.at, rule.quantity)}."
        ]
    return []


def _holds(outcome: Outcome, margin: float = 0.0) -> bool:
    limits = limits_of(outcome.grid)
    margins = limits.margins(outcome.highest, outcome.lowest)
    return not outcome.failed and bool((margins >= margin * limits.ranges(outcome)).all())


def _on_usual_step(plan: Plan, outcome: Outcome) -> Outcome:
    network = outcome.grid.network
    return run(grid_of(network, fitting_time_step(network)), plan.drive)


def remarks(maneuver: Maneuver, plan: Plan, limits: list[LimitResult]) -> list[str]:
    """What a reader should know before relying on the figures."""
    network, drive, notes = plan.drive.state.network, plan.drive, []
    if not (drive.strokes or drive.trips):
        notes.append("Nothing moves in this maneuver.")
    if maneuver.worst_trip:
        notes.append(
            f"The worst-timed trip comes {min(drive.trips.values()):.4g} s after the load change begins."
        )
    horizon = plan.moves_end + time_scales(network).settling_time
    if maneuver.duration_s is not None and maneuver.duration_s < horizon:
        notes.append(f"The verdict covers duration_s only; extremes may come as late as {horizon:.0f} s.")
    for limit in (limit for limit in limits if limit.margin < 0):
        if limit.quantity == VAPOUR and not any("boils" in remark for remark in notes):
            notes.append(f"The water boils in {limit.at}, so the column separates; later peaks are rough.")
        elif limit.quantity.endswith("unit_speed_rpm"):
            notes.append(f"{limit.at} leaves the range of its hill chart.")
    for move in maneuver.moves:
        present, (time, first) = drive.state.opening(move.target), move.points[0]
        if abs(first - present) > ROUNDED_OPENING:
            how = f"goes steadily from {100 * present:.4g} % to {100 * first:.4g} % before its first point"
            jump = f"jumps from {100 * present:.4g} % to {100 * first:.4g} % at the start"
            notes.append(f"{move.target} {how if time else jump}.")
    return notes
