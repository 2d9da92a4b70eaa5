"""What a new station would win back after growth."""

import itertools
from collections.abc import Collection, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Floats
from ersim._support.formatting import listing, percent
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.comparison import Baseline, Comparison, bootstrap_for
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.outcomes import Outcomes, simulate
from ersim.evaluation.replications import Replications
from ersim.evaluation.scope import scope_of
from ersim.evaluation.ties import could_be_best
from ersim.model.base import Record
from ersim.model.city import City, District, Station, Unit
from ersim.model.edits import AddStation, ChangeDistricts, ChangeUnits, Edit, Point, SetRunningOrder
from ersim.model.growth import AddGrowth
from ersim.model.scenario import TODAY, Scenario
from ersim.model.settings import Vehicle
from ersim.prepare.cache import Cache
from ersim.prepare.cards import running_order
from ersim.prepare.edits import apply_edits
from ersim.prepare.ground import give_ground
from ersim.prepare.growth import growths_of
from ersim.prepare.tables import Tables
from ersim.studies.growth.years import logged_calls, new_area_calls

_STAGE = "Trying sites for a station"
_CLUSTERS = 4
_CLUSTER_ROUNDS = 10
_COMMON_NEED_SHARE = 0.2


class NewStation(Record):
    """The station to try."""

    site: Point | None = None
    """With none, the best of a few sites among the new calls."""
    vehicles: tuple[Vehicle, ...] = ()
    """One new crew for each. With none, for each that a fifth of the new calls need."""


class NewStationEffect(Record):
    """The grown city without the station and with it, on the later half of the log."""

    station: Station
    units: tuple[Unit, ...]
    sites_tried: int
    sites_tied: int = 1
    """How many of them the earlier calls cannot tell from the best, which is one of them."""
    edits: tuple[Edit, ...] = ()
    """Add these to the scenario to build the station. The command's JSON leaves them out."""
    overall: Comparison
    existing_area: Comparison
    new_area: Comparison

    @property
    def clearly_helps(self) -> bool:
        """Whether the new area or the whole city is better, by the headline measure."""
        return "better" in (self.new_area.verdict, self.overall.verdict)

    def describe(self) -> str:
        """Return what the station would do, in a few sentences."""
        before, after = (
            percent(1 - each.late_share) for each in (self.new_area.before, self.new_area.after)
        )
        tie = f" Of the {self.sites_tried} sites tried, {self.sites_tied} tie, and this is one."
        return (
            "No new station is recommended: the later calls show no clear gain. "
            * (not self.clearly_helps)
            + f"With a new station ({listing(unit.vehicles[0] for unit in self.units)}), in the "
            f"new area {self.new_area.describe()} Its calls on time go from {before} to {after}. "
            f"For existing residents, {self.existing_area.headline.sentence()}."
            + tie
            * (self.sites_tied > 1)
        )


def try_new_station(
    city: City,
    grown: Outcomes,
    wanted: NewStation,
    repeats: int,
    cache: Cache,
    monitor: Monitor,
    executor: Executor | None = None,
) -> NewStationEffect:
    """Return what a new station would do for the run `grown` of a scenario with growth.

    Its site, crews and cards are chosen on the earlier half of the log alone. Every plan is
    judged on `repeats` pooled runs.
    """
    calls, scenario, seed = grown.city.calls, grown.prepared.scenario, grown.prepared.seed
    earlier = calls.received_s <= city.calls.received_s[HoldoutSplit(city.calls).earlier_rows][-1]
    new, logged = new_area_calls(calls), logged_calls(calls)
    if not all(rows.any() for rows in (new & earlier, new & ~earlier, logged & ~earlier)):
        raise InputError("The new area has too few calls to try a station there. Give it more.")
    known = replace(grown.city, calls=calls.select(earlier))
    name = _free_name("New station", known.station_names)
    units = _crews(name, wanted.vehicles or _common_needs(grown, new & earlier), known)
    sites = [wanted.site] if wanted.site else _sites(calls.xy[new & earlier], Tables(known, cache))
    stations = [Station(name=name, x=x, y=y) for x, y in sites]
    unbuilt = simulate(known, seed=seed, cache=cache, monitor=monitor.silent())
    learning = Baseline.of(unbuilt, calls=Replications(unbuilt).calls(repeats, monitor.silent()))
    work = partial(
        _try_site, known, units, scenario, learning, seed, repeats, cache, monitor.silent()
    )
    tried: dict[Station, _TriedSite] = {}
    monitor.step(_STAGE, 0, len(sites))
    for station, result in as_finished(work, stations, executor, monitor):
        tried[station] = result
        monitor.report(_STAGE, len(tried), len(sites))
    monitor.silent().step(_STAGE)
    station = min(stations, key=lambda each: tried[each].loss)
    edits = tried[station].edits
    tied = could_be_best(
        np.array([tried[each].loss for each in stations]),
        np.array([tried[each].resampled_loss for each in stations]),
        learning.bootstrap.days_with(learning.scope.headline_rows),
        learning.scope.measure.least_change,
    )
    built = scenario.replace(edits=(*scenario.edits, *edits))
    after = simulate(city, built, seed=seed, cache=cache, monitor=monitor)
    old, calls_after = (
        Replications(each).calls(repeats, monitor.silent()) for each in (grown, after)
    )
    bootstrap = bootstrap_for(grown.city, seed)

    def compare(chosen: Bools) -> Comparison:
        return Baseline(old, bootstrap, scope_of(grown.prepared, among=chosen)).compare(calls_after)

    return NewStationEffect(
        station=station,
        units=units,
        sites_tried=len(sites),
        sites_tied=tied.sum(),
        edits=edits,
        overall=compare(~earlier),
        existing_area=compare(logged & ~earlier),
        new_area=compare(new & ~earlier),
    )


