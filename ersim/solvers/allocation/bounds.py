"""Bounds on the best placement, from a dispatcher who knows every call to come.

Sections 5.2 and 5.3 of Yue et al. (2012). A gain is the penalty spared, against having no unit of
the vehicle. Check `rules_to_change` first: under other rules, these are not bounds.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.compiling import kernel
from ersim._support.formatting import listing
from ersim._support.progress import Monitor
from ersim.model.base import Record
from ersim.model.settings import vehicles_for
from ersim.model.working_rules import Method, rules_beyond
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.costs import Cost
from ersim.solvers.allocation.logs import PreparedLog
from ersim.solvers.allocation.roster import Placement, Roster
from ersim.solvers.milp import Program, ProgramSolution

_MOST_TRIPS = 40_000
_MOST_TRIPS_IN_A_BATCH = 8000
_PROBED_CALLS = 2000
_SOLVER_LIMIT_S = 20.0
_BATCHES = 5
_CONFIDENCE = 0.95
# Every rounding goes the dispatcher's way.
_SLACK_S = 1e-5


class GainBounds(Record):
    """A placement's gain on some calls, and two bounds on the gain of any placement as large."""

    calls: int
    gain: float
    omniscient_gain: float | None
    """Of the same placement, for a dispatcher who knows the future. None if not solved in time."""
    submodular_bound: float
    optimal_bound: float

    @property
    def gap_share(self) -> float:
        """The most by which the gain can fall short of the best, as a share of the best."""
        bound = min(self.submodular_bound, self.optimal_bound)
        return max(1 - self.gain / bound, 0.0) if bound > 0 else 0.0


class SampledGap(Record):
    """The gap to be expected on any calls that the demand model could give."""

    share: float
    high: float
    """It is less than this, with 95% confidence."""


def rules_to_change(prepared: Prepared, roster: Roster, size: int) -> list[str]:
    """Return why no bound holds, each as the change that would mend it. Empty if they hold.

    They need each trip's times and gain to follow from its call and station alone. Shifts, running
    orders, crews that fail to muster and a limit on travel only take choices away, so the bounds
    survive them.
    """
    settings, vehicle = prepared.city.settings, roster.vehicle
    rules, logged = settings.rules, set(np.unique(prepared.workload.type_of_call).tolist())
    kinds = {
        name: kind
        for index, (name, kind) in enumerate(settings.call_types.items())
        if index in logged
    }
    own = {name: kind for name, kind in kinds.items() if vehicle in kind.needed_vehicles}
    needs = dict.fromkeys(need for kind in kinds.values() for need in kind.needs)
    fillable = [need for need in needs if vehicle in vehicles_for(need)]
    beyond = rules_beyond(Method.ALLOCATION_BOUND, prepared.city, vehicle)
    changes = [f"do without {rule.value}" for rule in beyond]
    waits_s = (kind.wait_after_clearing_s for kind in own.values())
    if any(rules.wait_after_clearing_s if each is None else each for each in waits_s):
        changes.append("send units straight home (wait_after_clearing_s = 0)")
    if several := [f"'{name}'" for name, kind in own.items() if len(kind.needs) > 1]:
        changes.append(f"send only one unit to {listing(several, most=3)}")
    placed = (roster.units[index] for index in roster.slots[:size])
    if crossed := [u.name for u in placed if any(map(u.fills, needs.keys() - set(fillable)))]:
        changes.append(f"take the other vehicles off {listing(crossed, most=3)}")
    staying = [unit for at, unit in enumerate(roster.units) if at not in roster.slots[:size]]
    carried = {each for unit in staying for each in unit.vehicles} - {vehicle}
    if shared := [
        f"'{need}'"
        for need in fillable
        if vehicles_for(need)[0] != vehicle or carried & set(vehicles_for(need))
    ]:
        changes.append(f"let only the {vehicle} fill {listing(shared, most=3)}")
    ours = prepared.city.our_units
    if theirs := [u.name for u in staying if vehicle in u.vehicles and u not in ours]:
        changes.append(f"leave out the neighbours' {listing(theirs, most=3)}")
    return changes


