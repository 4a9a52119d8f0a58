"""One computation of live advice, with the margin that makes it hold until the next."""

import json
import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from surgeward.advice.advise import Question, advise
from surgeward.advice.swing import Forecast
from surgeward.advice.times import round_up
from surgeward.advice.waiting import with_waiting_times
from surgeward.hydraulics.state import PlantState
from surgeward.plant.errors import InputError
from surgeward.twin.estimate import Estimate
from surgeward.twin.signals import gross_head

log = logging.getLogger(__name__)
COVERED_TRAVEL = 0.01
"""How far a gate may move under standing advice."""
DEGRADED_MARGIN = 0.1
_LEAST_OPENING = 0.2
# The head by which the plant may depart from the forecast: shares of the gross head, the swing and the doubt.
_ROOM_OF_HEAD, _ROOM_OF_SWING, _ROOM_OF_DOUBT = 0.002, 0.05, 0.25


@dataclass(frozen=True)
class Job:
    """An estimate to advise on. `run` touches nothing shared, so any thread may call it."""

    estimate: Estimate
    state: PlantState
    started: float
    question: Question
    holds_for: float
    event_margin: float = 0.0

    @property
    def margin(self) -> float:
        """The share of every swing that is added to the plant's uncertainty."""
        least = min((opening for opening in self._openings() if opening > 0), default=1.0)
        travel = COVERED_TRAVEL / max(least, _LEAST_OPENING)
        return travel + self.event_margin + DEGRADED_MARGIN * (self.estimate.status != "ok")

    def run(self) -> "Computed":
        try:
            forecast = Forecast(self.state, self.holds_for, margin=self.event_margin)
            forecast.head = reserve_for(self.estimate.doubt, forecast)
            found = advise(self.state, self.question, margin=self.margin, reserve=forecast)
            found = replace(found, entries=[forecast.with_worst_installed(each) for each in found.entries])
            if not forecast.is_slight and self.state.on_grid.all() and not self.estimate.is_moving:
                found = with_waiting_times(found, self.state, self.event_margin)
            advice = found.to_json()
            advice["advice"] = [
                self._at_true_gate(self._clear_of_actuator(each)) for each in advice["advice"]
            ]
            advice["live_margin"] = {
                "swing_pct": round(100 * self.margin, 1),
                "under_prediction_pct": round(100 * self.event_margin, 1),
                "head_m": round(forecast.head, 2),
                "holds_for_s": self.holds_for,
            }
            json.dumps(advice, allow_nan=False)  # Fails here, and not wherever it is stored or published.
            return Computed(self, advice, forecast)
        except InputError as error:
            return Computed(self, no_advice(f"the advice cannot be computed: {error}"))
        except Exception as error:
            log.exception("computing the advice failed")
            return Computed(self, no_advice(f"computing the advice failed with {type(error).__name__}"))

    def _openings(self) -> list[float]:
        plant = self.state.network.plant
        return [self.state.opening(each.id) for each in plant.units or plant.valves]

    def _clear_of_actuator(self, entry: dict[str, Any]) -> dict[str, Any]:
        """The search leaves no margin on an actuator's fastest stroke, which a gate that drifts open would break."""
        least, time = entry["min_time_s"], entry["recommended_time_s"]
        spread = self.state.network.plant.uncertainty.stroke_time
        if time is None or time >= (floor := round_up(least * (1 + self.margin) / (1 - spread))):
            return entry
        rates = {key: rate for key, rate in entry.items() if key.startswith("recommended_rate") and rate}
        if floor > (entry["recommended_max_time_s"] or math.inf):
            return entry | dict.fromkeys(("recommended_time_s", "recommended_max_time_s", *rates))
        slower = {key: math.floor(1e4 * rate * time / floor) / 1e4 for key, rate in rates.items()}
        return entry | slower | {"recommended_time_s": floor}

    def _at_true_gate(self, entry: dict[str, Any]) -> dict[str, Any]:
        """A gate with less way to close than the model's must move more slowly to take the same time."""
        measured = self.estimate.measured_openings
        shares = [100 * measured[id] / pct for id, pct in entry["from_pct"].items() if id in measured and pct]
        share = min([1.0, *shares]) if entry["kind"] != "open" else 1.0
        rates = {
            key: rate for key, rate in entry.items() if key.endswith("_rate_pct_s") and rate and share < 0.995
        }
        return entry | {key: math.floor(1e4 * share * rate) / 1e4 for key, rate in rates.items()}


@dataclass(frozen=True)
class Computed:
    job: Job
    advice: Mapping[str, Any]
    forecast: Forecast | None = None
    """None if there is no advice."""


def reserve_for(doubt: float, forecast: Forecast) -> float:
    head = gross_head(forecast.state.network.plant)
    return (1 + _ROOM_OF_DOUBT) * doubt + _ROOM_OF_HEAD * head + _ROOM_OF_SWING * forecast.swing


def no_advice(*reasons: str) -> dict[str, Any]:
    return {
        "status": "unknown",
        "reasons": list(reasons),
        "advice": [],
        "unchecked": [],
        "warnings": [],
        "live_margin": None,
    }
