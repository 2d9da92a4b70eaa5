"""Districts made of whole street blocks, each in one piece."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ersim._support.arrays import Floats, Ints, Records
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.model.city import District
from ersim.prepare.districts import first_due_areas
from ersim.prepare.tables import Tables

_GRID_M = 0.01
_ON_STREET_M = 0.1
_UNREACHED_S = 1e5
# A block with no calls goes by the drive to its middle, which counts as this much of a call.
_MIDDLE_WEIGHT = 0.1
# A piece with less than this share of a station's mean calls is not worth a card of its own.
_LEAST_SHARE = 0.15
_CARD_WEIGHTS = np.array([0.9, 0.1])


@dataclass(frozen=True)
class StreetDistricts:
    """Districts whose boundaries follow streets where they can."""

    districts: tuple[District, ...]
    on_streets_share: float
    """Of the length of the boundaries between districts."""


def districts_along_streets(tables: Tables, learn_from: range, monitor: Monitor) -> StreetDistricts:
    """Return districts of blocks that share their two quickest stations.

    Scraps join a neighbour. Only the rows `learn_from` of the log are used.
    """
    city = tables.city
    if city.roads is None:
        raise InputError("The project has no roads for districts to follow. Add a road layer.")
    monitor.step("Finding the street blocks")
    streets = city.roads.lines[~city.roads.tunnel]
    blocks = _blocks(streets, [area.shape for area in first_due_areas(tables)])
    monitor.step("Grouping the blocks")
    staffed = np.unique([city.station_names.index(unit.station) for unit in city.units])
    calls, total_s = _drives(blocks, tables, learn_from)
    total_s = total_s[:, staffed]
    one, other = _neighbours(blocks)
    quickest = np.argsort(total_s, axis=1, kind="stable")[:, :2]
    alike = (quickest[one] == quickest[other]).all(axis=1)
    links = coo_array((np.ones(alike.sum()), (one[alike], other[alike])), (len(blocks),) * 2)
    piece = connected_components(links, directed=False)[1]
    piece = _without_scraps(piece, (one, other), calls, total_s)
    districts, numbered = [], Counter[int]()
    pieces = [(int(total_s[piece == each].sum(axis=0).argmin()), each) for each in np.unique(piece)]
    for first, each in sorted(pieces):
        numbered[first] += 1
        name = f"{city.stations[staffed[first]].name} area {numbered[first]}"
        districts.append(District(name=name, shape=shapely.union_all(blocks[piece == each])))
    return StreetDistricts(tuple(districts), _on_streets_share(districts, streets))


def _blocks(streets: Records, areas: list[shapely.Geometry]) -> Records:
    """What the streets enclose. Open land round the edge is cut along the first-due `areas`."""
    served = shapely.union_all(areas, grid_size=_GRID_M)
    network = shapely.union_all(streets, grid_size=_GRID_M)
    enclosed = shapely.get_parts(shapely.polygonize([network]))
    built_up = shapely.union_all(_within(served.convex_hull, enclosed))
    borders = shapely.union_all(shapely.boundary(areas), grid_size=_GRID_M)
    # The cuts reach a little way into the blocks, to be sure of crossing the last street.
    cuts = shapely.difference(borders, built_up.buffer(-_ON_STREET_M))
    faces = shapely.polygonize([shapely.union_all([network, cuts], grid_size=_GRID_M)])
    return _within((served | built_up).buffer(_ON_STREET_M), shapely.get_parts(faces))


def _within(outline: shapely.Geometry, faces: Records) -> Records:
    shapely.prepare(outline)
    return np.asarray(faces[shapely.contains(outline, shapely.point_on_surface(faces))])


def _drives(blocks: Records, tables: Tables, rows: range) -> tuple[Floats, Floats]:
    """Each block's calls, and the total drive to them from each station."""
    site_calls = np.bincount(tables.sites.of_call[rows.start : rows.stop])
    sites = np.flatnonzero(site_calls)
    points = shapely.points(tables.sites.xy[sites])
    asked, block = shapely.STRtree(blocks).query_nearest(points, all_matches=False)
    sites, middles = sites[asked], shapely.get_coordinates(shapely.point_on_surface(blocks))
    total_s = _MIDDLE_WEIGHT * np.minimum(tables.drive_to_s(middles), _UNREACHED_S).astype(float)
    drive_s = np.minimum(tables.response_s[sites], _UNREACHED_S)
    np.add.at(total_s, block, site_calls[sites, None] * drive_s)
    return np.bincount(block, site_calls[sites], len(blocks)).astype(float), total_s


def _neighbours(blocks: Records) -> tuple[Ints, Ints]:
    """Each pair of blocks that share an edge, both ways round."""
    one, other = shapely.STRtree(blocks).query(blocks, predicate="touches")
    along = shapely.relate_pattern(blocks[one], blocks[other], "****1****")
    return one[along], other[along]


def _without_scraps(piece: Ints, pairs: tuple[Ints, Ints], calls: Floats, total_s: Floats) -> Ints:
    """The smallest piece first joins the neighbour whose card suits it best."""
    piece, least = piece.copy(), _LEAST_SHARE * calls.sum() / total_s.shape[1]
    calls = np.bincount(piece, calls).astype(float)
    piece_s = np.zeros((len(calls), total_s.shape[1]))
    np.add.at(piece_s, piece, total_s)
    while calls[scrap := calls.argmin()] < least:
        around = np.setdiff1d(piece[pairs[1][piece[pairs[0]] == scrap]], [scrap])
        if len(around):
            # The first station answers most calls, so the second only settles near ties.
            cards = np.argsort(piece_s[around], axis=1, kind="stable")[:, :2]
            taker = around[np.argmin(piece_s[scrap][cards] @ _CARD_WEIGHTS[: cards.shape[1]])]
            piece[piece == scrap] = taker
            calls[taker] += calls[scrap]
            piece_s[taker] += piece_s[scrap]
        calls[scrap] = np.inf
    return piece


def _on_streets_share(districts: list[District], streets: Records) -> float:
    rings = shapely.get_rings(shapely.get_parts([district.shape for district in districts]))
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    ends = np.stack([xy[:-1], xy[1:]], axis=1)[ring[:-1] == ring[1:]]
    middles, first, sides = np.unique(
        ends.mean(axis=1), axis=0, return_index=True, return_counts=True
    )
    length_m = np.hypot(*(ends[first, 0] - ends[first, 1]).T) * (sides > 1)
    near = shapely.STRtree(streets).query(shapely.points(middles), "dwithin", _ON_STREET_M)[0]
    return float(length_m[np.unique(near)].sum() / length_m.sum()) if length_m.any() else 1.0
