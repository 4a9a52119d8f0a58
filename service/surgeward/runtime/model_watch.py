"""Holds one plant's model to its measurements: events as they end, and steady points for the nightly head loss."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Protocol

from surgeward.alarms import kinds
from surgeward.alarms.model import Condition
from surgeward.alarms.situation import Situation, when
from surgeward.plant.errors import InputError
from surgeward.store.events import dismissal_record, event_records
from surgeward.store.records import Record
from surgeward.twin.drift import SteadyLog, drift_problem
from surgeward.twin.estimate import Estimate, Site
from surgeward.twin.events import track_record
from surgeward.twin.events.comparison import compare
from surgeward.twin.events.detection import EventDetector, Recording
from surgeward.twin.signals import Sample
from surgeward.twin.telemetry import Readings

log = logging.getLogger(__name__)
STEADY_POINT, HEAD_LOSS = "steady_point", "head_loss"


class Recorder(Protocol):
    """The part of the store that a pipeline uses."""

    def add_sample(self, plant: str, sample: Sample) -> None: ...
    def add(self, plant: str, records: Sequence[Record], documents: Mapping[str, Any] | None) -> None: ...
    def document(self, plant: str, name: str) -> Any: ...


class ModelWatch:
    def __init__(self, name: str, site: Site, recorder: Recorder, simulated: bool) -> None:
        self._name, self._site, self._recorder, self._simulated = name, site, recorder, simulated
        self._detector, self._steady = EventDetector(site), SteadyLog(site)
        saved = recorder.document(name, track_record.DOCUMENT)
        self.track_record = track_record.TrackRecord(site.plant, saved)
        self.head_loss: Mapping[str, Any] | None = recorder.document(name, HEAD_LOSS)
        """The last nightly report."""

    def update(self, readings: Readings, estimate: Estimate, now: float) -> None:
        self._store(self._detector.update(readings, estimate, now))
        if point := self._steady.update(readings, estimate, now):
            record = Record(STEADY_POINT, self._name, now, {"format": 1, "values": point})
            self._recorder.add(self._name, [record], None)

    def flush(self, now: float) -> None:
        self._store(self._detector.flush(now))

    def conditions(self, _: Situation) -> Iterator[Condition]:
        yield when(self.track_record.problem, kinds.UNDER_PREDICTION)
        yield when(drift_problem(self.head_loss, self._site.plant), kinds.HEAD_LOSS_DRIFT)

    def dismiss(self, event: int, by: str, comment: str, now: float) -> bool:
        """Whether that event had a miss to take out of the margin."""
        if not self.track_record.dismiss(event):
            return False
        log.warning("event %d is dismissed: %s", event, comment, extra={"plant": self._name, "by": by})
        record = dismissal_record(self._name, event, by, comment, now)
        self._recorder.add(self._name, [record], {track_record.DOCUMENT: self.track_record.saved()})
        return True

    def _store(self, recording: Recording | None) -> None:
        try:
            comparison = recording and compare(self._site, recording)
        except InputError as error:
            log.warning("an event cannot be predicted: %s", error, extra={"plant": self._name})
            return
        if recording and comparison:
            if unseen := ", ".join(comparison.event["unseen"]):
                log.warning("an event's peaks were not seen on %s", unseen, extra={"plant": self._name})
            has_missed = self.track_record.add(comparison, recording)
            records = event_records(self._name, comparison.event | {"simulated": self._simulated})
            documents = {track_record.DOCUMENT: self.track_record.saved()} if has_missed else None
            self._recorder.add(self._name, records, documents)
