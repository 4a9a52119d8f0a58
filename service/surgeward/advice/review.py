"""Values in a plant file that are allowed but unlikely, and so probably mistyped."""

from collections.abc import Iterator

from surgeward.advice.limits import limits_of
from surgeward.advice.wording import describe
from surgeward.hydraulics.network import Network
from surgeward.hydraulics.state import PlantState
from surgeward.hydraulics.steady import solve_steady
from surgeward.transient.grid import grid_of

_USUAL_STARTING_TIMES = (2.0, 30.0)
_USUAL_WAVE_SPEEDS = (150.0, 1500.0)
_USUAL_EFFICIENCIES = (0.65, 0.97)
_USUAL_RUNAWAY_RATIOS = (1.3, 3.3)


def review_plant(network: Network) -> list[str]:
    """Raises InputError if the plant has no steady state at rest."""
    return [
        *_units(network),
        *_pipes(network),
        *_site(network),
        *broken_limits(solve_steady(network.plant, {}), "the plant's default state"),
    ]


def _outside(value: float, usual: tuple[float, float]) -> bool:
    return not usual[0] <= value <= usual[1]


def _units(network: Network) -> Iterator[str]:
    levels = [reservoir.level for reservoir in network.plant.reservoirs]
    for machine in network.machines:
        unit = machine.unit
        if _outside(machine.starting_time, _USUAL_STARTING_TIMES):
            yield (
                f"{unit.id}: inertia_kg_m2 gives a starting time of {machine.starting_time:.3g} s, where 5 to 10 s "
                "is usual. Is it in tonnes, a GD², or written with a thousands separator?"
            )
        efficiency = machine.full_power / (
            network.fluid.specific_weight * machine.full_flow * unit.rated_head
        )
        if _outside(efficiency, _USUAL_EFFICIENCIES):
            yield f"{unit.id}: the rated values give an efficiency of {100 * efficiency:.0f} %."
        if _outside(unit.runaway_speed / unit.rated_speed, _USUAL_RUNAWAY_RATIOS):
            yield f"{unit.id}: runaway_speed_rpm is {unit.runaway_speed / unit.rated_speed:.2f} times the rated speed."
        if _outside((max(levels) - min(levels)) / unit.rated_head, (0.7, 1.5)):
            yield f"{unit.id}: rated_head_m is far from the gross head of {max(levels) - min(levels):.1f} m."
        if unit.hill_chart and unit.hill_chart.openings[0] > 0:
            lowest = 100 * unit.hill_chart.openings[0]
            yield f"{unit.id}: the hill chart starts at {lowest:g} %; below, flow and torque fall linearly to zero."


def _pipes(network: Network) -> Iterator[str]:
    for pipe, ends, wave_speed in zip(
        network.plant.pipes, network.pipe_ends, network.wave_speeds, strict=True
    ):
        rise = abs(network.elevations[ends[0]] - network.elevations[ends[1]])
        if rise > 1.01 * pipe.length:
            yield f"{pipe.id}: its ends are {rise:.1f} m apart in height, which is more than length_m."
        if _outside(wave_speed, _USUAL_WAVE_SPEEDS):
            yield f"{pipe.id}: a wave speed of {wave_speed:.0f} m/s is unusual for water."
        if pipe.thickness and _outside(pipe.diameter / pipe.thickness, (2.0, 600.0)):
            yield f"{pipe.id}: thickness_mm is unusual for this diameter; is it in millimetres?"
        if pipe.diameter > 20:
            yield f"{pipe.id}: diameter_m is {pipe.diameter:g}; is it in metres?"


def _site(network: Network) -> Iterator[str]:
    plant = network.plant
    piped = set(network.pipe_ends.ravel().tolist())
    for index, reservoir in enumerate(plant.reservoirs):
        if index in piped and reservoir.level < reservoir.elevation:
            yield f"{reservoir.id}: level_m lies below the pipe's axis."
    for tank in plant.surge_tanks:
        if tank.sections[0].bottom > tank.elevation + 10:
            yield f"{tank.id}: its first section starts well above elevation_m; it counts as drained below there."


def broken_limits(state: PlantState, when: str) -> list[str]:
    limits = limits_of(grid_of(state.network))
    broken = dict.fromkeys(limits.check_rules[limits.initial_margins(state) < 0].tolist())
    return [
        f"The limit on {describe(limits.rules[each].at, limits.rules[each].quantity)} is broken in {when}."
        for each in broken
    ]
