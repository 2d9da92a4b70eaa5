"""Call processing, turnout and on-scene times."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import clock, count
from ersim.fitting.call_types import FALLBACK, name_list
from ersim.fitting.classes import CallClass
from ersim.fitting.draft import DraftSettings, Values
from ersim.fitting.runs import span_s
from ersim.model.clock import HOUR_S
from ersim.model.durations import median_s
from ersim.model.settings import Timing

FEWEST_TIMES = 5
ENOUGH_TIMES = 30

_MOST_STEPS = 40
_LONGEST_TURNOUT_S = 900
_USUAL_TRAVEL_S = 240


def empirical(times_s: Floats) -> float | Values:
    """Return a duration, as a settings file writes it, that follows a sample of times."""
    steps = int(np.clip(len(times_s) // 3, 4, _MOST_STEPS))
    ranked_s = np.sort(times_s)
    quantiles_s = np.quantile(ranked_s, np.linspace(0, 1, steps + 1))
    # Draws are even within a step, so one freak at the end would lengthen the whole last step.
    tail_s = ranked_s[-max(len(ranked_s) // steps, 1) :].mean()
    quantiles_s[-1] = np.clip(2 * tail_s - quantiles_s[-2], quantiles_s[-2], quantiles_s[-1])
    rounded_s = np.round(quantiles_s).tolist()
    if rounded_s[0] == rounded_s[-1]:
        return float(rounded_s[0])
    return {"distribution": "empirical", "quantiles": rounded_s}


class ObservedTimes:
    """One time of each run, by call type, priority level and vehicle."""

    def __init__(self, runs: pd.DataFrame, times_s: pd.Series) -> None:
        known = times_s.notna()
        self.all_s: Floats = times_s[known].to_numpy(float)
        self._labels = runs.loc[known, ["call_type", "level", "vehicle"]]
        self._rows: dict[tuple[str, ...], dict[object, Ints]] = {}

    def __len__(self) -> int:
        return len(self.all_s)

    def first_of(self, *groups: Values, fewest: int = ENOUGH_TIMES) -> float | Values | None:
        """Return the duration of the first group with enough times: `{"vehicle": "engine"}`."""
        for group in groups:
            if (keys := tuple(group)) not in self._rows:
                self._rows[keys] = self._labels.groupby(list(keys), observed=True).indices
            labels = tuple(group.values())
            rows = self._rows[keys].get(labels if len(labels) > 1 else labels[0])
            if rows is not None and len(rows) >= fewest:
                return empirical(self.all_s[rows])
        return None


def fit_processing(runs: pd.DataFrame, draft: DraftSettings) -> None:
    """Draft the time from receipt to dispatch, for the city and by call type."""
    first = runs.drop_duplicates("row")
    samples = _of_rested(first, span_s(first, "received_s", "dispatched_s", 6 * HOUR_S))
    if not _fit_city_wide("call_processing_s", "Call processing", samples, draft):
        return
    for index, call_type in enumerate(draft.table("call_types").values()):
        own = samples.first_of({"call_type": index}, {"level": call_type["priority"]})
        if own is not None and own != draft.table("timing")["call_processing_s"]:
            call_type["call_processing_s"] = own


def fit_turnout(runs: pd.DataFrame, draft: DraftSettings) -> None:
    """Draft the time from dispatch to leaving, for the city and by call type and vehicle."""
    samples = _of_rested(runs, span_s(runs, "dispatched_s", "en_route_s", _LONGEST_TURNOUT_S))
    if not _fit_city_wide("turnout_s", "Turnout", samples, draft):
        return
    for index, (name, call_type) in enumerate(draft.table("call_types").items()):
        groups: list[Values] = [{"call_type": index}, {"level": call_type["priority"]}, {}]
        for vehicle in call_type["needs"]:
            own = samples.first_of(*(group | {"vehicle": vehicle} for group in groups), groups[0])
            if own is not None and own != draft.table("timing")["turnout_s"]:
                draft.table("call_types", name, "vehicles", vehicle)["turnout_s"] = own


def fit_on_scene(runs: pd.DataFrame, classes: Sequence[CallClass], draft: DraftSettings) -> None:
    """Draft the time on scene by call type and vehicle, or else assume that of its class."""
    left_s, cleared_s = (since_arrival_s(runs, end) for end in ("left_scene_s", "cleared_s"))
    samples = ObservedTimes(runs, left_s.where(runs["transported"], cleared_s))
    fitted, assumed = 0, []
    for index, (name, call_type) in enumerate(draft.table("call_types").items()):
        vehicles = list(dict.fromkeys(call_type["needs"]))
        own: Values = {"call_type": index}
        groups = [own | {"vehicle": vehicles[0]}, own, {"vehicle": vehicles[0]}]
        usual = samples.first_of(*groups, fewest=FEWEST_TIMES)
        stated = draft.stated_at("call_types", name, "on_scene_s") is not None
        if usual is None:
            if not stated:
                draft.assume("call_types", name, on_scene_s=classes[index].on_scene_s)
                assumed += [name] * (name != FALLBACK)
            continue
        call_type["on_scene_s"] = usual
        fitted += not stated
        for vehicle in vehicles[1:]:
            other = samples.first_of(own | {"vehicle": vehicle}, fewest=FEWEST_TIMES)
            if other is not None and other != usual:
                draft.table("call_types", name, "vehicles", vehicle)["on_scene_s"] = other
    if fitted:
        text = f"Time on scene, by call type and vehicle: {_summary(samples)}."
        draft.note("fitted", "times", text)
    for time_s in sorted({draft.table("call_types", name)["on_scene_s"] for name in assumed}):
        names = [n for n in assumed if draft.table("call_types", n)["on_scene_s"] == time_s]
        draft.note("assumed", "times", f"{time_s / 60:.0f} minutes on scene: {name_list(names)}.")


def travel_s(runs: pd.DataFrame, timing: Timing) -> pd.Series:
    """Return each run's driving time. With no en-route times, the usual turnout is taken off."""
    if runs["en_route_s"].count() >= FEWEST_TIMES:
        return span_s(runs, "en_route_s", "arrived_s", 2 * HOUR_S)
    before_s = median_s(timing.turnout_s)
    if runs["dispatched_s"].count() >= FEWEST_TIMES:
        return span_s(runs, "dispatched_s", "arrived_s", 2 * HOUR_S) - before_s
    before_s += median_s(timing.call_processing_s)
    return span_s(runs, "received_s", "arrived_s", 2 * HOUR_S) - before_s


