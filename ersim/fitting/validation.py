"""Checking the model against calls that it has not seen. See docs/validation.md."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import natural_key
from ersim._support.progress import Monitor
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.measures import rows_by_group
from ersim.evaluation.outcomes import Outcomes, simulate
from ersim.fitting.agreement import (
    DistrictError,
    GroupAgreement,
    Trust,
    WorkloadAgreement,
    assess_trust,
    compare_districts,
    compare_times,
    compare_workloads,
)
from ersim.fitting.arrivals import Arrivals, logged_runs, pair_arrivals, simulated_runs
from ersim.fitting.first_due import FirstDueBusy, compare_first_due, most_urgent_rows
from ersim.fitting.fit import fit_city
from ersim.fitting.plausibility import plausible_times
from ersim.fitting.priorities import rank_priorities
from ersim.fitting.runs import first_response_s
from ersim.model.calls import Calls
from ersim.model.city import City
from ersim.model.clock import local_day, local_time
from ersim.prepare.cache import Cache
from ersim.prepare.sites import inside
from ersim.prepare.world import DEFAULT_SEED

URGENT, ALL = "urgent", "all"
CURVE_SHARES = np.linspace(0.01, 0.99, 99)

# A short log is simulated several times, so that the model's random draws add little noise.
_SIMULATED_CALLS = 50_000
_MOST_REPEATS = 20
_RESAMPLES = 500
_NO_DISTRICT = "Outside every district"


@dataclass(frozen=True, eq=False)
class ResponseQuantiles:
    """A group's observed and simulated first response, at each of `CURVE_SHARES`."""

    observed_s: Floats
    simulated_s: Floats


@dataclass(frozen=True, eq=False)
class Validation:
    """How a model fitted on the earlier half of the log agrees with the later half."""

    trust: Trust
    verdict: tuple[str, ...]
    """Sentences, the most important first."""
    groups: tuple[GroupAgreement, ...] = ()
    curves: tuple[ResponseQuantiles, ...] = ()
    """One for each of `groups`."""
    full_response: tuple[GroupAgreement, ...] = ()
    vehicle_response: tuple[GroupAgreement, ...] = ()
    vehicles: tuple[WorkloadAgreement, ...] = ()
    units: tuple[WorkloadAgreement, ...] = ()
    first_due_busy: FirstDueBusy | None = None
    district_error: DistrictError | None = None
    fitted_calls: int = 0
    later_calls: int = 0
    later_from: str | None = None

    def group(self, name: str) -> GroupAgreement:
        """Return the group with this name."""
        return next(group for group in self.groups if group.name == name)

    def as_dict(self) -> dict[str, Any]:
        """Return the JSON of `ersim validate`."""
        return {
            "trust": self.trust,
            "verdict": " ".join(self.verdict),
            "fitted_calls": self.fitted_calls,
            "later_calls": self.later_calls,
            "later_from": self.later_from,
            "groups": [group.model_dump(mode="json") for group in self.groups],
            "full_response": [group.model_dump(mode="json") for group in self.full_response],
            "vehicle_response": [group.model_dump(mode="json") for group in self.vehicle_response],
            "vehicles": [load.model_dump() for load in self.vehicles],
            "units": [load.model_dump() for load in self.units],
            "first_due_busy": self.first_due_busy and self.first_due_busy.model_dump(mode="json"),
            "district_error": self.district_error and self.district_error.model_dump(),
        }


