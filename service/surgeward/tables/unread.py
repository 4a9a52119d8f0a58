"""What a plant's tables hold beyond the values taken from them, so that nothing is dropped in silence."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress

from surgeward.plant.errors import InputError
from surgeward.tables.headings import Column, spellings, squash, text_of
from surgeward.tables.keyed import NOT_GIVEN, KeyedTable
from surgeward.tables.sources import Cell, Row, SheetSource, sources
from surgeward.tables.table import column_letters

_QUANTITY = r"\d ?(?:[mcµ]?m|in|ft|[kMG]Pa|N/mm.|bar|[pk]si|%)(?!\w)"
_DATE = r"\d{1,4}[-./]\d\d?[-./]\d{1,4}"
# Wider than what can be read: a range, a bound, a pressure class, or a quantity among words.
_FIGURE = re.compile(
    rf"(?i)^(?!{_DATE})(?:[^\w=]|ø|ca|approx|about|min|max)*\d|^=|\b(?:PN|DN|SDR|SN|sch\w*|class)\W*\d|{_QUANTITY}"
)
_STATED_VALUE = re.compile(rf"(?i){_QUANTITY}|(?<![\d.,])\d+[.,]\d+(?![.,]?\d)|[:=|] ?\d+ ?(?:\||$)")
_PROPERTY = re.compile(
    r"(?i)stress|strength|yield|pressure|vacuum|rating|corro|thick|\bwall|diameter|rough|modulus|wave|safety"
    r"|efficiency|material|lining|liner|grade|anchor"
)
_KIND_OF_WALL = re.compile(
    r"(?i)\b(?:steel|iron|concrete|copper|plastic|rock|wood|timber|(?:un)?lined|riveted|rusted|joints"
    r"|[gf]rp|u?pvc|(?:hd|md)?pe ?\d*|poly\w+)\b"
)
_NO_UNIT = {
    "",
    "1",
    "k",
    "f",
    "n",
    "c",
    "ζ",
    "ξ",
    "λ",
    "ν",
    "darcy",
    "darcyweisbach",
    "sm13",
    "dimensionless",
}


def unread_in(keyed: KeyedTable) -> Iterator[str]:
    """Whole sentences, each with the file, the place and the remedy."""
    rows = list(keyed.table.rows())
    for sentence in (
        *_spare_columns(keyed, rows),
        *_qualified_headings(keyed),
        *_skipped_rows(keyed, rows),
        *_merged_cells(keyed, rows),
    ):
        yield f"{keyed.table.source}: {sentence}"


def unread_sheets(tables: Sequence[KeyedTable]) -> Iterator[str]:
    """Naming a table's sheet says that the workbook's others are not meant."""
    read = {keyed.table.source for keyed in tables}
    for keyed in tables:
        source = keyed.table.source
        if isinstance(source, SheetSource) and keyed.reference.sheet is None:
            for other in sources(source.path, keyed.reference):
                if other not in read and isinstance(other, SheetSource) and _has_figures(other):
                    yield (
                        f"{other}: holds numbers, but is not read. Move what matters into sheet "
                        f"{source.sheet!r}, or read that one alone with sheet = {_quoted(source.sheet)}."
                    )


def _has_figures(sheet: SheetSource) -> bool:
    with suppress(InputError), closing(sheet.rows(formulas=True)) as rows:
        return any(_is_figure(cell) for row in rows for cell in row.cells)
    return True


def _is_figure(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(_FIGURE.search(cell[:300])))


def _quoted(text: str) -> str:
    """As TOML takes it."""
    return json.dumps(spellings(text)[0], ensure_ascii=False)


def _spare_columns(keyed: KeyedTable, rows: list[Row]) -> Iterator[str]:
    table = keyed.table
    if isinstance(table.source, SheetSource):  # A formula that has no result yet would look empty.
        written = {row.number: row.cells for row in table.source.rows(formulas=True)}
        rows = [*rows, *(Row(row.number, written[row.number]) for row in rows)]
    for column in keyed.spare_columns(max(len(row.cells) for row in rows)):
        cells = [cell for row in rows if (cell := table.cell(row, column)) not in NOT_GIVEN]
        doubt = keyed.doubts.get(column.position)
        if any(map(_is_figure, cells)):
            yield _column_sentence(column, "holds numbers", doubt)
        elif cells and (
            doubt
            or _PROPERTY.search(column.heading)
            or any(_KIND_OF_WALL.search(text_of(cell).replace("_", " ")) for cell in cells)
        ):
            yield _column_sentence(column, "may describe the pipes", doubt)


def _column_sentence(column: Column, content: str, doubt: str | None) -> str:
    place = f"column {column_letters(column.position)}"
    if not column.heading:
        return (
            f"{place} {content}, but has no heading and is not read. "
            f'Give it one, or leave it out with ignore = ["{place}"].'
        )
    heading = _quoted(column.heading)
    return (
        f"{place}, {heading}, {content}, but is not read{f': {doubt}' if doubt else ''}. "
        f"Read it with columns = {{ KEY = {heading} }}, or leave it out with ignore = [{heading}]."
    )


def _qualified_headings(keyed: KeyedTable) -> Iterator[str]:
    """`Minor loss [m]` is a head and `Friction factor (Fanning)` a quarter of Darcy's, yet both match a key."""
    for name, column in keyed.table.columns.items():
        key = keyed.keys[name]
        if key.is_text or key.ending or name in keyed.reference.columns:
            continue
        for unit in keyed.table.stated_units(column):
            if unit not in NOT_GIVEN and squash(unit) not in _NO_UNIT:
                heading = _quoted(column.heading)
                yield (
                    f"column {heading} is read as the plain number {name}, without its {_quoted(unit)}. "
                    f"Confirm that with columns = {{ {name} = {heading} }}, "
                    f"or leave it out with ignore = [{heading}]."
                )


