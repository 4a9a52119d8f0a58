"""Trips and load changes, with the measured peaks beside the predicted ones."""

import sqlite3
import time
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query
from pydantic import Field

from surgeward.plant.schema import Table
from surgeward.store.events import EVENT, read_event
from surgeward.store.history import read_page
from surgeward.web.access import Operator, viewer
from surgeward.web.context import PLANT, Host, Json, Running
from surgeward.web.routes.history import PageRequest

router = APIRouter(tags=["events"])
EventId = Annotated[int, Path(ge=0, le=10**15)]


class Dismissal(Table):
    comment: str = Field(max_length=500, pattern=r"\S", description="Why the miss says nothing of the plant.")


def _under_prediction(host: Host) -> Json:
    record = host.pipeline.watch.track_record
    return {"margin_pct": round(100 * record.margin, 1), "misses": record.misses}


@router.get(f"{PLANT}/events", dependencies=[viewer])
def events(service: Running, host: Host, request: Annotated[PageRequest, Query()]) -> Json:
    """Each trip and load change, with its measured and predicted peaks."""
    try:
        with service.store.reader() as connection:
            page = read_page(connection, request.page(host.name, EVENT))
    except sqlite3.Error as error:
        raise HTTPException(503, f"sqlite: {error}") from None
    return {"plant": host.name, "kind": EVENT, "items": page.items, "next": page.next_us} | _under_prediction(
        host
    )


@router.get(f"{PLANT}/events/{{id}}", dependencies=[viewer])
def event(service: Running, host: Host, id: EventId) -> Json:
    """One event, with its measured samples and its predicted trace."""
    try:
        with service.store.reader() as connection:
            found = read_event(connection, host.name, id)
    except sqlite3.Error as error:
        raise HTTPException(503, f"sqlite: {error}") from None
    if found is None:
        raise HTTPException(404, f"{id} is not an event of this plant")
    return {"plant": host.name, **found}


@router.post(f"{PLANT}/events/{{id}}/dismiss")
def dismiss(caller: Operator, service: Running, host: Host, id: EventId, dismissal: Dismissal) -> Json:
    """Take this event's misses out of the margin, as after a sensor's fault or a repair."""
    if not host.pipeline.dismiss(id, caller.name, dismissal.comment, time.time()):
        raise HTTPException(404, f"{id} is not an event of this plant with a miss on record")
    return {"plant": host.name, **_under_prediction(host), "stored": service.store.flush()}