def validate(city: City, *, seed: int = DEFAULT_SEED, monitor: Monitor | None = None) -> Validation:
    """Fit on the earlier half of the log, simulate the later half, and compare."""
    monitor, cache = monitor or Monitor(), Cache()
    split = HoldoutSplit(plausible_times(city.calls)[0])
    earlier, later = split.earlier, split.later
    observed_s = first_response_s(later)
    timed = np.flatnonzero(np.isfinite(observed_s))
    if not len(timed):
        return Validation(
            "unchecked", _why_unchecked(city), fitted_calls=len(earlier), later_calls=len(later)
        )

    blind = Calls(city.calls.table, earlier.responses)
    model = fit_city(replace(city, calls=blind), cache=cache, monitor=monitor)
    model = replace(model, calls=Calls(later.table))
    repeats = min(-(-_SIMULATED_CALLS // len(later)), _MOST_REPEATS)
    outcomes = []
    for repeat in range(repeats):
        monitor.step("Simulating the later half", repeat, repeats)
        own_seed = seed * _MOST_REPEATS + repeat
        outcomes.append(simulate(model, seed=own_seed, cache=cache, monitor=monitor.silent()))
    simulated_s = np.stack([each.calls["first_response_s"] for each in outcomes])

    bootstrap = DayBootstrap(local_day(later.received_s, city.timezone), seed, resamples=_RESAMPLES)
    groups, curves = [], []
    members = _members(blind, outcomes[0])
    for done, (by, name, rows) in enumerate(members):
        monitor.step("Comparing", done, len(members))
        if len(rows := rows[np.isfinite(observed_s[rows])]):
            seen_s, model_s = observed_s[rows], simulated_s[:, rows]
            groups.append(compare_times(name, by, seen_s, model_s, bootstrap, rows))
            curves.append(
                ResponseQuantiles(*(np.quantile(each, CURVE_SHARES) for each in (seen_s, model_s)))
            )
    runs, model_runs = logged_runs(later, outcomes[0].prepared), [*map(simulated_runs, outcomes)]
    arrivals, urgent = pair_arrivals(runs, model_runs), members[0][2]
    full = _full_response(arrivals, urgent, bootstrap)
    by_vehicle = _vehicle_response(arrivals, urgent, bootstrap)
    vehicles, units = compare_workloads(runs, model_runs, model)
    trust, verdict = assess_trust(
        groups, full, by_vehicle, vehicles, days=bootstrap.day_count, later_calls=len(later)
    )
    return Validation(
        trust=trust,
        verdict=verdict,
        groups=tuple(groups),
        curves=tuple(curves),
        full_response=full,
        vehicle_response=by_vehicle,
        vehicles=vehicles,
        units=units,
        first_due_busy=compare_first_due(later, outcomes, urgent, seed=seed),
        district_error=compare_districts(groups, _by_district_s(earlier, model)),
        fitted_calls=len(earlier),
        later_calls=len(later),
        later_from=local_time(later.received_s[0], city.timezone).isoformat(timespec="seconds"),
    )


def _full_response(
    arrivals: Arrivals, urgent: Ints, bootstrap: DayBootstrap
) -> tuple[GroupAgreement, ...]:
    """Nothing where it would only repeat first response."""
    rows, seen_s, model_s = arrivals.full_response_s()
    whole = np.isfinite(seen_s)
    if not (np.bincount(arrivals.row)[rows[whole]] > 1).any():
        return ()
    return tuple(
        compare_times(name, "overall", seen_s[at], model_s[:, at], bootstrap, rows[at])
        for name, at in ((URGENT, whole & np.isin(rows, urgent)), (ALL, whole))
        if at.any()
    )


def _vehicle_response(
    arrivals: Arrivals, urgent: Ints, bootstrap: DayBootstrap
) -> tuple[GroupAgreement, ...]:
    """The first of each vehicle to arrive, at the calls that need it."""
    timed = (arrivals.place == 0) & np.isfinite(arrivals.observed_s)
    is_urgent, groups = np.isin(arrivals.row, urgent), []
    for urgency, chosen in ((URGENT, timed & is_urgent), ("other", timed & ~is_urgent)):
        for vehicle in arrivals.vehicle.categories:
            if len(at := np.flatnonzero(chosen & (arrivals.vehicle == vehicle))):
                name, rows = f"{vehicle} to {urgency} calls", arrivals.row[at]
                times_s = arrivals.observed_s[at], arrivals.simulated_s[:, at]
                groups.append(compare_times(name, "vehicle", *times_s, bootstrap, rows))
    return tuple(sorted(groups, key=lambda group: -group.calls))


def _members(
    blind: Calls, outcomes: Outcomes
) -> list[tuple[Literal["overall", "priority", "class", "district"], str, Ints]]:
    """The later half's calls in each group."""
    city, prepared = outcomes.city, outcomes.prepared
    priority, kinds = city.calls.table["priority"], city.settings.call_types
    type_of_call = prepared.workload.type_of_call
    ranked = rank_priorities(blind)
    urgent = most_urgent_rows(prepared)
    if len(ranked.levels) > 1:
        urgent = np.flatnonzero(priority.isin(ranked.urgent))
    by_priority = pd.Series(priority).groupby(priority, observed=True).indices
    districts = [*(district.name for district in city.districts), _NO_DISTRICT]
    by_type = rows_by_group(type_of_call, list(kinds))
    return [
        ("overall", URGENT, urgent),
        ("overall", ALL, np.arange(len(priority))),
        *(
            ("priority", f"Priority {name or '(blank)'}", by_priority[name])
            for name in sorted(by_priority, key=lambda n: (ranked.levels[n], natural_key(n)))
            if len(ranked.levels) > 1
        ),
        *(
            ("class", _distinct(name, "calls"), rows)
            for name, rows in sorted(by_type.items(), key=lambda item: -len(item[1]))
        ),
        *(
            ("district", _distinct(name, "district"), rows)
            for name, rows in rows_by_group(prepared.district_of_call, districts).items()
        ),
    ]


def _by_district_s(calls: Calls, city: City) -> dict[str, Floats]:
    """Each district's logged first responses. A call is in the first district that holds it."""
    response_s, found = first_response_s(calls), {}
    for district in city.districts:
        rows = inside(district.shape, calls.xy)
        found[_distinct(district.name, "district")] = response_s[rows][~np.isnan(response_s[rows])]
        response_s[rows] = np.nan
    return found


def _distinct(name: str, noun: str) -> str:
    return f"{name} ({noun})" if name in (URGENT, ALL) else name


def _why_unchecked(city: City) -> tuple[str, ...]:
    part = "later half of the log" if city.calls.responses["arrived_s"].count() else "log"
    return (
        f"The model cannot be checked: the {part} has no arrival times.",
        "Its times rest on the settings, so use it to compare plans and not to predict times.",
        "To check it, import a log that says when units arrived.",
    )
