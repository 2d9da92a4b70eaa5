"""Polygon operations that pass ground between districts without leaving cracks or slivers."""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from ersim.model.city import District

SAME_SPOT_M = 0.001
"""Rounding leaves the two sides of a shared edge far nearer each other than this."""


def tidy(geometry: shapely.Geometry) -> shapely.Geometry:
    """Return a geometry's polygons, less parts and holes that are only rounding. May be empty."""
    kept = [
        shapely.Polygon(
            part.exterior, [hole for hole in part.interiors if _has_width(shapely.Polygon(hole))]
        )
        for part in shapely.get_parts(shapely.get_parts(geometry))
        if _has_width(part)
    ]
    return kept[0] if len(kept) == 1 else shapely.MultiPolygon(kept)


def noded(shape: shapely.Geometry, others: Iterable[shapely.Geometry]) -> shapely.Geometry:
    """Return a shape with a vertex wherever one of the others has a vertex on its edge."""
    points = shapely.points(shapely.get_coordinates(list(others)))
    edge = shape.boundary
    shapely.prepare(edge)
    on_edge = points[shapely.dwithin(edge, points, SAME_SPOT_M)]
    if not len(on_edge):
        return shape
    snapped = shapely.snap(shape, shapely.multipoints(on_edge), SAME_SPOT_M)
    return snapped if snapped.is_valid else tidy(shapely.make_valid(snapped, method="structure"))


def joined(shape: shapely.Geometry, other: shapely.Geometry) -> shapely.Geometry:
    """Return the union of two shapes, with no crack along a shared edge."""
    shape = noded(shape, [other])
    return tidy(shape | noded(other, [shape]))


def without(shape: shapely.Geometry, other: shapely.Geometry) -> shapely.Geometry:
    """Return a shape less another, with no sliver along a shared edge."""
    shape = noded(shape, [other])
    return tidy(shape - noded(other, [shape]))


def overlap(shape: shapely.Geometry, other: shapely.Geometry) -> bool:
    """Return whether two shapes share more ground than rounding explains."""
    return not tidy(shape & other).is_empty


def give_ground(
    districts: Sequence[District], taker: District, ground: shapely.Geometry
) -> tuple[District, ...]:
    """Return the districts once `taker`, old or new, has `ground`. One left empty is dropped."""
    after = []
    for district in districts:
        if district.name == taker.name:
            after.append(taker.replace(shape=joined(taker.shape, ground)))
        elif not overlap(district.shape, ground):
            after.append(district)
        elif not (rest := without(district.shape, ground)).is_empty:
            after.append(district.replace(shape=rest))
    is_new = all(district.name != taker.name for district in districts)
    return (*after, taker) if is_new else tuple(after)


def _has_width(part: shapely.Geometry) -> bool:
    return bool(np.greater(part.area, SAME_SPOT_M * part.length))
