import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from surgeward.cli.options import EXIT_UNSAFE, JsonOption, PlantArgument, SetOption
from surgeward.cli.output import print_json, print_line, print_notes, print_table
from surgeward.plant.errors import InputError
from surgeward.plant.export import write_file
from surgeward.plant.loading import load_plant
from surgeward.plant.model import Plant
from surgeward.plant.settings import parse_assignments, parse_setting

if TYPE_CHECKING:
    from surgeward.advice.envelopes.grid import EnvelopeGrid
    from surgeward.advice.envelopes.tables import Tables

_SHOWN_CHANGES = 10
Output = Annotated[
    Path | None,
    typer.Option(
        metavar="STEM", help="Writes STEM.json, .csv and .png. Default: the plant's file name + -envelope."
    ),
]
GateSteps = Annotated[int, typer.Option(min=2, max=50, help="Steps from shut to full gate.")]
LevelSteps = Annotated[int, typer.Option(min=1, max=50, help="Steps across each range of levels.")]
Levels = Annotated[
    list[str] | None,
    typer.Option(
        "--levels",
        metavar="ID=LOW:HIGH",
        help="A reservoir's range: headpond=276m:279m. Repeats. Default: the highest, ±1 % of the head.",
    ),
]
OutOfService = Annotated[
    list[str] | None, typer.Option(metavar="ID", help="A unit that never runs. Repeats.")
]
Executor = Annotated[str, typer.Option(help="local, or a Dask scheduler: tcp://HOST:PORT.")]
WorstTrip = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS", help="Time each trip worst, after the units took on their load in this time."
    ),
]
Compare = Annotated[
    Path | None, typer.Option(metavar="FILE.json", help="List what is tighter than in this one.")
]
Read = Annotated[
    Path | None, typer.Option(metavar="FILE.json", help="Read this envelope, and compute and write nothing.")
]


