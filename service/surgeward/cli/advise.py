from typing import TYPE_CHECKING, Annotated

import typer

from surgeward.advice.maneuver import KINDS
from surgeward.cli.options import (
    EXIT_UNSAFE,
    JsonOption,
    PlantArgument,
    SetOption,
    TargetOption,
    ToOption,
    final_setting,
)
from surgeward.cli.output import print_json, print_line, print_notes, print_table
from surgeward.plant.errors import InputError
from surgeward.plant.loading import load_plant
from surgeward.plant.settings import parse_assignments

if TYPE_CHECKING:
    from surgeward.advice.advise import Advice
    from surgeward.advice.entry import Entry


def advise(
    plant: PlantArgument,
    kind: Annotated[
        str | None, typer.Argument(metavar="[KIND]", help="trip, close, open or swing. Default: all.")
    ] = None,
    settings: SetOption = None,
    targets: TargetOption = None,
    to: ToOption = None,
    as_json: JsonOption = False,
) -> None:
    """Find the safe window of times for each maneuver. Exits with 3 if one has no safe time."""
    from surgeward.advice import advise as advising
    from surgeward.hydraulics.steady import solve_steady

    kinds = [each for each in KINDS if kind in (None, each)]
    if not kinds:
        raise InputError(f"{kind}: is not a kind of maneuver; use one of {', '.join(KINDS)}")
    state = solve_steady(load_plant(plant), parse_assignments(settings or [], "--set"))
    advice = advising.advise(state, advising.Question(kinds, targets or (), final_setting(to)))
    if as_json:
        print_json(advice.to_json())
    else:
        _print_advice(advice)
    if any(entry.min_time_s is None for entry in advice.entries):
        raise typer.Exit(EXIT_UNSAFE)


def _label(entry: "Entry") -> str:
    return f"{entry.target} {entry.kind}{' with PRV' if entry.prv else ''}"


def _span(least: float | None, most: float | None) -> str:
    if least is None:
        return "none"
    return f"{least:g} or more" if most is None else f"{least:g} to {most:g}"


def _print_advice(advice: "Advice") -> None:
    from surgeward.advice.unchecked import in_one_line
    from surgeward.advice.wording import describe

    columns = {
        "maneuver": "",
        "to %": ".0f",
        "safe s": "",
        "recommended s": "",
        "max %/s": ".3g",
        "max MW/s": ".3g",
        "PRV cuts %": ".0f",
        "governed by": "",
    }
    rows = (
        [
            _label(entry),
            min(entry.to_pct.values()),
            _span(entry.min_time_s, entry.max_time_s),
            _span(entry.recommended_time_s, entry.recommended_max_time_s),
            entry.max_rate_pct_s,
            entry.max_rate_mw_s,
            entry.prv_share_pct,
            entry.governing and describe(entry.governing.at, entry.governing.quantity),
        ]
        for entry in advice.entries
    )
    print_table(f"Advice for {advice.plant.name} ({advice.status})", columns, rows)
    installed = (
        [
            _label(entry),
            trip.time_s,
            trip.verdict,
            trip.tightest and describe(trip.tightest.at, trip.tightest.quantity),
        ]
        + ([trip.tightest.value, trip.tightest.limit] if trip.tightest else [None, None])
        for entry in advice.entries
        if (trip := entry.installed)
    )
    columns = {
        "maneuver": "",
        "time s": ".2f",
        "verdict": "",
        "tightest limit": "",
        "value": ".1f",
        "limit": ".1f",
    }
    print_table("A trip on the installed closing law", columns, installed)
    bands = (
        [
            _label(entry),
            entry.band_time_s,
            describe(band.at, band.quantity),
            band.low,
            band.high,
            band.limit,
            band.largest,
        ]
        for entry in advice.entries
        if (band := entry.band)
    )
    columns = {
        "maneuver": "",
        "time s": "g",
        "peak": "",
        "low": ".1f",
        "high": ".1f",
        "limit": ".1f",
        "matters most": "",
    }
    print_table("The tightest peak, within the plant's uncertainty", columns, bands)
    for entry in advice.entries:
        print_notes(_label(entry), filter(None, [entry.note]))
    print_notes("Degraded", advice.reasons)
    print_notes("Warning", advice.warnings)
    print_line(in_one_line(advice.unchecked))
