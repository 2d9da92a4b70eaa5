"""Hierarchical planning as the move-up study trains, keeps and describes it."""

from concurrent.futures import Executor

import numpy as np

from ersim._support.arrays import Ints
from ersim._support.formatting import NO_VALUE, count, listing
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.errors import InputError
from ersim.model.base import Record
from ersim.model.clock import DAY_S
from ersim.policies.move_up.hierarchical import surrogate
from ersim.policies.move_up.hierarchical.estimating import estimate_s
from ersim.policies.move_up.hierarchical.high_level import (
    Estimator,
    QueueModel,
    mean_service_s,
    share_out,
)
from ersim.policies.move_up.hierarchical.low_level import Knowledge
from ersim.policies.move_up.hierarchical.options import HierarchicalOptions
from ersim.policies.move_up.hierarchical.planner import HierarchicalPolicy
from ersim.policies.move_up.hierarchical.regions import (
    Regions,
    find_centres,
    region_count,
    regions_around,
)
from ersim.policies.move_up.hierarchical.vehicle_calls import (
    vehicle_futures,
    vehicle_index,
)
from ersim.policies.move_up.method import MoveUpMethod, PolicyDescription
from ersim.policies.move_up.policy import TrainingData

# With open borders, a call concerns the regions of this many of its nearest stations.
_NEAR_STATIONS = 3


class Hierarchy(Record):
    centres: tuple[tuple[float, float], ...]
    """Of the regions, in the city's metres. A place belongs to the nearest."""
    forests: tuple[surrogate.RegionTable, ...] = ()


def check(brief: TrainingData, options: HierarchicalOptions) -> None:
    earlier, units = brief.history.earlier, int(brief.movable.sum())
    if not units:
        raise InputError(f"No unit has the vehicle '{brief.vehicle}'. Choose another vehicle.")
    needs = earlier.world.needs
    counted = needs[needs["priority"] == 0] if brief.urgent_only else needs
    known = brief.vehicle in earlier.workload.vehicles
    if not known or vehicle_index(brief) not in counted["vehicle"]:
        raise InputError(
            f"No {'urgent ' * brief.urgent_only}call in the earlier half of the log needs "
            f"'{brief.vehicle}'. Choose another vehicle."
        )
    most = min(units, int(np.count_nonzero(earlier.world.fleet.room)))
    if options.regions and options.regions > most:
        raise InputError(
            f"Cannot make {options.regions} regions, since each needs a unit and an open station. "
            f"Ask for at most {most}."
        )


def learn(
    brief: TrainingData, options: HierarchicalOptions, executor: Executor | None, monitor: Monitor
) -> Hierarchy:
    monitor.step("Drawing the regions")
    centres = find_centres(brief, region_count(brief, options.regions))
    if options.high_level != "forest":
        return Hierarchy(centres=centres.tolist())
    forests = surrogate.train_forests(brief, regions_around(brief, centres), executor, monitor)
    return Hierarchy(centres=centres.tolist(), forests=forests)


def build(
    brief: TrainingData, options: HierarchicalOptions, learnt: Hierarchy
) -> HierarchicalPolicy:
    regions = regions_around(brief, np.array(learnt.centres))
    knowledge = Knowledge(
        options=options,
        vehicle=brief.vehicle,
        urgent_only=brief.urgent_only,
        regions=regions,
        regions_of_site=_regions_of_site(brief, options, regions),
        futures=vehicle_futures(brief),
        service=brief.history.service,
    )
    return HierarchicalPolicy(knowledge, mean_service_s(brief), _estimator(brief, options, learnt))


def describe(
    brief: TrainingData, options: HierarchicalOptions, learnt: Hierarchy
) -> PolicyDescription:
    regions, wanted = regions_around(brief, np.array(learnt.centres)), options.regions
    notes = [
        search_note(options),
        f"It aims at the mean response time of the {brief.vehicle} units, not at late calls.",
    ]
    if wanted and len(regions) < wanted:
        notes.append(f"Only {len(regions)} of the {wanted} regions had both calls and a station.")
    tables = [_regions_table(brief, regions, _estimator(brief, options, learnt))]
    if not learnt.forests:
        return PolicyDescription(tuple(notes), tuple(tables))
    chart = surrogate.response_chart(dict(enumerate(learnt.forests)), regions)
    return PolicyDescription(tuple(notes), (*tables, errors_table(learnt)), chart)


def search_note(options: HierarchicalOptions) -> str:
    depth = "tries each move once on each"
    if options.iterations > 1:
        depth = f"grows a tree of {count(options.iterations, 'iteration')} on each"
    return (
        f"A search draws up to {count(options.samples, 'chain')} of calls, "
        f"{options.horizon_s / 60:g} minutes long, and {depth}. "
        "The paper grows a tree of 1,000 iterations on each of 50."
    )


def errors_table(learnt: Hierarchy) -> Table:
    def error(seconds: float | None) -> Cell:
        return Cell(NO_VALUE if seconds is None else f"{seconds:.0f} s", seconds)

    return Table(
        "Error in a region's mean response on unseen runs (root mean square)",
        ["Region", "Runs", "Random forest", "Queueing model"],
        [
            [
                Cell(f"Region {number}"),
                Cell(f"{table.unseen:,}", table.unseen),
                error(table.forest_error_s),
                error(table.queue_error_s),
            ]
            for number, table in enumerate(learnt.forests, start=1)
        ],
    )


def _regions_table(brief: TrainingData, regions: Regions, wait_s: Estimator | None) -> Table:
    earlier, rates = brief.history.earlier, regions.total(regions.site_calls_per_s)
    homes = earlier.world.fleet.home[brief.movable]
    held: Ints = np.bincount(regions.of_station[homes], minlength=len(regions))
    columns = {"Units at the start": held}
    if wait_s is not None:
        columns["High level's share"] = share_out(
            len(homes), rates, regions.most_units, mean_service_s(brief), wait_s
        )
    names = earlier.city.station_names
    rows = [
        [
            Cell(f"Region {region + 1}"),
            Cell(listing(names[station] for station in regions.stations(region))),
            Cell(f"{rate * DAY_S:,.1f}", rate * DAY_S),
            *(Cell(str(units[region]), int(units[region])) for units in columns.values()),
        ]
        for region, rate in enumerate(rates.tolist())
    ]
    return Table("Regions", ["Region", "Stations", "Calls a day", *columns], rows)


def _estimator(
    brief: TrainingData, options: HierarchicalOptions, learnt: Hierarchy
) -> Estimator | None:
    if options.high_level == "forest":
        return surrogate.Forests(learnt.forests)
    return QueueModel(mean_service_s(brief)) if options.high_level == "queue" else None


def _regions_of_site(brief: TrainingData, options: HierarchicalOptions, regions: Regions) -> Ints:
    if options.borders == "closed":
        return np.array(regions.of_site[:, None], np.int16)
    stations, columns = np.flatnonzero(regions.room), [regions.of_site]
    drive_s = brief.history.earlier.world.response_s.take(stations, axis=1)
    for _ in range(min(_NEAR_STATIONS, len(stations))):
        nearest = drive_s.argmin(axis=1)
        columns.append(regions.of_station[stations[nearest]])
        drive_s[np.arange(len(drive_s)), nearest] = np.inf
    return np.column_stack(columns).astype(np.int16)


METHOD = MoveUpMethod("Hierarchical planning", Hierarchy, check, estimate_s, learn, build, describe)