def envelope(
    plant: PlantArgument,
    output: Output = None,
    gate_steps: GateSteps = 8,
    level_steps: LevelSteps = 2,
    levels: Levels = None,
    out_of_service: OutOfService = None,
    worst_trip_after: WorstTrip = None,
    executor: Executor = "local",
    compare: Compare = None,
    read: Read = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compute safe times over all loads, levels and running units. With --set, look that state up in them."""
    from surgeward.advice.envelopes.comparison import tightenings
    from surgeward.advice.envelopes.compute import release
    from surgeward.advice.envelopes.grid import Coverage, grid_for
    from surgeward.advice.envelopes.lookup import look_up, worst_case
    from surgeward.advice.envelopes.reading import load_envelope
    from surgeward.hydraulics.steady import solve_steady

    if worst_trip_after is not None and not 0 < worst_trip_after <= 3600:
        raise InputError("--worst-trip-after: must be above 0 and at most 3600 seconds")
    loaded = load_plant(plant)
    state = solve_steady(loaded, parse_assignments(settings, "--set")) if settings else None
    earlier = load_envelope(compare) if compare else None
    if read:
        tables, files = load_envelope(read), []
        if tables.envelope.plant_hash != loaded.digest:
            raise InputError(f"{read}: was not computed from {plant} as it is now; compute it again")
    else:
        files = _files(output or Path(f"{Path(plant).stem}-envelope"))
        coverage = Coverage(
            gate_steps, level_steps, _level_ranges(levels or []), out_of_service or (), worst_trip_after
        )
        tables = _compute(loaded, grid_for(loaded, coverage), executor)
        _write(tables, *files)
    answer: dict[str, Any] = {
        "worst_case": worst_case(tables),
        "look_up": look_up(tables, state) if state else None,
        "tightened": [each.model_dump() for each in tightenings(earlier, tables)] if earlier else None,
        "files": list(map(str, files)),
        "warnings": list(tables.envelope.warnings),
    }
    if tables.envelope.release != release():
        outdated = (
            f"This envelope is of release {tables.envelope.release}, whose checks differ; compute it again."
        )
        answer["warnings"].insert(0, outdated)
    if as_json:
        print_json(tables.envelope.to_json() | answer)
    else:
        _print_envelope(tables, answer)
    if state and any(entry["min_time_s"] is None for entry in answer["look_up"]["windows"]):
        raise typer.Exit(EXIT_UNSAFE)


def _files(stem: Path) -> list[Path]:
    """Checked before the long run, not after it."""
    suffixes = (".json", ".csv", ".png")
    if not stem.parent.is_dir():
        raise InputError(f"--output: {stem.parent} is not a folder")
    if stem.is_dir():
        stem /= "envelope"
    return [Path(f"{stem.with_suffix('') if stem.suffix in suffixes else stem}{each}") for each in suffixes]


def _level_ranges(texts: Sequence[str]) -> dict[str, tuple[float, float]]:
    ranges = {}
    for text in texts:
        reservoir, _, span = text.rpartition("=")
        try:
            ends = [parse_setting(end.strip().removesuffix("m") + "m").value for end in span.split(":")]
        except ValueError:
            ends = []
        if not reservoir or len(ends) not in (1, 2):
            raise InputError(f"--levels: {text!r:.60} must be an id and a range, such as headpond=276m:279m")
        ranges[reservoir.strip()] = (min(ends), max(ends))
    return ranges


def _compute(plant: Plant, grid: "EnvelopeGrid", executor: str) -> "Tables":
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from surgeward.advice.envelopes.compute import compute_envelope
    from surgeward.advice.envelopes.tables import Tables
    from surgeward.runtime.envelope_workers import Workers, checked_executor

    try:
        checked_executor(executor)
    except ValueError as error:
        raise InputError(f"--executor: {error}") from None
    console = Console(stderr=True, highlight=False)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Envelope")

        def show(done: int, total: int) -> None:
            progress.update(bar, completed=done, total=total)
            if not console.is_terminal and 10 * done // total > 10 * (done - 1) // total:
                console.print(f"Envelope: {done} of {total} points")

        return Tables(compute_envelope(plant, grid, Workers(executor, on_progress=show).run))


def _write(tables: "Tables", json_file: Path, csv_file: Path, plot_file: Path) -> None:
    from surgeward.plots.envelopes import plot_envelope

    write_file(json_file, json.dumps(tables.envelope.to_json(), allow_nan=False) + "\n")
    write_file(csv_file, tables.envelope.to_csv())
    write_file(plot_file, plot_envelope(tables.envelope))


def _print_envelope(tables: "Tables", answer: dict[str, Any]) -> None:
    from surgeward.advice.envelopes.lookup import least_safe_loads
    from surgeward.advice.unchecked import in_one_line

    name, found = tables.envelope.plant, answer["look_up"]
    if found:
        _print_windows(f"From the envelope of {name}, for this state", found["windows"])
    else:
        _print_windows(f"The worst case of {name}, over the whole envelope", answer["worst_case"])
    print_table(
        "The highest load from which a trip on the installed law is safe"
        + ("" if found else ", at any level"),
        {"maneuver": "", "running": "", "gate %": ".1f", "all running MW": ".2f", "bounded by": ""},
        (
            [_label(load), _running(load, found), load["gate_pct"], load["power_mw"], _governing(load)]
            for load in (found["safe_loads"] if found else least_safe_loads(tables))
        ),
    )
    if (changes := answer["tightened"]) is not None:
        print_notes("Tightened", [each["message"] for each in changes[:_SHOWN_CHANGES]] or ["nothing"])
        if len(changes) > _SHOWN_CHANGES:
            print_notes("Tightened", [f"{len(changes) - _SHOWN_CHANGES} more figures, which --json lists"])
    print_notes("Warning", answer["warnings"])
    print_line(in_one_line(tables.envelope.unchecked))
    print_notes("Written", answer["files"])


def _print_windows(title: str, entries: Sequence[dict[str, Any]]) -> None:
    rows = (
        [
            _label(entry),
            _span(entry["min_time_s"], entry["max_time_s"]),
            _span(entry["recommended_time_s"], entry["recommended_max_time_s"]),
            _governing(entry),
            f"{entry['computed_for']['target']} of {_running(entry, None) or 'none'}",
        ]
        for entry in entries
    )
    columns = ("maneuver", "safe s", "recommended s", "governed by", "computed for")
    print_table(title, dict.fromkeys(columns, ""), rows)


def _span(least: float | None, most: float | None) -> str:
    return "none" if least is None else f"{least:g} " + ("or more" if most is None else f"to {most:g}")


def _label(entry: dict[str, Any]) -> str:
    return f"{entry['target']} {entry['kind']}{' with PRV' if entry['prv'] else ''}"


def _running(entry: dict[str, Any], found: dict[str, Any] | None) -> str:
    return ", ".join((found or entry["computed_for"])["running"])


def _governing(entry: dict[str, Any]) -> str | None:
    from surgeward.advice.wording import describe

    return describe(**entry["governing"]) if entry["governing"] else None