def station_edits(
    city: City, station: Station, vehicles: tuple[str, ...], cache: Cache
) -> tuple[Edit, ...]:
    """Return edits that add a station, with a crew for each vehicle, and put it on the cards."""
    if not vehicles:
        return (AddStation(station=station),)
    return _with_station(city, station, _crews(station.name, vehicles, city), TODAY, cache).edits


class _TriedSite(NamedTuple):
    edits: tuple[Edit, ...]
    loss: float
    resampled_loss: Floats


def _try_site(
    city: City,
    units: tuple[Unit, ...],
    growth: Scenario,
    unbuilt: Baseline,
    seed: int,
    repeats: int,
    cache: Cache,
    monitor: Monitor,
    station: Station,
) -> _TriedSite:
    built = _with_station(city, station, units, growth, cache)
    runs = Replications(simulate(city, built, seed=seed, cache=cache, monitor=monitor))
    change, resampled = unbuilt.compare_headline(runs.calls(repeats, monitor))
    return _TriedSite(built.edits, change.loss, resampled)


def _free_name(name: str, taken: Collection[str]) -> str:
    names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(each for each in names if each not in taken)


def _common_needs(grown: Outcomes, rows: Bools) -> tuple[str, ...]:
    kinds, workload = grown.city.settings.call_types.values(), grown.prepared.workload
    needs = np.array([[each in kind.needs for each in workload.vehicles] for kind in kinds])
    shares = needs[workload.type_of_call[rows]].mean(axis=0)
    common = np.flatnonzero(shares >= min(_COMMON_NEED_SHARE, shares.max()))
    return tuple(workload.vehicles[index] for index in common)


def _crews(station: str, vehicles: tuple[str, ...], city: City) -> tuple[Unit, ...]:
    needed = {need for kind in city.settings.call_types.values() for need in kind.needs}
    units = list(city.units)
    for vehicle in vehicles:
        if vehicle not in needed:
            raise InputError(f"No call needs '{vehicle}'. Choose from {', '.join(sorted(needed))}.")
        name = _free_name(f"New {vehicle}", [unit.name for unit in units])
        units.append(Unit(name=name, station=station, vehicles=(vehicle,)))
    return tuple(units[len(city.units) :])


def _sites(xy: Floats, tables: Tables) -> list[Point]:
    """The middle of the new calls and of each cluster of them, and the street nearest the first."""
    centres = xy[:_CLUSTERS]
    for _ in range(_CLUSTER_ROUNDS):
        nearest = cKDTree(centres).query(xy)[1]
        centres = np.array([xy[nearest == each].mean(axis=0) for each in np.unique(nearest)])
    # The middle of a bent area may lie outside it, so each site is that of a call.
    on_land = xy[cKDTree(xy).query([xy.mean(axis=0), *centres])[1]]
    street = tables.network.locate(on_land[:1])[["road_x", "road_y"]]
    return list(dict.fromkeys([*map(tuple, on_land.tolist()), *street.tolist()]))


def _with_station(
    city: City, station: Station, units: tuple[Unit, ...], growth: Scenario, cache: Cache
) -> Scenario:
    """Return the scenario that adds the station and its units, and puts it on the cards."""
    edits: list[Edit] = [AddStation(station=station), ChangeUnits(units=units)]
    plan = Scenario(name=station.name, edits=tuple(edits))
    if city.settings.rules.dispatch != "running-order":
        return plan
    if city.origin.districts != "first-due":
        edits += _own_districts(city, growth)
    tables = Tables(apply_edits(city, plan.replace(edits=edits), cache), cache)
    return plan.replace(edits=[*edits, *_joining_cards(station.name, Tables(city, cache), tables)])


def _joining_cards(new: str, before: Tables, after: Tables) -> Iterator[SetRunningOrder]:
    """Yield each card with the new station on it, and the others in their old order.

    A first-due area that gives up ground has new mean drive times. Were its card sorted again, the
    effect of swapping two old stations would pass for that of the new one.
    """
    names, old = after.city.station_names, {each.name: each for each in before.city.districts}
    for district in after.city.districts:
        now = [names[at] for at in running_order(district, after)]
        order = others = [name for name in now if name != new]
        if district.name in old:
            order = [names[at] for at in running_order(old[district.name], before)]
        if not district.running_order and order == others:
            continue
        drive_s = dict(zip(names, after.mean_drive_s(district), strict=True))
        slower = [at for at, name in enumerate(order) if drive_s[name] > drive_s[new]]
        if slower or not district.running_order:
            place = slower[0] if slower else len(order)
            card = (*order[:place], new, *order[place:])
            yield SetRunningOrder(district=district.name, running_order=card)


def _own_districts(city: City, growth: Scenario) -> list[Edit]:
    """New land that shares a district gets its own, so that the station can be first due there."""
    districts = city.districts
    for area in growths_of(growth.edits) if districts else ():
        if isinstance(area, AddGrowth):
            own = next((each for each in districts if each.name == area.name), None)
            own = own or District(name=area.name, shape=area.shape)
            districts = give_ground(districts, own, area.shape)
    change = ChangeDistricts.between(city.districts, districts)
    return [change] if change.districts else []
