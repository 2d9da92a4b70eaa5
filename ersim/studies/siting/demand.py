"""What the earlier half of the log says about one kind of vehicle."""

from dataclasses import dataclass

import numpy as np

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.formatting import did_you_mean
from ersim._support.progress import Monitor
from ersim.engine.arrival import longest_travel_s
from ersim.engine.simulation import Simulation
from ersim.errors import InputError
from ersim.prepare.world import Prepared

_MOST_PLACES = 2000
_SMALLEST_CELL_M, _CELL_GROWTH = 50.0, 1.15
_MOST_BUSY_SHARE = 0.95


@dataclass(frozen=True, eq=False)
class Demand:
    vehicle: str
    places: Records
    """`PLACE` records."""
    calls: Floats
    """By place."""
    cell_m: float
    """The side of the squares whose calls are taken as one place. 0 if each address is its own."""
    travel_scale: float
    """How the vehicle's usual drive compares with the travel tables."""
    time_to_drive_s: float
    """What the goal usually leaves once the call is processed and the crew has turned out."""
    busy_s: Floats
    """By unit."""
    busy_share: float

    @property
    def xy(self) -> Floats:
        return np.column_stack([self.places["x"], self.places["y"]])


def earlier_demand(prepared: Prepared, vehicle: str | None, monitor: Monitor) -> Demand:
    city, world, vehicles = prepared.city, prepared.world, prepared.workload.vehicles
    half = (len(city.calls) + 1) // 2
    monitor.step("Simulating the earlier calls")
    simulation = Simulation(world)
    earlier = world.calls["log_row"] < half
    simulation.advance(until_s=np.nextafter(world.calls["choose_s"][earlier].max(), np.inf))
    rows = np.flatnonzero(earlier[world.needs["call"]])
    vehicle = vehicle or vehicles[_oftenest_first(world.needs[rows], simulation.runs[rows])]
    needed = [vehicles[index] for index in np.unique(world.needs["vehicle"][rows])]
    if vehicle not in needed:
        raise InputError(
            f"No call in the earlier half needs '{vehicle}'. {did_you_mean(vehicle, needed)}"
        )
    rows = rows[world.needs["vehicle"][rows] == vehicles.index(vehicle)]
    rows = rows[np.unique(world.needs["call"][rows], return_index=True)[1]]
    needs, calls = world.needs[rows], world.calls[world.needs["call"][rows]]
    goal_s, chosen_s = prepared.goal_s[calls["log_row"]], calls["choose_s"] - calls["received_s"]
    sites, at_site = np.unique(calls["site"], return_counts=True)
    chosen, weight, cell_m = _merged(prepared.tables.sites.xy[sites], at_site)
    busy_s = simulation.state.units["busy_s"].copy()
    return Demand(
        vehicle=vehicle,
        places=world.sites[sites[chosen]],
        calls=weight,
        cell_m=cell_m,
        travel_scale=float(np.median(prepared.workload.stages["usual_scale"][rows])),
        time_to_drive_s=float(np.median(longest_travel_s(goal_s, chosen_s, needs["turnout_s"]))),
        busy_s=busy_s,
        busy_share=_busy_share(prepared, vehicle, busy_s, city.calls.received_s[half - 1]),
    )


def _oftenest_first(needs: Records, runs: Records) -> int:
    order = np.lexsort((runs["arrival_s"], runs["unit"] < 0, needs["call"]))
    first = order[np.unique(needs["call"][order], return_index=True)[1]]
    return int(np.bincount(needs["vehicle"][first]).argmax())


def _busy_share(prepared: Prepared, vehicle: str, busy_s: Floats, until_s: float) -> float:
    """Of the time that the log covers. A unit that is off duty cannot come, and counts as busy."""
    own = [at for at, unit in enumerate(prepared.city.units) if vehicle in unit.vehicles]
    covered_s = np.minimum(prepared.city.calls.covered_s, until_s)
    whole_s = len(own) * np.diff(covered_s).sum()
    off_s = sum(
        np.diff(np.clip(prepared.off_duty_s[at].reshape(-1, 2), *stretch_s)).sum()
        for at in own
        for stretch_s in covered_s
    )
    return float(min((busy_s[own].sum() + off_s) / whole_s, _MOST_BUSY_SHARE)) if whole_s else 0.0


def _merged(xy: Floats, calls: Ints) -> tuple[Ints, Floats, float]:
    """Too many addresses are merged by squares, into the one nearest the middle of the calls."""
    cell_m, cell = 0.0, np.arange(len(xy))
    while cell.max() >= _MOST_PLACES:
        cell_m = float(round(max(cell_m * _CELL_GROWTH, _SMALLEST_CELL_M), -1))
        column, row = ((xy - xy.min(axis=0)) // cell_m).astype(np.int64).T
        cell = np.unique(column * (row.max() + 1) + row, return_inverse=True)[1]
    weight = np.bincount(cell, calls).astype(float)
    middle = np.column_stack([np.bincount(cell, calls * axis) / weight for axis in xy.T])
    order = np.lexsort((np.hypot(*(xy - middle[cell]).T), cell))
    return order[np.unique(cell[order], return_index=True)[1]], weight, cell_m
