"""How closely simulated times and workloads follow observed ones."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import natural_key
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.fitting.runs import span_s
from ersim.fitting.vehicles import UNKNOWN
from ersim.model.base import Record
from ersim.model.city import City

_FEWEST_RUNS = 30
GroupedBy = Literal["overall", "priority", "class", "district", "vehicle"]

FEWEST_TO_JUDGE = 30

_FEWEST_EARLIER_CALLS = 10
_SHARES = [0.5, 0.9]
_CLEARLY_OFF = 0.10


class WorkloadAgreement(Record):
    """Observed and simulated runs of one unit, or of all the units with one vehicle.

    Busy time runs from dispatch to clearing.
    """

    name: str
    observed_runs: int
    simulated_runs: float
    observed_busy_s: float | None
    """None if the log does not say when units cleared."""
    simulated_busy_s: float

    def is_off(self, limit: float) -> bool:
        """Return whether runs or busy time differ by more than `limit`, given enough runs."""
        pairs = [
            (self.observed_runs, self.simulated_runs),
            (self.observed_busy_s, self.simulated_busy_s),
        ]
        return max(self.observed_runs, self.simulated_runs) >= _FEWEST_RUNS and any(
            seen is not None and abs(model - seen) > limit * seen for seen, model in pairs
        )


class Percentiles(Record):
    """A median and a 90th percentile."""

    p50: float
    p90: float


class RelativeError(Record):
    """A simulated time over the observed one, less one. None if the observed one is zero."""

    share: float | None
    interval: tuple[float, float] | None
    """95%, from resampling whole days."""

    def is_over(self, limit: float) -> bool:
        """Return whether the error is larger than `limit` either way, or unknown."""
        return self.share is None or abs(self.share) > limit

    @property
    def is_beyond_chance(self) -> bool:
        """Whether its interval leaves out zero."""
        return self.interval is not None and (self.interval[0] > 0 or self.interval[1] < 0)

    def show(self) -> str:
        """Return the error as a signed percentage."""
        return "–" if self.share is None else f"{self.share:+z.1%}"


class PercentileErrors(Record):
    """The errors in the median and in the 90th percentile."""

    p50: RelativeError
    p90: RelativeError


class GroupAgreement(Record):
    """Observed and simulated times from receipt, for the calls of a group that the log times."""

    name: str
    by: GroupedBy
    calls: int
    observed_s: Percentiles
    simulated_s: Percentiles
    difference: PercentileErrors

    def is_within(self, limit: float) -> bool:
        """Return whether both percentiles are within `limit`, as a share, of those observed."""
        return not (self.difference.p50.is_over(limit) or self.difference.p90.is_over(limit))

    @property
    def is_off(self) -> bool:
        """Whether a percentile is wrong by more than a tenth, and by more than chance."""
        return self.calls >= FEWEST_TO_JUDGE and any(
            each.is_over(_CLEARLY_OFF) and each.is_beyond_chance
            for each in (self.difference.p50, self.difference.p90)
        )


class DistrictError(Record):
    """The mean error of districts' later medians, as a share, by two ways of predicting them."""

    districts: int
    calls: int
    model_share: float
    earlier_share: float
    """Of each district's own median in the earlier half of the log, which needs no model."""
    model_is_worse: bool
    """By more than chance, in a paired t-test over the districts."""


def compare_districts(
    groups: Sequence[GroupAgreement], earlier_s: Mapping[str, Floats]
) -> DistrictError | None:
    """Set the model beside each district's `earlier_s` first responses. None with too few calls."""
    checked = [
        group
        for group in groups
        if group.by == "district"
        and group.calls >= FEWEST_TO_JUDGE
        and group.observed_s.p50 > 0
        and len(earlier_s.get(group.name, ())) >= _FEWEST_EARLIER_CALLS
    ]
    if len(checked) < 2:
        return None
    seen_s = np.array([group.observed_s.p50 for group in checked])
    model_s = np.array([group.simulated_s.p50 for group in checked])
    own_s = np.array([np.median(earlier_s[group.name]) for group in checked])
    model, earlier = np.abs(model_s / seen_s - 1), np.abs(own_s / seen_s - 1)
    chance = stdtrit(len(checked) - 1, 0.95) * np.std(model - earlier, ddof=1) / len(checked) ** 0.5
    return DistrictError(
        districts=len(checked),
        calls=sum(group.calls for group in checked),
        model_share=model.mean(),
        earlier_share=earlier.mean(),
        model_is_worse=bool(np.mean(model - earlier) > chance),
    )