def since_arrival_s(runs: pd.DataFrame, end: str) -> pd.Series:
    """Return the time from each run's arrival to `end`. With no arrivals, a usual one is taken."""
    if runs["arrived_s"].count() >= FEWEST_TIMES:
        return span_s(runs, "arrived_s", end)
    before_s = median_s(Timing().turnout_s) + _USUAL_TRAVEL_S
    return (span_s(runs, "start_s", end) - before_s).clip(lower=0)


def _of_rested(runs: pd.DataFrame, times_s: pd.Series) -> ObservedTimes:
    """A unit that had just cleared may have been waited for, and needed no turnout."""
    rested_s = times_s.where(runs["rested"])
    return ObservedTimes(runs, rested_s if rested_s.count() >= ENOUGH_TIMES else times_s)


def _fit_city_wide(key: str, label: str, samples: ObservedTimes, draft: DraftSettings) -> bool:
    stated = draft.stated_at("timing", key) is not None
    if len(samples) < FEWEST_TIMES:
        if not stated:
            default_s = clock(median_s(getattr(Timing(), key)))
            draft.note("assumed", "times", f"{label} takes {default_s}: the log does not show it.")
        return False
    draft.table("timing")[key] = empirical(samples.all_s)
    if not stated:
        draft.note("fitted", "times", f"{label}, by call type: {_summary(samples)}.")
    return True


def _summary(samples: ObservedTimes) -> str:
    return f"median {clock(float(np.median(samples.all_s)))} over {count(len(samples), 'run')}"
