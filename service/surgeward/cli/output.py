"""Tables for people and JSON for programs."""

import json
import shutil
from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Column, Table

_PIPED_WIDTH = 200


def console() -> Console:
    """Without markup, so that brackets in a name stay brackets."""
    return Console(
        markup=False, emoji=False, highlight=False, width=shutil.get_terminal_size((_PIPED_WIDTH, 24)).columns
    )


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(title: str, columns: dict[str, str], rows: Iterable[Sequence[object]]) -> None:
    """`columns` maps each heading to its numbers' format, or to "" for text. An empty table prints nothing."""
    headings = (
        Column(heading, justify="right" if spec else "left", overflow="fold")
        for heading, spec in columns.items()
    )
    table = Table(
        *headings,
        title=title,
        title_justify="left",
        title_style="bold",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        show_edge=False,
    )
    for row in rows:
        table.add_row(*(_cell(value, spec) for value, spec in zip(row, columns.values(), strict=True)))
    if table.row_count:
        console().print(table, "")


def _cell(value: object, spec: str) -> str:
    if value is None:
        return "-"
    return value if isinstance(value, str) else format(value, spec)


def print_line(line: str) -> None:
    if line:
        console().print(line)


def print_notes(label: str, notes: Iterable[str]) -> None:
    for note in notes:
        console().print(f"{label}: {note}")
