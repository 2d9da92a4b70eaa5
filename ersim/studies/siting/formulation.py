"""A city's question as a location problem."""

import math
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ersim._support.arrays import Floats, Records
from ersim._support.formatting import clock, count, listing
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.engine.arrival import travel_time_s
from ersim.errors import InputError
from ersim.model.city import City, positions
from ersim.model.names import find_station
from ersim.model.settings import Travel
from ersim.prepare.world import Prepared
from ersim.solvers.location.problem import COVERING, Problem
from ersim.studies.siting.candidates import generate_candidates
from ersim.studies.siting.demand import Demand, earlier_demand
from ersim.studies.siting.options import Site, SitingQuestion
from ersim.travel.graph import RoadGraph
from ersim.travel.network import Network

_SITES_A_JOB = 50
_FAR_OFF_ROAD_M = 400


@dataclass(frozen=True, eq=False)
class Posed:
    problem: Problem
    as_it_stands: Problem
    """With every station where it is, and so only the candidates to choose from."""
    sites: list[Site]
    """The problem's: first the stations that may move, and then the candidates."""
    free: list[str]
    demand: Demand
    notes: list[str]

    @property
    def candidates(self) -> list[Site]:
        return self.sites[len(self.free) :]


def pose(
    prepared: Prepared, question: SitingQuestion, executor: Executor | None, monitor: Monitor
) -> Posed:
    city, tables = prepared.city, prepared.tables
    demand = earlier_demand(prepared, question.vehicle, monitor)
    names = city.station_names
    homes = [names.index(unit.station) for unit in city.units if demand.vehicle in unit.vehicles]
    free = _free_stations(city, question, demand.vehicle, homes)
    if question.model != "set-cover" and not question.count + len(free):
        raise InputError("There is nothing to choose. Add a station, or let one move.")
    graph = tables.graph or (RoadGraph(city.roads) if city.roads else None)
    candidates = _named_apart(
        question.candidates or generate_candidates(demand.xy, demand.calls, graph), names
    )
    if question.model != "set-cover" and question.count > len(candidates):
        raise InputError(
            f"Cannot add {count(question.count, 'station')} on "
            f"{count(len(candidates), 'candidate site')}. Ask for fewer, or add candidates."
        )
    bases = tables.network.locate(np.array([(site.x, site.y) for site in candidates]))
    work = partial(_drives_s, city.settings.travel, tables.graph, demand.places, bases)
    table_s = np.c_[tables.from_stations_s(demand.places), _routed(work, bases, executor, monitor)]
    drive_s = travel_time_s(
        table_s.astype(float), city.settings.travel.start_up_s, demand.travel_scale
    )
    station_s, candidate_s = np.split(drive_s, [len(names)], axis=1)
    reached = np.isfinite(np.c_[station_s[:, homes], candidate_s]).any(axis=1)
    if not reached.any():
        raise InputError("No road leads from any site to any call. Check the sites and the roads.")
    notes = _notes(question, demand, candidates, bases, int(demand.calls[~reached].sum()), graph)
    demand = replace(demand, places=demand.places[reached], calls=demand.calls[reached])
    station_s, candidate_s = station_s[reached], candidate_s[reached]
    # A place that no chosen station has a way to is left to mutual aid.
    aid_s = max(city.settings.rules.mutual_aid_s, drive_s[np.isfinite(drive_s)].max())
    outside_s = np.full((len(station_s), int(question.model not in COVERING)), aid_s)
    as_it_stands = Problem(
        question.model,
        candidate_s,
        demand.calls,
        np.c_[station_s[:, homes], outside_s],
        within=_within_s(question, demand),
        busy_share=demand.busy_share if question.busy_share is None else question.busy_share,
    )
    problem = replace(
        as_it_stands,
        cost=np.c_[station_s[:, free], candidate_s],
        standing=np.c_[station_s[:, [home for home in homes if home not in free]], outside_s],
        count=question.count + len(free),
    )
    own = [
        Site(name=names[at], x=x, y=y)
        for at, (x, y) in zip(free, positions(city.stations)[free], strict=True)
    ]
    return Posed(problem, as_it_stands, own + candidates, [names[at] for at in free], demand, notes)


def _free_stations(
    city: City, question: SitingQuestion, vehicle: str, homes: list[int]
) -> list[int]:
    names = city.station_names
    named = {names.index(find_station(name, names)) for name in question.free}
    if others := [names[at] for at in sorted(named - set(homes))]:
        raise InputError(
            f"There is no {vehicle} at {listing(others)}, so to move it would change nothing in "
            "the model. Choose another station, or another vehicle."
        )
    return sorted(set(homes) if question.free_all else named)


def _named_apart(sites: Iterable[Site], stations: Sequence[str]) -> list[Site]:
    """A new station takes the name of its site, which must then be no other's."""
    taken, named = set(stations), []
    for site in sites:
        name = site.name
        while name in taken:
            name += " (new)"
        taken.add(name)
        named.append(site.replace(name=name))
    return named


def _drives_s(
    travel: Travel, graph: RoadGraph | None, places: Records, bases: Records, first: int
) -> Floats:
    # On a network of its own, since the city's would keep every route from every candidate.
    return Network(travel, graph).response_table_s(bases[first : first + _SITES_A_JOB], places)


def _routed(
    work: partial[Floats], bases: Records, executor: Executor | None, monitor: Monitor
) -> Floats:
    jobs, stage = range(0, len(bases), _SITES_A_JOB), "Finding routes from the sites"
    parts: dict[int, Floats] = {}
    for first, table_s in as_finished(work, jobs, executor, monitor):
        parts[first] = table_s
        monitor.report(stage, len(parts), len(jobs))
    monitor.step(stage, len(jobs), len(jobs))
    return np.hstack([parts[first] for first in jobs])


def _within_s(question: SitingQuestion, demand: Demand) -> float:
    if question.model not in COVERING:
        return math.inf
    if question.within is not None:
        return question.within
    if demand.time_to_drive_s < 1:
        raise InputError(
            "The goal leaves no time to drive once a call is processed and the crew has turned "
            f"out: they overrun it by {clock(-demand.time_to_drive_s)}. Give a limit of driving."
        )
    return float(round(demand.time_to_drive_s))


def _notes(
    question: SitingQuestion,
    demand: Demand,
    candidates: list[Site],
    bases: Records,
    unreached: int,
    graph: RoadGraph | None,
) -> list[str]:
    notes = []
    if demand.cell_m:
        notes.append(
            f"The model takes the calls in each square of {demand.cell_m:,.0f} m as one place. "
            "The simulation takes each call where it was."
        )
    if not question.candidates:
        where = "along the streets" if graph else "over the calls' area, which may include water"
        notes.append(
            f"The {count(len(candidates), 'site')} were generated {where}. Nothing is known of "
            "whether land is to be had there."
        )
    if far := [candidates[at].name for at in np.flatnonzero(bases["off_road_m"] > _FAR_OFF_ROAD_M)]:
        notes.append(f"Over {_FAR_OFF_ROAD_M} m from any street: {listing(far)}.")
    if unreached:
        notes.append(f"The model leaves out {count(unreached, 'call')} that no site has a way to.")
    return notes
