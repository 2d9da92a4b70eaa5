"""The dispatcher who knows every call to come, and the two upper bounds that follow.

Sections 5.2 and 5.3 of Yue et al. (2012). A gain is the penalty spared, against having no unit of
the vehicle. Check `bounds.rules_to_change` first: under other rules, these are not bounds.
"""

import math
from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Floats, Ints
from ersim._support.progress import Monitor
from ersim.solvers.allocation.costs import Cost
from ersim.solvers.allocation.logs import Log
from ersim.solvers.allocation.roster import Roster
from ersim.solvers.allocation.schedules import best_schedule
from ersim.solvers.milp import Answer, Program

# Every rounding goes the dispatcher's way.
_SLACK_S = 1e-5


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
        """`made` is 1 or 0 by trip."""
        return np.bincount(self.call, self.gain * made, len(self.rows)).astype(float)

    def from_station(self, station: int) -> Ints:
        return np.flatnonzero(self.station == station)


def trips_of(log: Log, roster: Roster, cost: Cost, rows: range) -> Trips:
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
) -> tuple[Answer, Floats]:
    """The best dispatch of so many units by station, and what it gains on each call."""
    program, made = _program(trips, int(units.sum()), units)
    answer = program.solve(time_limit_s=time_limit_s, monitor=monitor)
    return answer, trips.gains_of_calls(answer.values[made] if answer.found else 0 * trips.gain)


def submodular_bound(trips: Trips, size: int, room: Ints, gains_of_calls: Floats) -> float:
    """Theorem 1: some gains, plus the most that one more unit could add to them, for every unit.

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


def optimal_bound(
    trips: Trips,
    size: int,
    room: Ints,
    *,
    relaxed: bool = False,
    time_limit_s: float = math.inf,
    monitor: Monitor | None = None,
) -> float:
    """Theorem 2: the dispatcher places the units too. It is the solver's dual bound.

    If the solver is stopped before it has one, every call is granted its best trip.
    """
    program, _ = _program(trips, size, room)
    answer = program.solve(time_limit_s=time_limit_s, monitor=monitor, relaxed=relaxed)
    best_trips = np.zeros(len(trips.rows))
    np.maximum.at(best_trips, trips.call, trips.gain)
    return min(answer.bound, float(best_trips.sum()))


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
