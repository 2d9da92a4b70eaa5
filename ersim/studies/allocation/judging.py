"""Judging placements on the later half of the log, which nothing has learned from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ersim._support.arrays import Records
from ersim._support.formatting import count
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import difference
from ersim.model.city import Unit
from ersim.model.clock import local_day
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.fleet import build_fleet, spells_off_s
from ersim.prepare.world import Prepared
from ersim.solvers.allocation.costs import Cost
from ersim.solvers.allocation.logs import log_of
from ersim.solvers.allocation.roster import Placement, Roster
from ersim.solvers.allocation.sizing import Sizing, floor_late_share
from ersim.studies.allocation.result import CostACall, Curve, FleetSize, StationUnits

_MOST_CURVE_CALLS = 50_000
_WARM_UP_CALLS = 2000


def scenario_of(start: Scenario, roster: Roster, placement: Placement) -> Scenario:
    name = count(len(placement), f"{roster.vehicle} unit")
    return Scenario(
        name=name if start.name == TODAY.name else f"{start.name}, {name}",
        edits=(*start.edits, *roster.edits(placement)),
    )


def changes_of(roster: Roster, placement: Placement) -> tuple[str, ...]:
    after = {unit.name: unit for unit in roster.staffed(placement)}
    lines = []
    for old in roster.units:
        if (new := after.pop(old.name, None)) is None:
            lines.append(f"Stand down {old.name} at {old.station}.")
        elif new.vehicles != old.vehicles:
            lines.append(f"Take the {roster.vehicle} off {old.name} at {old.station}.")
        elif new.station != old.station:
            crew = f" ({'+'.join(old.vehicles)})" if len(old.vehicles) > 1 else ""
            lines.append(f"Move {old.name}{crew} from {old.station} to {new.station}.")
    return (*lines, *(f"Add {new.name} at {new.station}." for new in after.values()))


def units_by_station(roster: Roster, placement: Placement) -> tuple[StationUnits, ...]:
    current, optimized = (
        count_by_station(units, roster.vehicle)
        for units in (roster.units, roster.staffed(placement))
    )
    return tuple(
        StationUnits(name=name, current=current[name], optimized=optimized[name])
        for name in roster.stations
    )


def count_by_station(units: Sequence[Unit], vehicle: str) -> Counter[str]:
    return Counter(unit.station for unit in units if vehicle in unit.vehicles)


def cost_a_call(cost: Cost, before: Records, after: Records, bootstrap: DayBootstrap) -> CostACall:
    old, new = cost.of_calls(before), cost.of_calls(after)
    interval = bootstrap.interval(bootstrap.means(new - old))
    change = difference(float((new - old).mean()), interval)
    return CostACall(current=old.mean(), optimized=new.mean(), difference=change)


def curve_of(
    sizing: Sizing, chosen: Placement, current: Prepared, roster: Roster, half: int
) -> Curve:
    """On the calls from row `half`: the first of them, if they are very many."""
    calls, first = current.city.calls, min(half, _WARM_UP_CALLS)
    rows = np.arange(len(calls))
    window = calls.select((half - first <= rows) & (rows < half + _MOST_CURVE_CALLS))
    log = log_of(current, window)
    bootstrap = DayBootstrap(
        local_day(window.received_s[first:], current.city.timezone), current.seed
    )

    def point(placement: Placement) -> FleetSize:
        # As its scenario lists the units, since that settles ties within a station.
        city = replace(current.city, calls=window, units=roster.staffed(placement))
        off_s = [spells_off_s(city, unit) for unit in city.units]
        outcomes = log.outcomes_with(build_fleet(city, roster.vehicles, off_s))[first:]
        return FleetSize(
            units=len(placement),
            late_share=outcomes["late"].mean(),
            late_share_range=bootstrap.interval(bootstrap.means(outcomes["late"])),
            sampled_late_share=sizing.late_shares[len(placement)],
            first_response_mean_s=outcomes["first_response_s"].mean(),
            short_share=outcomes["short"].mean(),
            changes=changes_of(roster, placement),
            scenario=scenario_of(current.scenario, roster, placement),
        )

    return Curve(
        calls=len(log) - first,
        sizes=tuple(map(point, sorted(sizing.placements.values(), key=len))),
        floor_late_share=floor_late_share(log, roster, chosen, first),
        units_needed=sizing.needed,
    )
