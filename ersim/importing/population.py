"""Adding residents and reporting areas to a city. An outline's people are spread on its streets."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Bools, Floats
from ersim._support.formatting import count
from ersim._support.progress import Monitor
from ersim.errors import InputError, OptionName
from ersim.importing.census import Census, read_census
from ersim.importing.crs import DEGREES, transform
from ersim.importing.districts import read_districts
from ersim.importing.import_report import ImportReport
from ersim.importing.input_file import InputFile, open_file
from ersim.importing.options import FileKind, ImportOptions
from ersim.importing.positions.area import RoadArea
from ersim.importing.positions.rows import MapContext
from ersim.importing.study_inputs import check_near_stations
from ersim.model.city import City, positions
from ersim.model.population import Population, ReportingArea
from ersim.model.roads import Roads
from ersim.travel.graph import RoadGraph

_STEP_M = 100.0
_HOMES_BY_CLASS = {"local": 1.0, "collector": 1.0, "arterial": 0.5, "highway": 0.1}
_OTHER_ROADS = 0.02
_UNNAMED = 0.1
_LONGEST_BLOCK_M = 300.0
_ON_THE_EDGE_M = 15.0
_NEAR_M = 500.0
_BEYOND_THE_CALLS_M = 2000.0


def with_people(
    city: City,
    *,
    population: Path | None = None,
    census: Path | None = None,
    areas: Path | None = None,
    options: Mapping[FileKind, ImportOptions] | None = None,
    monitor: Monitor | None = None,
) -> tuple[City, list[ImportReport]]:
    """Return the city with these files in place of any earlier ones, and the report on each.

    `census` is a table of counts for the outlines in `population`.
    """
    if census and not population:
        raise InputError(
            f"{census.name} needs the outlines that it counts. Add ", OptionName("population"), "."
        )
    paths: dict[FileKind, Path | None] = {"population": population, "census": census}
    paths["areas"], monitor = areas, monitor or Monitor()
    context = MapContext(city.crs, transform(positions(city.stations), city.crs, DEGREES))
    with ExitStack() as stack:
        files: dict[FileKind, InputFile] = {
            kind: stack.enter_context(
                open_file(path, kind, (options or {}).get(kind, ImportOptions()), monitor)
            )
            for kind, path in paths.items()
            if path
        }
        if opened := files.get("population"):
            counted = read_census(opened, context, files.get("census"))
            monitor.step("Placing the residents")
            city = replace(city, population=spread(counted, city))
            _note_placing(opened.report, city)
        if opened := files.get("areas"):
            outlines = read_districts(opened, context, None)[0]
            ground = shapely.GeometryCollection([each.shape for each in outlines])
            check_near_stations(ground, opened.report.file, city)
            named = (ReportingArea(name=each.name, shape=each.shape) for each in outlines)
            city = replace(city, areas=tuple(named))
    reports = [each.report for each in files.values()]
    topics = {*files, *["census"] * bool(population)}
    notes = [note for note in city.origin.notes if note.topic not in topics]
    notes += [note for report in reports for note in report.notes]
    return replace(city, origin=city.origin.replace(notes=tuple(notes))), reports


def spread(census: Census, city: City) -> Population:
    """Return the counts at points, with every total kept. A point of the census stays where it is.

    An outline's people go to its streets or, in a city without roads, to where its calls are.
    """
    lived_in = np.flatnonzero(census.residents + sum(census.groups.values()) > 0)
    shapes = census.shapes[lived_in]
    spots, homes = _street_spots(city.roads) if city.roads else _call_spots(city)
    tree, outlines = shapely.STRtree(shapely.points(spots)), shapely.get_dimensions(shapes) == 2
    # An outline across the city's limit shares a street with it, and is no part of it for that.
    hull = shapely.multipoints(spots).convex_hull.buffer(_STEP_M)
    outer = np.flatnonzero(outlines & ~shapely.intersects(hull, shapely.point_on_surface(shapes)))
    cores = shapely.buffer(shapes[outer], -_ON_THE_EDGE_M, quad_segs=1)
    spreads = outlines.copy()
    spreads[np.setdiff1d(outer, outer[tree.query(cores, "intersects")[0]])] = False
    # Census outlines follow the middle of streets, whose people live on both sides.
    edged = np.where(spreads, shapely.buffer(shapes, _ON_THE_EDGE_M, quad_segs=1), None)
    owner, spot = tree.query(edged, "intersects")
    weight = homes[spot] / np.bincount(spot)[spot]
    bare = np.setdiff1d(np.flatnonzero(spreads), owner)
    found, nearest = tree.query_nearest(shapes[bare], _NEAR_M, all_matches=False)
    owner, spot = np.r_[owner, bare[found]], np.r_[spot, nearest]
    unspread = np.setdiff1d(np.arange(len(shapes)), owner)
    own_xy = shapely.get_coordinates(shapely.point_on_surface(shapes[unspread]))
    xy, owner = np.r_[spots[spot], own_xy], np.r_[owner, unspread]
    weight = np.r_[weight, np.ones(len(owner) - len(weight))]
    share, rows = weight / np.bincount(owner, weight)[owner], lived_in[owner]
    reached = np.r_[np.ones(len(spot), bool), ~outlines[unspread] & _by_road(own_xy, city)]
    served = shapely.multipoints(np.r_[_call_spots(city)[0], positions(city.stations)]).convex_hull
    reached &= shapely.contains_xy(served.buffer(_BEYOND_THE_CALLS_M), *xy.T)
    groups = {name: counts[rows] * share for name, counts in census.groups.items()}
    return Population(xy, census.residents[rows] * share, reached, groups)


def _street_spots(roads: Roads) -> tuple[Floats, Floats]:
    """Points along the streets that can have addresses, and the homes to expect at each."""
    graph = RoadGraph(roads)
    streets = np.flatnonzero(graph.takes_addresses)
    length_m, named = graph.length_m[streets], roads.name[streets] != ""
    density = pd.Series(roads.road_class[streets]).map(_HOMES_BY_CLASS).fillna(_OTHER_ROADS)
    # Roads through parks and open country run far between junctions, and many have no name.
    homes = density.to_numpy(float) * np.minimum(length_m, _LONGEST_BLOCK_M)
    homes *= np.where(named | (named.mean() < 0.5), 1, _UNNAMED)
    pieces = np.ceil(length_m / _STEP_M).astype(int)
    street = np.repeat(np.arange(len(streets)), pieces)
    along = (np.arange(len(street)) - (np.cumsum(pieces) - pieces)[street] + 0.5) / pieces[street]
    points = shapely.line_interpolate_point(roads.lines[streets[street]], along, normalized=True)
    return shapely.get_coordinates(points), (homes / pieces)[street]


def _call_spots(city: City) -> tuple[Floats, Floats]:
    """A point in each small square with calls. All weigh alike, since a busy address is no town."""
    xy = city.calls.xy
    first = ~pd.Series(np.floor(xy / _STEP_M) @ [1, 1j]).duplicated().to_numpy()
    return xy[first], np.ones(first.sum())


def _by_road(xy: Floats, city: City) -> Bools:
    if city.roads is None or not len(xy):
        return np.ones(len(xy), bool)
    area = RoadArea(city.roads)
    return ~(area.outside(xy) | area.stranded(xy))


def _note_placing(report: ImportReport, city: City) -> None:
    people = city.population
    assert people is not None
    if not people.residents[people.in_reach].any():
        raise InputError(
            f"No resident of {report.file} lives near the calls. Check that it is the right file, "
            "and ",
            OptionName("crs"),
            ".",
        )
    where = "along its streets" if city.roads else "over the places of its calls"
    report.assume(f"{count(people.total, 'resident')}. Those of an outline were spread {where}.")
    if people.out_of_reach:
        report.warn(
            f"{count(people.out_of_reach, 'resident')} live beyond the roads or the area of the "
            "calls. They are counted as out of reach, and in no other figure."
        )
