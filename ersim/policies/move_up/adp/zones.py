"""The zones that one vehicle's calls are gathered into, and which of them each spot reaches."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree
from scipy.special import ndtr

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.progress import Monitor
from ersim.engine.arrival import longest_drive_s, travel_time_s, turnout_as_drive_s
from ersim.engine.layout import POOLED, World
from ersim.engine.simulation import routing_scratch
from ersim.model.clock import HOUR_S
from ersim.policies.move_up.adp.reach import Reach, SpotGrid, fill_drives, fill_passed
from ersim.policies.move_up.policy import TrainingData

_SMALLEST_ZONE_M = 50.0
_GROWTH = 1.1
_TRIPS = 40_000
_SQUARES_ACROSS = 100
_SMALLEST_SQUARE_M = 100.0
_FINE_SQUARES = 1000
_MOST_POINTS = 9000
_POINTS_FROM_OUTSIDE = 2500
_SPOTS_TO_GROUP_BY = 60
_SPOTS_AT_ONCE = 256
_LEAST_SHARE = 0.02
_WIDEST_SCATTER = 2.1  # standard deviations, beyond which the chance is under the least share


@dataclass(frozen=True, eq=False)
class Zones:
    """Squares of the city that hold calls."""

    site: Ints
    """The place of the call nearest each zone's centre of calls."""
    calls_per_s: Floats
    """By zone and hour of the week."""
    allowed_s: Floats
    """By counted call, as the next two are: the longest drive from a station that is on time.

    It is by the call's own draws. The usual call may leave no time at all, though many do.
    """
    turnout_drive_s: Floats
    """How much longer a drive may be for a unit that needs no turnout."""
    drive_per_s: Floats
    """How much of a drive a second more of turnout costs."""
    mean_busy_s: float
    """From arrival to clearing."""
    of_call: Ints
    """By index of the earlier half's `world.calls`: its zone, or -1 if it is not counted."""


def gather_zones(training: TrainingData, *, most: int) -> Zones:
    """Gather the calls that count, and that need the vehicle, into at most `most` squares."""
    earlier, demand = training.earlier, training.history.demand
    world = earlier.world
    counted = training.are_own(world.needs)
    if training.urgent_only:
        counted &= world.needs["priority"] == 0
    call, first = np.unique(world.needs["call"][counted], return_index=True)
    if not len(call):
        raise training.no_calls_error()
    need, calls = np.flatnonzero(counted)[first], world.calls[call]
    row, xy = calls["log_row"], earlier.tables.sites.xy[calls["site"]]
    zone = _squares(xy, most)

    def mean(values: Floats) -> Floats:
        return np.asarray(np.bincount(zone, values) / np.bincount(zone))

    off_centre_m = np.hypot(xy[:, 0] - mean(xy[:, 0])[zone], xy[:, 1] - mean(xy[:, 1])[zone])
    central = pd.Series(off_centre_m).groupby(zone).idxmin().to_numpy()
    own = world.needs[need]
    turnout_s, scale = own["turnout_s"], own["usual_scale"].astype(float)
    processing_s = calls["choose_s"] - calls["received_s"] + own["unexplained_s"]
    allowed_s = longest_drive_s(
        earlier.goal_s[row], processing_s, turnout_s, world.rules.start_up_s, scale
    )
    of_call = np.full(len(world.calls), -1)
    of_call[call] = zone

    # Each logged call stands for an even share of its cell's rate.
    cell = demand.cell_of_call
    logged = np.bincount(cell, minlength=len(demand.rates))
    share = np.zeros((len(central), len(logged)))
    np.add.at(share, (zone, cell[row]), 1 / logged[cell[row]])
    smoothed = share @ demand.rates * demand.rates.sum() / demand.rates[logged > 0].sum()
    # Smoothing gives some of the outskirts' calls to cells that had none, which are in no zone.
    as_logged = smoothed * (np.bincount(zone) / smoothed.sum(axis=1))[:, None]
    return Zones(
        site=calls["site"][central].astype(np.int64),
        calls_per_s=as_logged * smoothed.sum() / as_logged.sum() / HOUR_S,
        allowed_s=allowed_s,
        turnout_drive_s=turnout_as_drive_s(turnout_s, scale),
        drive_per_s=turnout_as_drive_s(1.0, scale),
        mean_busy_s=float(world.needs["stay_s"][need].mean()),
        of_call=of_call,
    )


