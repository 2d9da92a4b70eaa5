"""Putting a demo city together."""

from dataclasses import replace

import numpy as np
import shapely

from ersim._support.formatting import did_you_mean
from ersim._support.progress import Monitor
from ersim.demo.calls import draw_calls, place_addresses
from ersim.demo.department import place_hospitals, place_stations, staff
from ersim.demo.land import Land
from ersim.demo.plans import PLANS, Plan, Size
from ersim.demo.roads import build_roads
from ersim.errors import InputError
from ersim.model.calls import Calls
from ersim.model.city import City, Note, Origin
from ersim.model.settings import Settings
from ersim.prepare.cache import Cache
from ersim.prepare.districts import first_due_areas
from ersim.prepare.tables import Tables

_STAGES = 4


def generate_city(size: Size, *, seed: int = 0, monitor: Monitor | None = None) -> City:
    """An invented city. The same size and seed always give the same one."""
    if size not in PLANS:
        raise InputError(f"There is no demo city '{size}'. {did_you_mean(size, PLANS)}")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number, zero or more.")
    return build_city(PLANS[size], seed, monitor or Monitor())


def build_city(plan: Plan, seed: int, monitor: Monitor) -> City:
    for_land, for_roads, for_calls, for_sites = np.random.default_rng(seed).spawn(4)
    monitor.step("Laying out the streets", 0, _STAGES)
    land = Land(plan.ground, for_land)
    roads = build_roads(land, for_roads)
    monitor.step("Generating the calls", 1, _STAGES)
    calls = draw_calls(plan, place_addresses(roads, land, plan.addresses, for_calls), for_calls)
    monitor.step("Placing the stations", 2, _STAGES)
    stations = place_stations(plan, land, roads, calls.xy, for_sites)
    note = (
        f"{plan.name} is an invented place. Its streets, stations and calls were generated from "
        f"seed {seed}, and its results say nothing about any real department."
    )
    city = City(
        name=f"{plan.name} (invented)",
        crs=plan.crs,
        timezone=plan.timezone,
        settings=Settings.read(plan.settings, source=plan.name),
        calls=calls,
        stations=stations,
        units=staff(plan, stations, calls.xy),
        hospitals=place_hospitals(plan.hospitals, land, roads, calls.xy, for_sites),
        roads=roads,
        origin=Origin(
            generated=True,
            stated_settings=plan.settings,
            districts="first-due",
            notes=(Note(kind="assumed", topic="calls", text=note),),
        ),
    )
    city = _moved(city, *plan.centre)
    monitor.step("Drawing the districts", 3, _STAGES)
    return replace(city, districts=first_due_areas(Tables(city, Cache(), monitor.silent())))


def _moved(city: City, east_m: float, north_m: float) -> City:
    """From round 0, 0 to its place in the CRS."""
    table, roads = city.calls.table, city.roads
    assert roads is not None
    lines = shapely.transform(roads.lines, lambda xy: np.add(xy, (east_m, north_m)))
    return replace(
        city,
        calls=Calls(table.assign(x=table["x"] + east_m, y=table["y"] + north_m)),
        stations=tuple(at.replace(x=at.x + east_m, y=at.y + north_m) for at in city.stations),
        hospitals=tuple(at.replace(x=at.x + east_m, y=at.y + north_m) for at in city.hospitals),
        roads=replace(roads, lines=lines),
    )