def bounds_on(
    log: PreparedLog,
    rows: range,
    outcomes: Records,
    roster: Roster,
    placement: Placement,
    cost: Cost,
    monitor: Monitor,
) -> GainBounds:
    """Return the bounds on some `rows` of a log: on the first of them, if all would be too many.

    `outcomes` are the placement's on the log. After a cancel the bounds still hold, but are looser.
    """
    size, room = len(placement), roster.room(len(placement))
    rows = _within(log, roster, cost, rows, _MOST_TRIPS)
    trips = trips_of(log, roster, cost, rows)
    simulated = _gains(trips, outcomes, cost)
    monitor.report("Bounding the best possible", 0, 2)
    optimal = optimal_bound(trips, size, room, time_limit_s=_SOLVER_LIMIT_S, monitor=monitor)
    monitor.report("Bounding the best possible", 1, 2)
    units = np.bincount(placement, minlength=len(room))
    solution, omniscient_gains = omniscient_dispatch(
        trips, units, time_limit_s=_SOLVER_LIMIT_S, monitor=monitor
    )
    return GainBounds(
        calls=len(rows),
        gain=simulated.sum(),
        omniscient_gain=omniscient_gains.sum() if solution.status == "optimal" else None,
        submodular_bound=min(
            submodular_bound(trips, size, room, gains) for gains in (omniscient_gains, simulated)
        ),
        optimal_bound=optimal,
    )


def sampled_gap(
    log: PreparedLog,
    outcomes: Records,
    roster: Roster,
    placement: Placement,
    cost: Cost,
    monitor: Monitor,
) -> SampledGap | None:
    """Estimate the gap from batches of an unseen log, after Mak, Morton and Wood (1999).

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


@dataclass(frozen=True, eq=False)
class Trips:
    """Each way of answering a call that would gain anything, in the order of the calls."""

    call: Ints
    """An index of `rows`."""
    station: Ints
    from_s: Floats
    until_s: Floats
    """When the unit is home again."""
    gain: Floats
    rows: Ints
    """Of the log: the calls that need the vehicle."""

    def gains_of_calls(self, made: Floats) -> Floats:
        """Return the gain on each call, where `made` is 1 or 0 for each trip."""
        return np.bincount(self.call, self.gain * made, len(self.rows)).astype(float)

    def from_station(self, station: int) -> Ints:
        """Return the indices of the trips that leave one station."""
        return np.flatnonzero(self.station == station)


def trips_of(log: PreparedLog, roster: Roster, cost: Cost, rows: range) -> Trips:
    """Return the trips by which the roster's vehicle could answer some `rows` of a log."""
    reach = log.reach(roster, rows)
    own_rows, needs = reach.calls["log_row"], log.world.needs[reach.needs]
    penalty = np.zeros(reach.arrival_s.shape)
    for limit_s, step in zip(log.limits_s(cost, own_rows), cost.penalties, strict=True):
        penalty[reach.response_s - _SLACK_S > limit_s] = step
    call, station = np.nonzero(np.isfinite(reach.arrival_s) & (penalty < cost.worst))
    clear_s = reach.arrival_s[call, station] + needs["stay_s"][call]
    return Trips(
        call=call,
        station=station,
        from_s=reach.calls["choose_s"][call],
        until_s=clear_s + log.world.return_s[needs["clear_site"][call], station] - _SLACK_S,
        gain=cost.worst - penalty[call, station],
        rows=own_rows,
    )


def omniscient_dispatch(
    trips: Trips, units: Ints, *, time_limit_s: float = math.inf, monitor: Monitor | None = None
) -> tuple[ProgramSolution, Floats]:
    """Solve for the best dispatch of `units` by station. Also return its gain on each call."""
    program, made = _program(trips, int(units.sum()), units)
    solution = program.solve(time_limit_s=time_limit_s, monitor=monitor)
    return solution, trips.gains_of_calls(
        solution.values[made] if solution.found else 0 * trips.gain
    )


