"""Each need's simulated arrival beside the logged arrival of the same vehicle at the same call."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats, Ints
from ersim.evaluation.outcomes import Outcomes
from ersim.fitting.runs import LONGEST_RESPONSE_S, span_s


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Times from receipt, a column a need. A call's second engine is the second to arrive."""

    row: Ints
    """Of the call in the log, rising."""
    vehicle: pd.Categorical
    place: Ints
    """0 for the first of its vehicle at the call."""
    observed_s: Floats
    """NaN where the log has no such arrival."""
    simulated_s: Floats
    """A row for each time that the calls were simulated."""

    def full_response_s(self) -> tuple[Floats, Floats]:
        """Return observed and simulated full response by call. NaN unless every need is timed."""
        starts = np.flatnonzero(np.diff(self.row, prepend=-1))
        return (
            np.maximum.reduceat(self.observed_s, starts),
            np.maximum.reduceat(self.simulated_s, starts, axis=1),
        )


def pair_arrivals(runs: pd.DataFrame, outcomes: Sequence[Outcomes]) -> Arrivals:
    """Pair each need's simulated arrivals with its logged one.

    `runs` are the observed runs of the calls that each of `outcomes` simulated.
    """
    vehicles, simulated_s = outcomes[0].prepared.workload.vehicles, []
    for each in outcomes:
        needs = each.prepared.world.needs
        calls = each.prepared.world.calls[needs["call"]]
        response_s = each.runs["arrival_s"] - calls["received_s"]
        order = np.lexsort((response_s, needs["vehicle"], calls["log_row"]))
        simulated_s.append(response_s[order])
    wanted = pd.DataFrame({"row": calls["log_row"][order], "code": needs["vehicle"][order]})
    wanted["place"] = wanted.groupby(["row", "code"]).cumcount()
    seen = timed_arrivals(runs, np.bincount(wanted["row"]))
    seen = seen.assign(code=pd.Index(vehicles).get_indexer(seen["vehicle"].astype(str)))
    paired = wanted.merge(seen[["row", "code", "place", "response_s"]], how="left")
    return Arrivals(
        row=wanted["row"].to_numpy(int),
        vehicle=pd.Categorical.from_codes(wanted["code"], vehicles),
        place=wanted["place"].to_numpy(),
        observed_s=paired["response_s"].to_numpy(float),
        simulated_s=np.stack(simulated_s),
    )


def timed_arrivals(runs: pd.DataFrame, need_count: Ints) -> pd.DataFrame:
    """Return the runs that arrived, with `response_s` and their `place` among their vehicle.

    A log of one unit a call names whichever came first, so it shows a vehicle's own times only
    at calls that need no other. `need_count` is by call.
    """
    if runs["row"].is_unique:
        runs = runs[need_count[runs["row"]] == 1]
    runs = runs.assign(response_s=span_s(runs, "received_s", "arrived_s", LONGEST_RESPONSE_S))
    runs = runs.dropna(subset="response_s").sort_values("response_s", kind="stable")
    return runs.assign(place=runs.groupby(["row", "vehicle"], observed=True).cumcount())