def compare_times(
    name: str,
    by: GroupedBy,
    observed_s: Floats,
    simulated_s: Floats,
    bootstrap: DayBootstrap,
    rows: Ints,
) -> GroupAgreement:
    """Compare a group's observed and simulated times.

    `simulated_s` has a row for each replication, with NaN where that one has no such time.
    `rows` are the calls' indices in `bootstrap`.
    """
    timed = np.isfinite(simulated_s)
    simulated_s, model_rows = simulated_s[timed], np.broadcast_to(rows, timed.shape)[timed]
    seen_s, model_s = np.quantile(observed_s, _SHARES), np.quantile(simulated_s, _SHARES)
    drawn_seen = bootstrap.quantiles(observed_s, _SHARES, rows)
    drawn_model = bootstrap.quantiles(simulated_s, _SHARES, model_rows)
    with np.errstate(divide="ignore", invalid="ignore"):
        p50, p90 = (
            RelativeError(
                share=model_s[index] / seen_s[index] - 1 if seen_s[index] else None,
                interval=bootstrap.interval(drawn_model[index] / drawn_seen[index] - 1, rows),
            )
            for index in range(len(_SHARES))
        )
    return GroupAgreement(
        name=name,
        by=by,
        calls=len(rows),
        observed_s=Percentiles(p50=seen_s[0], p90=seen_s[1]),
        simulated_s=Percentiles(p50=model_s[0], p90=model_s[1]),
        difference=PercentileErrors(p50=p50, p90=p90),
    )


def compare_workloads(
    seen: pd.DataFrame, simulated: Sequence[pd.DataFrame], city: City
) -> tuple[tuple[WorkloadAgreement, ...], tuple[WorkloadAgreement, ...]]:
    """Compare workloads by vehicle, and by each unit that both the roster and `seen` runs name."""
    seen, model = seen[seen["vehicle"] != UNKNOWN], pd.concat(simulated, ignore_index=True)
    if not len(seen):
        return (), ()
    seen, model = (
        runs.assign(busy_s=span_s(runs, "start_s", "cleared_s"))
        for runs in (seen, model[model["unit"] != ""])
    )
    by_vehicle = _totals(seen, "vehicle").join(
        _totals(model, "vehicle").add_suffix("_model") / len(simulated), how="outer"
    )
    names = {unit.name.casefold(): unit.name for unit in city.units}
    of_log = {name: names.get(name.casefold()) for name in seen["unit"].cat.categories}
    by_unit = _totals(seen.assign(unit=seen["unit"].map(of_log)), "unit").join(
        _totals(model, "unit").add_suffix("_model") / len(simulated)
    )
    timed = bool(seen["busy_s"].count())
    return (
        _workloads(by_vehicle.sort_values("runs", ascending=False), timed=timed),
        _workloads(by_unit.loc[sorted(by_unit.index, key=natural_key)], timed=timed),
    )


def _totals(runs: pd.DataFrame, by: str) -> pd.DataFrame:
    """A run with no clearing time counts as an average one."""
    totals = runs.groupby(by, observed=True)["busy_s"].agg(runs="size", busy_s="mean")
    return totals.assign(busy_s=totals["busy_s"] * totals["runs"]).set_axis(
        np.asarray(totals.index, object)
    )


def _workloads(table: pd.DataFrame, *, timed: bool) -> tuple[WorkloadAgreement, ...]:
    return tuple(
        WorkloadAgreement(
            name=row.Index,
            observed_runs=int(row.runs),
            simulated_runs=round(row.runs_model, 1),
            observed_busy_s=round(row.busy_s) if timed else None,
            simulated_busy_s=round(row.busy_s_model),
        )
        for row in table.fillna(0).itertuples()
    )
