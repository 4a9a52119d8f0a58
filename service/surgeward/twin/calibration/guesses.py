"""Values of a nameplate Francis that its file leaves out or only assumes. A fit holds them, but does not know them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from surgeward.hydraulics.network import network_of
from surgeward.plant.fitted_axes import fitted_keys
from surgeward.plant.model import Plant
from surgeward.twin.calibration.parameters import Parameter
from surgeward.twin.calibration.plant_file import Slot

_MOST_NO_LOAD_SHARE = 0.15


@dataclass(frozen=True)
class Guess:
    """In the unit of its key."""

    slot: Slot
    value: float
    low: float
    high: float


def guesses_of(plant: Plant, parameters: Sequence[Parameter]) -> Iterator[Guess]:
    """Without those that this fit or an earlier one gives an interval."""
    fitted = {*fitted_keys(plant), *((element, each.key) for each in parameters for element in each.elements)}
    spread = 2 * plant.uncertainty.runaway_flow  # As the margins take it for a guess.
    for machine in network_of(plant).machines:
        if machine.runaway_flow is None:
            continue
        unit, runaway = machine.unit, 100 * machine.runaway_flow
        most_idle = max(_MOST_NO_LOAD_SHARE * (unit.rated_flow or machine.full_flow), unit.no_load_flow)
        for field, key, *numbers in (
            ("no_load_flow", "no_load_flow_m3_s", unit.no_load_flow, 0.0, most_idle),
            ("runaway_flow", "runaway_flow_pct", runaway, runaway * (1 - spread), runaway * (1 + spread)),
        ):
            if (field not in unit.model_fields_set or key in unit.assumed) and (unit.id, key) not in fitted:
                yield Guess(Slot("units", unit.id, (key,)), *numbers)
