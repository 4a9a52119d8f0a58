"""A plant's envelope in the store: the whole of the newest, and a record of every version."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from surgeward.advice.envelopes.comparison import Tightening, tightenings
from surgeward.advice.envelopes.grid import Stored
from surgeward.advice.envelopes.lookup import least_safe_loads, worst_case
from surgeward.advice.envelopes.model import TIMES, Envelope, SafeLoadRow, WindowRow
from surgeward.advice.envelopes.reading import parse_envelope
from surgeward.advice.envelopes.tables import Tables
from surgeward.plant.schema import check_format, validate
from surgeward.store.records import Record, Row
from surgeward.store.store import Store
from surgeward.twin.times import rfc3339

DOCUMENT = "envelope"
DOCUMENT_FORMAT = 1


class Stamp(Stored):
    version: int
    computed_at: float
    """When its computation began."""
    tightened: tuple[Tightening, ...]


@dataclass(frozen=True)
class Edition:
    """One version of a plant's envelope. It never changes, so swapping it is one assignment."""

    stamp: Stamp
    tables: Tables
    worst_case: Sequence[dict[str, Any]]

    @classmethod
    def following(cls, earlier: "Edition | None", envelope: Envelope, computed_at: float) -> "Edition":
        tables = Tables(envelope)
        version = earlier.stamp.version + 1 if earlier else 1
        tightened = tuple(tightenings(earlier.tables, tables)) if earlier else ()
        return cls(
            Stamp(version=version, computed_at=computed_at, tightened=tightened), tables, worst_case(tables)
        )

    def summary(self) -> dict[str, Any]:
        return {
            "version": self.stamp.version,
            "computed_at": rfc3339(self.stamp.computed_at),
            "plant_hash": self.tables.envelope.plant_hash,
            "margin_pct": self.tables.envelope.margin_pct,
            "tightened": [each.model_dump(mode="json") for each in self.stamp.tightened],
            "worst_case": list(self.worst_case),
            "least_safe_loads": least_safe_loads(self.tables),
        }


def save_edition(store: Store, plant: str, edition: Edition) -> None:
    """The document, the record and the InfluxDB points go into one transaction."""
    record = Record("envelope", plant, edition.stamp.computed_at, edition.summary(), list(_points(edition)))
    document = {
        "format": DOCUMENT_FORMAT,
        "stamp": edition.stamp.model_dump(mode="json"),
        "envelope": edition.tables.envelope.to_json(),
    }
    store.add(plant, [record], {DOCUMENT: document})


def load_edition(store: Store, plant: str) -> Edition | None:
    """Raises InputError."""
    document, source = store.document(plant, DOCUMENT), f"the stored envelope of {plant}"
    if document is None:
        return None
    check_format(document, source, DOCUMENT_FORMAT)
    tables = parse_envelope(document.get("envelope"), source)
    return Edition(validate(Stamp, document.get("stamp"), source), tables, worst_case(tables))


def _points(edition: Edition) -> Iterator[Row]:
    """The version is a field, not a tag, so that the number of series does not grow by the night."""
    envelope = edition.tables.envelope
    rows: list[WindowRow | SafeLoadRow] = [*envelope.windows, *envelope.safe_loads]
    for row in rows:
        tags = {"running": "+".join(row.running) or "none", "target": row.target, "kind": row.kind}
        tags |= {"prv": str(row.prv).lower(), "levels_m": "/".join(map(str, row.levels_m.values()))}
        fields: dict[str, Any] = {"version": edition.stamp.version, "plant_hash": envelope.plant_hash}
        fields["margin_pct"] = envelope.margin_pct
        fields |= {f"governing_{key}": text for key, text in row.governing or ()}
        if isinstance(row, WindowRow):
            figures = {key: getattr(row, key) for key in (*TIMES, "power_mw")}
            figures["has_window"] = row.min_time_s is not None
            yield Row(tags | {"table": "windows", "gate_pct": f"{row.gate_pct:g}"}, fields | figures)
        else:
            figures = {"highest_safe_gate_pct": row.gate_pct, "highest_safe_power_mw": row.power_mw}
            yield Row(tags | {"table": "safe_loads"}, fields | figures)
