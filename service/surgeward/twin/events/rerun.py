"""Keeps what drove an event, so that another version of the plant file can predict it again."""

from collections.abc import Mapping
from statistics import fmean
from typing import Any

from surgeward.hydraulics.arrays import Floats
from surgeward.plant.errors import InputError
from surgeward.plant.model import Plant
from surgeward.twin.driving import with_switches
from surgeward.twin.estimate import Estimate, Site
from surgeward.twin.events.detection import Recording
from surgeward.twin.events.prediction import predict, predicted_course
from surgeward.twin.signals import STROKES, SWITCHES, check_signal, split_signal
from surgeward.twin.steady_fit import fit_steady


def script_of(plant: Plant, recording: Recording) -> dict[str, Any]:
    """As JSON, in SI, by id, and with times from the recording's origin."""
    origin, before, samples = recording.origin, {}, {}
    for signal, kept in recording.samples.items():
        name = split_signal(signal)[1]
        if early := [value for time, value in kept if time <= origin] or [value for _, value in kept[:1]]:
            before[signal] = early[-1] if name in SWITCHES else fmean(early)
        if name in (*STROKES, "flow", "power"):
            samples[signal] = [[round(time - origin, 3), float(f"{value:.6g}")] for time, value in kept]
    return {
        "start_s": recording.start - origin,
        "end_s": recording.end - origin,
        "trips_s": {plant.units[unit].id: time - origin for unit, time in recording.trips.items()},
        "before": before,
        "samples": samples,
    }


def rerun(plant: Plant, script: Mapping[str, Any]) -> dict[str, Floats]:
    """Each signal's values, from the steady state that fits the start. Empty if this plant cannot run the event."""
    before, units = script["before"], [unit.id for unit in plant.units]
    site = Site(plant, tuple(before))
    try:
        for signal in before:
            check_signal(plant, signal)
        trips = {units.index(unit): time for unit, time in script["trips_s"].items()}
    except ValueError:
        return {}
    openings = {split_signal(s)[0]: value for s, value in before.items() if split_signal(s)[1] in STROKES}
    samples = {signal: list(map(tuple, kept)) for signal, kept in script["samples"].items()}
    try:
        state = with_switches(site, fit_steady(site, before).state, before, {})
        estimate = Estimate("ok", state=state, measured_openings=openings)
        recording = Recording(script["start_s"], 0.0, estimate, 0.0, samples, [], trips, script["end_s"])
        trace = predict(site, recording, state).trace
    except InputError:
        return {}
    courses = {signal: predicted_course(signal, trace, state) for signal in before} if trace else {}
    return {signal: course[:, 1] for signal, course in courses.items() if course is not None}
