"""Events in the store: a summary to list, and the samples around each."""

import json
import sqlite3
from collections.abc import Mapping
from typing import Any

from surgeward.store.records import Record, Row
from surgeward.twin.times import rfc3339

EVENT = "event"
EVENT_FORMAT = 1
_DISMISSAL = "event_dismissal"
_TRACES = ("measured", "predicted")


def event_records(plant: str, event: Mapping[str, Any]) -> list[Record]:
    """An event's id is its time in milliseconds. Its samples are a record of their own, so that lists stay light."""
    summary = {key: value for key, value in event.items() if key not in _TRACES} | {"format": EVENT_FORMAT}
    fields = {key: event[key] for key in ("id", "duration_s", "plant_hash")}
    fields |= {"units": "+".join(event["units"])}
    rows = [
        Row(
            {"kind": event["kind"], "at": peak["at"], "quantity": peak["quantity"]},
            fields | {key: peak[key] for key in ("measured", "predicted", "shortfall_pct")},
        )
        for peak in event["peaks"]
    ]
    time = event["id"] / 1e3
    return [
        Record(EVENT, plant, time, summary, rows or [Row({"kind": event["kind"]}, fields)]),
        Record(f"{event['kind']}_samples", plant, time, {key: event[key] for key in _TRACES}),
    ]


def dismissal_record(plant: str, id: int, by: str, comment: str, now: float) -> Record:
    """It is filed under the event's time, beside the event."""
    return Record(_DISMISSAL, plant, id / 1e3, {"time": rfc3339(now), "by": by, "comment": comment})


def read_event(connection: sqlite3.Connection, plant: str, id: int) -> dict[str, Any] | None:
    """The traces are None once retention has removed them."""

    def body(kind: str) -> Any:
        query = "SELECT body FROM records WHERE plant = ? AND kind = ? AND time_us BETWEEN ? AND ?"
        row = connection.execute(query, (plant, kind, 1000 * id - 1, 1000 * id + 1)).fetchone()
        return row and json.loads(row[0])

    if (summary := body(EVENT)) is None:
        return None
    traces = body(f"{summary['kind']}_samples") or dict.fromkeys(_TRACES)
    return {**summary, **traces, "dismissed": body(_DISMISSAL)}
