"""Observed and simulated runs in one form, and the clocks that are read from them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools
from ersim.evaluation.outcomes import Outcomes
from ersim.fitting.arrivals import logged_runs
from ersim.fitting.classes import CallClass, classes_of_city
from ersim.fitting.runs import span_s
from ersim.fitting.vehicles import UNKNOWN
from ersim.model.clock import DAY_S, HOUR_S
from ersim.prepare.world import Prepared
from ersim.reports.cover.standards import Arrival, Clock

CLOCKS: dict[Clock, tuple[str, str]] = {
    "call-processing": ("Call processing", "from receipt of the call to the first dispatch"),
    "turnout": ("Turnout", "from a unit's dispatch until it is en route"),
    "travel": ("Travel", "from en route to arrival"),
    "turnout-and-travel": ("Turnout and travel", "from the first dispatch to arrival"),
    "total": ("Total", "from receipt of the call to arrival"),
}
_LONGEST_RESPONSE_S = 6 * HOUR_S


@dataclass(frozen=True, eq=False)
class Responses:
    """The runs of the log or of a simulation.

    `runs` has a row for each unit sent, with the call's `row` in the log, `unit`, `vehicle`, and
    `dispatched_s`, `en_route_s`, `arrived_s` and `cleared_s` since receipt (NaN if unknown).
    """

    source: Literal["Observed", "Simulated"]
    prepared: Prepared
    runs: pd.DataFrame

    @cached_property
    def urgent(self) -> Bools:
        """Whether each call's type has the highest priority that any call has."""
        kinds = self.prepared.city.settings.call_types.values()
        priority = np.array([kind.priority for kind in kinds])[self.prepared.workload.type_of_call]
        return np.asarray(priority == priority.min())

    @cached_property
    def classes(self) -> dict[str, CallClass]:
        """The class of each call type, by its name."""
        return classes_of_city(self.prepared.city)

    def arrivals(self, arrival: Arrival, vehicles: Collection[str] = ()) -> pd.DataFrame:
        """Return the run of the first, second or last needed unit, for each call that had one."""
        runs = self._arrived(vehicles)
        if arrival != "full":
            return runs[runs.groupby("row").cumcount() == (arrival == "second")]
        kinds = list(self.prepared.city.settings.call_types.values())
        names = runs["vehicle"].cat.categories
        # The only unit that a call needs is the one that came, if the log does not say otherwise.
        wanted = np.array(
            [
                [kind.needs.count(v) + (v == UNKNOWN and len(kind.needs) == 1) for v in names]
                for kind in kinds
            ]
        )
        type_of_call = self.prepared.workload.type_of_call
        nth = runs.groupby(["row", "vehicle"], observed=True).cumcount()
        runs = runs[nth < wanted[type_of_call[runs["row"]], runs["vehicle"].cat.codes]]
        needs = np.array([len(kind.needs) for kind in kinds])[type_of_call[runs["row"]]]
        return runs[runs.groupby("row").cumcount() == needs - 1]

    def assembled(
        self, people: int, staff_on: Callable[[str], int], vehicles: Collection[str] = ()
    ) -> pd.DataFrame:
        """Return the run that made up so many `people`, for each call that got them."""
        runs = self._arrived(vehicles)
        staff = runs["vehicle"].astype(str).map(staff_on).astype(int)
        return runs[staff.groupby(runs["row"]).cumsum() >= people].drop_duplicates("row")

    def clocks(self, timed: pd.DataFrame) -> pd.DataFrame:
        """Return each call's seconds on each of `CLOCKS`, for its run in `timed`, or NaN."""
        runs = timed.set_index("row").reindex(range(len(self.prepared.city.calls)))
        runs["alarm_s"] = self.runs.groupby("row")["dispatched_s"].min()
        return pd.DataFrame(
            {
                "call-processing": runs["alarm_s"],
                "turnout": span_s(runs, "dispatched_s", "en_route_s").where(runs["ours"].eq(True)),
                "travel": span_s(runs, "en_route_s", "arrived_s"),
                "turnout-and-travel": span_s(runs, "alarm_s", "arrived_s", np.inf),
                "total": runs["arrived_s"],
            }
        )

    def _arrived(self, vehicles: Collection[str]) -> pd.DataFrame:
        runs = self._in_order
        return runs[runs["vehicle"].isin(vehicles)] if vehicles else runs

    @cached_property
    def _in_order(self) -> pd.DataFrame:
        return self.runs.dropna(subset="arrived_s").sort_values(["row", "arrived_s"], kind="stable")


def observed(prepared: Prepared) -> Responses | None:
    """Return the log's runs, or None if it has no times but those of receipt."""
    city = prepared.city
    if not city.calls.responses[["dispatched_s", "arrived_s"]].count().any():
        return None
    logged = logged_runs(city.calls, prepared)
    runs = logged[["row", "unit", "vehicle"]].assign(ours=True)
    for name in ("dispatched_s", "en_route_s", "arrived_s", "cleared_s"):
        longest_s = DAY_S if name == "cleared_s" else _LONGEST_RESPONSE_S
        runs[name] = span_s(logged, "received_s", name, longest_s)
    return Responses("Observed", prepared, runs)


def simulated(outcomes: Outcomes) -> Responses:
    """Return a simulation's runs. All of mutual aid's time after the dispatch counts as travel."""
    prepared, sent = outcomes.prepared, outcomes.runs
    world, ours = prepared.world, sent["unit"] >= 0
    needs, calls = world.needs, world.calls[world.needs["call"]]
    arrived_s = sent["arrival_s"] - calls["received_s"]
    dispatched_s = np.minimum(sent["sent_s"] - calls["received_s"], arrived_s)
    turnout_s = needs["turnout_s"] - prepared.workload.delay_s  # a delay counts as travel
    units = np.array([*(unit.name for unit in outcomes.city.units), ""], object)
    runs = pd.DataFrame(
        {
            "row": calls["log_row"].astype(int),
            "unit": units[np.maximum(sent["unit"], -1)],
            "vehicle": pd.Categorical.from_codes(needs["vehicle"], prepared.workload.vehicles),
            "ours": ours,
            "dispatched_s": dispatched_s,
            "en_route_s": np.minimum(dispatched_s + turnout_s * sent["from_station"], arrived_s),
            "arrived_s": arrived_s,
            "cleared_s": arrived_s + needs["stay_s"],
        }
    )
    return Responses("Simulated", prepared, runs.round(3))
