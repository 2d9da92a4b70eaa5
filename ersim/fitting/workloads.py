"""Simulated workloads beside observed ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ersim._support.formatting import natural_key
from ersim.evaluation.outcomes import Outcomes
from ersim.fitting.runs import span_s
from ersim.fitting.vehicles import UNKNOWN
from ersim.model.base import Record

_FEWEST_RUNS = 30


class Workload(Record):
    """Of one unit, or of all with one vehicle. Busy time runs from dispatch to clearing."""

    name: str
    observed_runs: int
    simulated_runs: float
    observed_busy_s: float | None
    """None if the log does not say when units cleared."""
    simulated_busy_s: float

    def is_off(self, limit: float) -> bool:
        pairs = [
            (self.observed_runs, self.simulated_runs),
            (self.observed_busy_s, self.simulated_busy_s),
        ]
        return max(self.observed_runs, self.simulated_runs) >= _FEWEST_RUNS and any(
            seen is not None and abs(model - seen) > limit * seen for seen, model in pairs
        )


def compare_workloads(
    seen: pd.DataFrame, outcomes: Sequence[Outcomes]
) -> tuple[tuple[Workload, ...], tuple[Workload, ...]]:
    """By vehicle, and by each unit that both the roster and the observed runs name."""
    city = outcomes[0].city
    seen = seen[seen["vehicle"] != UNKNOWN]
    seen = seen.assign(busy_s=span_s(seen, "start_s", "cleared_s"))
    if not len(seen):
        return (), ()
    model = pd.concat(map(_simulated_runs, outcomes))
    by_vehicle = _totals(seen, "vehicle").join(
        _totals(model, "vehicle").add_suffix("_model") / len(outcomes), how="outer"
    )
    names = {unit.name.casefold(): unit.name for unit in city.units}
    of_log = {name: names.get(name.casefold()) for name in seen["unit"].cat.categories}
    by_unit = _totals(seen.assign(unit=seen["unit"].map(of_log)), "unit").join(
        _totals(model, "unit").add_suffix("_model") / len(outcomes)
    )
    timed = bool(seen["busy_s"].count())
    return (
        _workloads(by_vehicle.sort_values("runs", ascending=False), timed=timed),
        _workloads(by_unit.loc[sorted(by_unit.index, key=natural_key)], timed=timed),
    )


def _simulated_runs(outcomes: Outcomes) -> pd.DataFrame:
    ours = outcomes.runs["unit"] >= 0
    runs, needs = outcomes.runs[ours], outcomes.prepared.world.needs[ours]
    return pd.DataFrame(
        {
            "unit": pd.Categorical.from_codes(runs["unit"], [u.name for u in outcomes.city.units]),
            "vehicle": pd.Categorical.from_codes(
                needs["vehicle"], outcomes.prepared.workload.vehicles
            ),
            "busy_s": runs["arrival_s"] - runs["sent_s"] + needs["stay_s"],
        }
    )


def _totals(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """A run with no clearing time counts as an average one."""
    totals = runs.groupby(by, observed=True)["busy_s"].agg(runs="size", busy_s="mean")
    return totals.assign(busy_s=totals["busy_s"] * totals["runs"]).set_axis(
        np.asarray(totals.index, object)
    )


def _workloads(table: pd.DataFrame, *, timed: bool) -> tuple[Workload, ...]:
    return tuple(
        Workload(
            name=row.Index,
            observed_runs=int(row.runs),
            simulated_runs=round(row.runs_model, 1),
            observed_busy_s=round(row.busy_s) if timed else None,
            simulated_busy_s=round(row.busy_s_model),
        )
        for row in table.fillna(0).itertuples()
    )