def _squares(xy: Floats, most: int) -> Ints:
    side_m = max(float(np.ptp(xy, axis=0).max()) / most, _SMALLEST_ZONE_M)
    while True:
        column, row = ((xy - xy.min(axis=0)) // side_m).T
        square, held = pd.factorize(column + 1j * row)
        if len(held) <= most:
            return np.asarray(square)
        side_m *= max(_GROWTH, (len(held) / most) ** 0.5)


@dataclass(frozen=True, eq=False)
class ReachTable:
    """What a unit reaches from every spot at which it may be."""

    reach: Reach
    spots: Records
    """A `PLACE` for each spot. That of `nowhere` means nothing."""
    service_hours: float
    """How long a call keeps a unit, with a typical drive to it."""


def reach_table(
    training: TrainingData, *, most_zones: int, whole_zones: bool, monitor: Monitor
) -> ReachTable:
    """Work out what each spot reaches, or return the table that is cached.

    With `whole_zones` the zones are squares, each reached if its central call is. Otherwise they
    are groups of calls that the same places reach, each reached in part.
    """
    make = partial(_reach_table, training, most_zones, whole_zones, monitor)
    return training.earlier.tables.remember("reach", (training, most_zones, whole_zones), make)


def _reach_table(
    training: TrainingData, most_zones: int, whole_zones: bool, monitor: Monitor
) -> ReachTable:
    history, world = training.history, training.earlier.world
    most = most_zones if whole_zones else _FINE_SQUARES
    squares = gather_zones(training, most=most)
    grid, outside = _spot_grid(training)
    square: Ints
    by_point: list[Floats]
    calls = np.flatnonzero(squares.of_call >= 0)
    of_call, by_call = (
        squares.of_call[calls],
        (squares.allowed_s, squares.turnout_drive_s, squares.drive_per_s),
    )
    if whole_zones:
        site, square, scatter = squares.site, np.arange(len(squares.site)), 0.0
        by_point = [np.bincount(of_call, each) / np.bincount(of_call) for each in by_call]
    else:
        picked = _pick(of_call, _MOST_POINTS)
        site, square = world.calls["site"][calls[picked]].astype(np.int64), of_call[picked]
        by_point = [each[picked] for each in by_call]
        scatter = history.earlier.city.settings.travel.scatter
    allowed_s, turnout_drive_s, drive_per_s = by_point
    rolling_s = allowed_s + turnout_drive_s
    within_s = travel_time_s(
        rolling_s.max(), world.rules.start_up_s, np.exp(_WIDEST_SCATTER * scatter)
    )

    def from_outside(starts: Records, points: Ints) -> Floats:
        drive_s = _drives_s(world, starts, site[points], float(within_s))
        return _in_time(world, drive_s, rolling_s[points], scatter)

    housed_share = (world.fleet.staffing["crew"][training.movable] != POOLED).mean()
    extra_s = np.outer(world.turnouts.station_extra_s * housed_share, drive_per_s)
    from_stations = _in_time(world, world.response_s[site].T, allowed_s - extra_s, scatter)
    zone, every = square, np.arange(len(site))
    if not whole_zones:
        some = outside[:: len(outside) // _SPOTS_TO_GROUP_BY + 1]
        zone = _alike(from_stations, from_outside(some, every), most_zones)
    point_rates = (squares.calls_per_s * HOUR_S / np.bincount(square)[:, None])[square]
    members = csr_array((np.ones(len(zone)), (every, zone)))

    def shares(in_time: Floats, points: Ints) -> csr_array:
        weighted = members[points] * (point_rates[points].sum(axis=1, keepdims=True) + 1e-12)
        share = in_time @ weighted / weighted.sum(axis=0)
        return csr_array(np.where(share >= _LEAST_SHARE, np.minimum(share, 1), 0))

    rows, few = (
        [shares(from_stations, every), csr_array((1, zone.max() + 1))],
        _pick(zone, _POINTS_FROM_OUTSIDE),
    )
    for first in range(0, len(outside), _SPOTS_AT_ONCE):
        monitor.step("Finding what each place reaches", first, len(outside))
        rows.append(shares(from_outside(outside[first : first + _SPOTS_AT_ONCE], few), few))
    table, bases = vstack(rows, format="csr"), world.ways.bases
    calls_an_hour = np.ascontiguousarray(point_rates.T @ members)
    reach = Reach(
        start=table.indptr.astype(np.uint32),
        zone=table.indices.astype(np.uint16),
        share=table.data.astype(np.float32),
        nowhere=len(bases),
        grid=grid,
        calls_an_hour=calls_an_hour,
        citywide=calls_an_hour.sum(axis=1),
        calendar=history.calendar,
        movable=training.movable,
    )
    nearest_s = world.response_s[site].min(axis=1)
    typical_s = np.median(nearest_s[nearest_s < np.inf]) if (nearest_s < np.inf).any() else 0.0
    service_s = squares.mean_busy_s + world.rules.start_up_s + float(typical_s)
    return ReachTable(reach, np.concatenate([bases, bases[:1], outside]), service_s / HOUR_S)


def _in_time(world: World, drive_s: Floats, allowed_s: Floats, scatter: float) -> Floats:
    sent, start_up_s = drive_s <= world.rules.max_travel_s, world.rules.start_up_s
    if not scatter:
        return np.asarray(sent & (drive_s <= allowed_s), np.float32)
    most_s, usual_s = (travel_time_s(each, start_up_s, 1.0) for each in (allowed_s, drive_s))
    spare = np.log(np.maximum(most_s, 1) / np.clip(usual_s, 1, 1e9))
    return np.asarray(sent * ndtr(spare / scatter))


def _alike(from_stations: Floats, from_outside: Floats, most: int) -> Ints:
    """Groups of points that are reached alike. Units are mostly in stations, so those count most.

    In a square, two stations that each reach the same half would seem to reach three quarters.
    """
    from sklearn.tree import DecisionTreeRegressor  # slow to import

    outside_weight = np.sqrt(len(from_stations) / len(from_outside) / 3)
    reached = np.r_[from_stations, outside_weight * from_outside].T
    tree = DecisionTreeRegressor(max_leaf_nodes=max(most, 2), random_state=0).fit(reached, reached)
    return np.asarray(np.unique(tree.apply(reached), return_inverse=True)[1])


def _drives_s(world: World, starts: Records, sites: Ints, within_s: float) -> Floats:
    drive_s = np.full((len(starts), len(sites)), np.inf, np.float32)
    if world.rules.free_outside:
        ends, from_stations_s = world.sites[sites], world.response_s[sites]
        via_s = routing_scratch(world)
        fill_drives(world.ways, starts, ends, from_stations_s, within_s, via_s, drive_s)
    return drive_s


def _pick(group: Ints, most: int) -> Ints:
    """One member of each group, and an even pick of the rest."""
    order = np.argsort(group, kind="stable")
    firsts = np.unique(group[order], return_index=True)[1]
    return order[np.union1d(firsts, np.linspace(0, len(order) - 1, most).astype(int))]


def _spot_grid(training: TrainingData) -> tuple[SpotGrid, Records]:
    """The squares that units drive through, each stood for by a place that they pass in it."""
    world, random = training.earlier.world, np.random.default_rng(0)
    bases = world.ways.bases
    cleared = world.sites[random.choice(world.needs["clear_site"], _TRIPS)]
    starts = np.concatenate([cleared, random.choice(bases, _TRIPS)])
    gone = np.maximum(random.uniform(-0.05, 1, len(starts)), 0)
    passed = np.empty_like(starts)
    fill_passed(world.ways, starts, random.integers(len(bases), size=len(starts)), gone, passed)

    xy = np.c_[passed["x"], passed["y"]]
    # A few calls far out of town must not make the squares coarse.
    low, high = np.quantile(xy, [0.001, 0.999], axis=0)
    side_m = max(float((high - low).max()) / _SQUARES_ACROSS, _SMALLEST_SQUARE_M)
    shape = ((high - low) // side_m).astype(int) + 1
    column, row = np.clip((xy - low) // side_m, 0, shape - 1).astype(int).T
    square = column * shape[1] + row
    off_centre = xy - pd.DataFrame(xy).groupby(square).transform("mean").to_numpy()
    central = pd.Series(np.hypot(*off_centre.T)).groupby(square).idxmin().to_numpy()
    centres = low + (np.indices(tuple(shape)).reshape(2, -1).T + 0.5) * side_m
    spot = KDTree(xy[central]).query(centres)[1]
    spot[square[central]] = np.arange(len(central))
    spot = (spot + len(bases) + 1).reshape(shape).astype(np.uint32)
    return SpotGrid(float(low[0]), float(low[1]), side_m, spot), passed[central]
