"""From a tag's raw number to SI."""

import functools
import math
import re
from dataclasses import dataclass, replace
from typing import Any

import pint

from surgeward.plant.model import Plant
from surgeward.scada.config import Tag
from surgeward.twin.signals import SWITCHES, check_signal, plausible_range, quantity_of, split_signal
from surgeward.twin.telemetry import Rules

STANDARD_ATMOSPHERE = 101325.0
FROZEN_AFTER_S = 900.0
# NAMUR NE 43: a 4-20 mA loop at or below 3.6 mA, or at or above 21 mA, signals a fault.
_BELOW_SPAN, _ABOVE_SPAN = 0.025, 0.0625
_SPELLINGS = {
    "%": "percent",
    "pct": "percent",
    "pu": "dimensionless",
    "fraction": "dimensionless",
    "cfs": "ft**3/s",
    "cms": "m**3/s",
    "gpm": "gallon/minute",
    "mgd": "megagallon/day",
    "mh2o": "meter_H2O",
    "mwc": "meter_H2O",
    "fth2o": "foot_H2O",
    "kg/cm2": "kgf/cm**2",
    "masl": "m",
    # Both mean revolutions, where pint would read radians.
    "1/min": "rpm",
    "rpm": "rpm",
    # Nobody measures a turbine in milliwatts.
    "mw": "MW",
    "kw": "kW",
    "kpa": "kPa",
    "mpa": "MPa",
    "bar": "bar",
    "psi": "psi",
}
_MARKED_PRESSURE = re.compile(r"(bar|psi|kpa|mpa) ?\(?([ag])\)?", re.IGNORECASE)
_PLAIN_UNIT = re.compile(r"[A-Za-z_0-9]+((\^|\*\*)[23])?(/[A-Za-z_0-9]+((\^|\*\*)[23])?)?")


@functools.cache
def _registry() -> Any:
    return pint.UnitRegistry()


def unit_factor(unit: str, si_unit: str) -> float:
    """Raises ValueError unless `unit` measures what `si_unit` does."""
    plain = unit.strip().replace("³", "3").replace("²", "2")
    spelt = _SPELLINGS.get(plain.lower()) or re.sub(r"(?<=[a-z])([23])\b", r"**\1", plain)
    problem = ValueError(f"{unit!r} is not a unit that converts to {si_unit.replace('**', '')}")
    if not _PLAIN_UNIT.fullmatch(spelt):
        raise problem
    try:
        given, wanted = (_registry().Quantity(1.0, name).to_root_units() for name in (spelt, si_unit))
    except (pint.PintError, ValueError, TypeError, SyntaxError, ArithmeticError):
        raise problem from None
    # Root units keep the radian, so neither hertz passes as a speed nor degrees as an opening.
    if given.units != wanted.units:
        raise problem
    return float(given.magnitude / wanted.magnitude)


@dataclass(frozen=True)
class BoundTag:
    """A tag checked against its plant: SI = gain · raw + shift."""

    tag: Tag
    gain: float
    shift: float
    rules: Rules

    def to_si(self, raw: float) -> float:
        return self.gain * raw + self.shift


def bind_tag(tag: Tag, plant: Plant) -> BoundTag:
    """Raises ValueError, whose message starts with the key at fault."""
    try:
        check_signal(plant, tag.signal)
    except ValueError as error:
        raise ValueError(f"signal: {error}") from None
    factor, zero = _unit_of(tag, plant)
    scale, offset = tag.scale, tag.offset
    if tag.raw_range and tag.range:
        scale = (tag.range[1] - tag.range[0]) / (tag.raw_range[1] - tag.raw_range[0])
        offset = tag.range[0] - scale * tag.raw_range[0]
    low, high = plausible_range(plant, tag.signal)
    span = -math.inf, math.inf
    if tag.range:
        start, end = (factor * value + zero for value in tag.range)
        ends = start - _BELOW_SPAN * (end - start), end + _ABOVE_SPAN * (end - start)
        inside = 1e-9 * abs(end - start)
        low, high = max(low, min(ends) + inside), min(high, max(ends) - inside)
        span = min(start, end) + inside, max(start, end) - inside
    return BoundTag(tag, scale * factor, offset * factor + zero, replace(_rules(tag, low, high), span=span))


def _unit_of(tag: Tag, plant: Plant) -> tuple[float, float]:
    """The SI value of one `unit`, and of its zero."""
    quantity = split_signal(tag.signal)[1]
    if tag.absolute and quantity != "pressure":
        raise ValueError("absolute: applies to pressures only")
    if quantity in SWITCHES:
        return (-1.0, 1.0) if tag.invert else (1.0, 0.0)
    if tag.invert:
        raise ValueError("invert: applies to a breaker or an availability only")
    wanted = quantity_of(tag.signal)
    if tag.unit is None:
        raise ValueError(f"unit: is missing; give the source's, such as {wanted.shown_unit!r}")
    marked = _MARKED_PRESSURE.fullmatch(tag.unit)
    if marked and tag.absolute and marked[2].lower() == "g":
        raise ValueError(f"absolute: contradicts the gauge unit {tag.unit!r}")
    try:
        factor = unit_factor(marked[1] if marked else tag.unit, wanted.si_unit)
    except ValueError as error:
        raise ValueError(f"unit: {error}") from None
    if not math.isfinite(factor) or factor <= 0:
        raise ValueError(f"unit: {tag.unit!r} cannot be used")
    is_absolute = tag.absolute or (marked is not None and marked[2].lower() == "a")
    return factor, -(plant.water.atmospheric_pressure or STANDARD_ATMOSPHERE) if is_absolute else 0.0


def _rules(tag: Tag, low: float, high: float) -> Rules:
    is_noisy = split_signal(tag.signal)[1] in ("pressure", "flow") and not (tag.on_change or tag.sparkplug)
    frozen_after = FROZEN_AFTER_S if tag.frozen_after is None and is_noisy else tag.frozen_after
    if tag.sparkplug:
        return Rules(low, high, tag.stale_after, frozen_after, "until_lost")
    return Rules(low, high, tag.stale_after, frozen_after, "while_plant_talks" if tag.on_change else None)