def _skipped_rows(keyed: KeyedTable, rows: list[Row]) -> Iterator[str]:
    """Titles, notes and totals that state a property's value, or that are rather one of the table's rows."""
    table = keyed.table
    required = [table.columns[name] for name, key in keyed.keys.items() if key.required]
    names = [table.columns[name] for name, key in keyed.keys.items() if key.required and key.is_text]
    known = {table.cell(row, column) for row in rows for column in names}
    read = {row.number for row in rows}
    for row in table.source.rows():
        text = " | ".join(text_of(cell) for cell in row.cells if cell != "")
        place = f"row {row.number}"
        if row.number in read or row.cells == table.header.row.cells or text[:1] in ("", "#"):
            continue
        is_whole = all(table.cell(row, column) not in NOT_GIVEN for column in names or required)
        if names:
            is_data = is_whole and any(table.cell(row, column) in known for column in names)
        else:
            is_data = is_whole and all(_is_figure(table.cell(row, column)) for column in required[1:])
            is_data = is_data and all(row.cells != words.cells for words in table.unit_rows)
        if (is_data or (_PROPERTY.search(text) and _STATED_VALUE.search(text))) and not keyed.is_ignored(
            place
        ):
            yield (
                f"{place}, {_quoted(text[:80])}, is not read. Put its values into the table's rows "
                f'or the plant file, or leave it out with ignore = ["{place}"].'
            )


def _merged_cells(keyed: KeyedTable, rows: list[Row]) -> Iterator[str]:
    """A workbook shows a merged value in each of its cells, but stores it in the first alone."""
    table = keyed.table
    gaps = [
        (row.number, column)
        for name, column in table.columns.items()
        for row in rows
        if name != "note" and table.cell(row, column) == ""
    ]
    if not gaps or not isinstance(table.source, SheetSource):
        return
    cells = {row.number: row.cells for row in rows}
    for left, top, right, bottom in table.source.merged_ranges():
        if any(cell not in NOT_GIVEN for cell in cells.get(top, [])[left - 1 : left]):
            for number, column in gaps:
                if top <= number <= bottom and left <= column.position + 1 <= right:
                    yield (
                        f"cells {column_letters(left - 1)}{top}:{column_letters(right - 1)}{bottom} of column "
                        f"{_quoted(column.heading)} are merged, so only the first has their value. "
                        "Unmerge them, and fill in each."
                    )
