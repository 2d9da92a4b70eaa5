"""How near a placement is to the best there can be, under the rules for which that can be shown."""

import math

import numpy as np
from scipy import special

from ersim._support.arrays import Floats, Records
from ersim._support.formatting import listing
from ersim._support.progress import Monitor
from ersim.model.base import Record
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.costs import Cost
from ersim.solvers.allocation.logs import Log
from ersim.solvers.allocation.omniscient import (
    Trips,
    omniscient_dispatch,
    optimal_bound,
    submodular_bound,
    trips_of,
)
from ersim.solvers.allocation.roster import Placement, Roster

_MOST_TRIPS = 40_000
_MOST_TRIPS_IN_A_BATCH = 8000
_PROBED_CALLS = 2000
_SOLVER_LIMIT_S = 20.0
_BATCHES = 5
_CONFIDENCE = 0.95


class Bounds(Record):
    """Gains on some calls: the penalty spared, against having no unit of the vehicle."""

    calls: int
    gain: float
    omniscient_gain: float | None
    """Of the same placement, for a dispatcher who knows the future. None if not solved in time."""
    submodular_bound: float
    optimal_bound: float

    @property
    def gap_share(self) -> float:
        """No placement of as many units gains more, by over this share of its own gain."""
        bound = min(self.submodular_bound, self.optimal_bound)
        return max(1 - self.gain / bound, 0.0) if bound > 0 else 0.0


class SampledGap(Record):
    """The gap to be expected on any calls that the demand model could give."""

    share: float
    high: float
    """It is less than this, with 95% confidence."""


def rules_to_change(prepared: Prepared, roster: Roster, size: int) -> list[str]:
    """Why no bound holds, each as the change that would mend it. Empty if the bounds hold.

    They need each trip's times and gain to follow from its call and station alone. Shifts, running
    orders and a limit on travel only take choices away, so the bounds survive them.
    """
    settings, vehicle = prepared.city.settings, roster.vehicle
    rules, logged = settings.rules, set(np.unique(prepared.workload.type_of_call).tolist())
    kinds = {
        name: kind
        for index, (name, kind) in enumerate(settings.call_types.items())
        if index in logged
    }
    own = {name: kind for name, kind in kinds.items() if vehicle in kind.needs}
    other_vehicles = {need for kind in kinds.values() for need in kind.needs} - {vehicle}
    changes = []
    if rules.no_unit_free != "mutual-aid":
        changes.append('queue no calls (rules.no_unit_free = "mutual-aid")')
    if rules.free_again != "at-station":
        changes.append('send units only from stations (rules.free_again = "at-station")')
    waits_s = (kind.wait_after_clearing_s for kind in own.values())
    if any(rules.wait_after_clearing_s if each is None else each for each in waits_s):
        changes.append("send units straight home (wait_after_clearing_s = 0)")
    if several := [f"'{name}'" for name, kind in own.items() if len(kind.needs) > 1]:
        changes.append(f"send only one unit to {listing(several, most=3)}")
    placed = (roster.units[index] for index in roster.slots[:size])
    if crossed := [unit.name for unit in placed if other_vehicles & set(unit.vehicles)]:
        changes.append(f"take the other vehicles off {listing(crossed, most=3)}")
    return changes


def bounds_on(
    log: Log,
    rows: range,
    outcomes: Records,
    roster: Roster,
    placement: Placement,
    cost: Cost,
    monitor: Monitor,
) -> Bounds:
    """On the first of `rows`, if all would be too many. `outcomes` are the placement's on the log.

    After a cancel they still hold, but are looser.
    """
    size, room = len(placement), roster.room(len(placement))
    rows = _within(log, roster, cost, rows, _MOST_TRIPS)
    trips = trips_of(log, roster, cost, rows)
    simulated = _gains(trips, outcomes, cost)
    monitor.report("Bounding the best possible", 0, 2)
    optimal = optimal_bound(trips, size, room, time_limit_s=_SOLVER_LIMIT_S, monitor=monitor)
    monitor.report("Bounding the best possible", 1, 2)
    units = np.bincount(placement, minlength=len(room))
    answer, foreseen = omniscient_dispatch(
        trips, units, time_limit_s=_SOLVER_LIMIT_S, monitor=monitor
    )
    return Bounds(
        calls=len(rows),
        gain=simulated.sum(),
        omniscient_gain=foreseen.sum() if answer.status == "optimal" else None,
        submodular_bound=min(
            submodular_bound(trips, size, room, gains) for gains in (foreseen, simulated)
        ),
        optimal_bound=optimal,
    )


def sampled_gap(
    log: Log, outcomes: Records, roster: Roster, placement: Placement, cost: Cost, monitor: Monitor
) -> SampledGap | None:
    """From batches of a log that the search never saw, after Mak, Morton and Wood (1999).

    The best gain on a batch is, on average, no less than the best gain to be expected.
    """
    size, stride = len(placement), len(log) // _BATCHES
    if not stride:
        return None
    length = len(_within(log, roster, cost, range(stride), _MOST_TRIPS_IN_A_BATCH))
    bounds, gains = np.zeros((2, _BATCHES))
    for batch in range(_BATCHES):
        monitor.report("Bounding the gap on sampled calls", batch, _BATCHES)
        trips = trips_of(log, roster, cost, range(batch * stride, batch * stride + length))
        gains[batch] = _gains(trips, outcomes, cost).sum()
        bounds[batch] = optimal_bound(
            trips,
            size,
            roster.room(size),
            relaxed=True,
            time_limit_s=_SOLVER_LIMIT_S,
            monitor=monitor,
        )
    gaps = np.maximum(bounds - gains, 0) / (bounds.mean() or 1)
    margin = special.stdtrit(_BATCHES - 1, _CONFIDENCE) * gaps.std(ddof=1) / math.sqrt(_BATCHES)
    return SampledGap(share=gaps.mean(), high=min(gaps.mean() + margin, 1.0))


def _gains(trips: Trips, outcomes: Records, cost: Cost) -> Floats:
    return cost.worst - cost.of_calls(outcomes[trips.rows])


def _within(log: Log, roster: Roster, cost: Cost, rows: range, most_trips: int) -> range:
    """The first of the rows, with about so many trips at most."""
    probe = rows[:_PROBED_CALLS]
    trips_a_call = max(len(trips_of(log, roster, cost, probe).gain) / len(probe), 0.5)
    return rows[: math.ceil(most_trips / trips_a_call)]