def submodular_bound(trips: Trips, size: int, room: Ints, gains_of_calls: Floats) -> float:
    """Return Theorem 1's bound: some gains, plus `size` times the most that one unit could add.

    The added unit leaves the others' trips as they are. That is all the proof needs, so it holds
    for the gains of any dispatch, takes no solver, and is never looser than the paper's.
    """
    extra = trips.gain - gains_of_calls[trips.call]
    added = [
        best_schedule(trips.from_s[own], trips.until_s[own], extra[own])
        for own in map(trips.from_station, range(len(room)))
    ]
    best_places = np.sort(np.repeat(added, np.minimum(room, size)))[-size:]
    return float(gains_of_calls.sum() + best_places.sum())


@kernel
def best_schedule(from_s: Floats, until_s: Floats, gains: Floats) -> float:
    """Return the most gain from trips that do not overlap. They are in order of `from_s`."""
    from_here = np.zeros(len(gains) + 1)
    for trip in range(len(gains) - 1, -1, -1):
        following = max(np.searchsorted(from_s, until_s[trip]), trip + 1)
        from_here[trip] = max(from_here[trip + 1], gains[trip] + from_here[following])
    return float(from_here[0])


def optimal_bound(
    trips: Trips,
    size: int,
    room: Ints,
    *,
    relaxed: bool = False,
    time_limit_s: float = math.inf,
    monitor: Monitor | None = None,
) -> float:
    """Return Theorem 2's bound, in which the dispatcher places the units too: the dual bound.

    If the solver is stopped before it has one, every call is granted its best trip.
    """
    program, _ = _program(trips, size, room)
    solution = program.solve(time_limit_s=time_limit_s, monitor=monitor, relaxed=relaxed)
    best_trips = np.zeros(len(trips.rows))
    np.maximum.at(best_trips, trips.call, trips.gain)
    return min(solution.bound, float(best_trips.sum()))


def _program(trips: Trips, size: int, room: Ints) -> tuple[Program, Ints]:
    """Figure 2, with the units by station as variables. Also gives the variable of each trip."""
    program = Program(maximize=True)
    made = program.binaries(len(trips.gain), cost=trips.gain)
    units = program.variables(len(room), high=np.minimum(room, size), whole=True)
    program.require(units, at_most=size)
    for of_call in np.split(made, np.flatnonzero(np.diff(trips.call)) + 1):
        if len(of_call) > 1:
            program.require(of_call, at_most=1)
    for station in range(len(room)):
        own = trips.from_station(station)
        for together in _overlapping(trips.from_s[own], trips.until_s[own]):
            coefficients = [1.0] * len(together) + [-1.0]
            program.require([*made[own[together]], units[station]], coefficients, at_most=0)
    return program, made


def _overlapping(from_s: Floats, until_s: Floats) -> list[list[int]]:
    """Each set of trips that are under way at once, and that is not part of a larger one."""
    groups, under_way = [], list[int]()
    ends_s = until_s.tolist()
    for trip, now_s in enumerate(from_s.tolist()):
        still = [each for each in under_way if ends_s[each] > now_s]
        if len(still) < len(under_way):
            groups.append(under_way)
        under_way = [*still, trip]
    return [*groups, under_way] if under_way else groups


def _gains(trips: Trips, outcomes: Records, cost: Cost) -> Floats:
    return cost.worst - cost.of_calls(outcomes[trips.rows])


def _within(log: PreparedLog, roster: Roster, cost: Cost, rows: range, most_trips: int) -> range:
    """The first of the rows, with about so many trips at most."""
    probe = rows[:_PROBED_CALLS]
    trips_a_call = max(len(trips_of(log, roster, cost, probe).gain) / len(probe), 0.5)
    return rows[: math.ceil(most_trips / trips_a_call)]
