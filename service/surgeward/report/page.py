"""Fills the report's templates. Everything that goes into them is escaped."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from surgeward.advice.description import describe_plant, describe_state
from surgeward.advice.envelopes.compute import release
from surgeward.advice.envelopes.lookup import least_safe_loads, worst_case
from surgeward.advice.envelopes.tables import Tables
from surgeward.advice.figures import LimitResult
from surgeward.advice.result import Result
from surgeward.advice.unchecked import in_one_line, named
from surgeward.advice.wording import QUANTITIES, describe
from surgeward.plant.uncertainty import Uncertainty
from surgeward.report.figures import envelope_figure, scenario_figures
from surgeward.report.inputs import input_tables
from surgeward.report.study import Study

SCENARIOS = {
    "trip": "Instant load rejection",
    "close": "Load rejection on the grid",
    "open": "Load acceptance",
    "swing": "Load variation",
}


def render_report(study: Study, document: Mapping[str, Any], envelope: Tables | str, now: datetime) -> str:
    """`document` is the plant file's, and `envelope` may be the reason why there is none."""
    plant = study.state.network.plant
    templates = Environment(
        loader=PackageLoader("surgeward.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"number": _number, "span": _span, "nearest_limits": _nearest_limits}
    templates.globals |= {"describe": describe, "quantities": QUANTITIES, "titles": SCENARIOS}
    templates.globals |= {"named": named, "in_one_line": in_one_line}
    return templates.get_template("report.html").render(
        plant=plant,
        study=study,
        made=f"{now:%Y-%m-%d %H:%M %Z}",
        release=release(),
        derived=describe_plant(plant),
        steady=describe_state(study.state),
        inputs=list(input_tables(document)),
        uncertainty=_ranges(plant.uncertainty),
        figures=[scenario_figures(plant, scenario) for scenario in study.scenarios],
        envelope=envelope if isinstance(envelope, str) else _envelope_parts(envelope),
    )


def _envelope_parts(tables: Tables) -> dict[str, Any]:
    return {
        "grid": tables.grid,
        "figure": envelope_figure(tables.envelope),
        "worst_case": worst_case(tables),
        "safe_loads": least_safe_loads(tables),
    }


def _ranges(uncertainty: Uncertainty) -> dict[str, float]:
    return {
        key: 100 * value if key.endswith("_pct") else value
        for key, value in uncertainty.model_dump(by_alias=True).items()
    }


def _number(value: float | None, decimals: int = 1, rounding: str = "nearest") -> str:
    if value is None or not math.isfinite(value):
        return "–"
    scaled = round(value * 10**decimals, 6)
    whole = {"nearest": round(scaled), "up": math.ceil(scaled), "down": math.floor(scaled)}[rounding]
    return f"{whole / 10**decimals:.{decimals}f}"


def _span(least: float | None, most: float | None) -> str:
    """Rounded inward."""
    if least is None:
        return "none"
    if most is None:
        return f"{_number(least, 1, 'up')} or more"
    low, high = _number(least, 1, "up"), _number(most, 1, "down")
    return f"{low} to {high}" if float(low) <= float(high) else f"{least:g} to {most:g}"


def _nearest_limits(result: Result) -> list[LimitResult]:
    """For each quantity, the limit with the least margin. A reservoir's fixed level counts only if broken."""
    moving = [
        limit
        for limit in result.limits
        if limit.margin < 0 or limit.at in result.tanks or not limit.quantity.endswith("level_m")
    ]
    ranked = sorted(moving, key=lambda limit: limit.margin, reverse=True)
    nearest = {limit.quantity: limit for limit in ranked}
    return [nearest[quantity] for quantity in QUANTITIES if quantity in nearest]
