"""Moving, adding and deleting a corner, in every district that shares it."""

from collections.abc import Sequence

import numpy as np
import shapely

from ersim._support.arrays import Bools, Floats
from ersim.errors import InputError
from ersim.model.city import District
from ersim.model.edits import ChangeDistricts, Point
from ersim.prepare.ground import SAME_SPOT_M, noded, tidy, without


def move_vertex(districts: Sequence[District], at: Point, to: Point) -> ChangeDistricts:
    """Return the edit that moves a corner. Snap `at` first: any spot on a boundary will do."""
    return _reshaped(districts, _sharing(districts, at), at, to)


def delete_vertex(districts: Sequence[District], at: Point) -> ChangeDistricts:
    """Return the edit that removes the corner `at`, where at most two districts meet."""
    sharing = _sharing(districts, at)
    next_to = [
        xy[np.roll(here, 1) | np.roll(here, -1)]
        for shape in sharing.values()
        for ring in shapely.get_rings(shapely.get_parts(shape))
        for xy in [shapely.get_coordinates(ring)[:-1]]
        for here in [_is_at(xy, at)]
    ]
    ends = np.concatenate(next_to)
    if not (_is_at(ends, ends[0]) | _is_at(ends, ends[1])).all():
        raise InputError(
            "Three or more boundaries meet at this corner, so deleting it would leave a gap. "
            "Move it, or merge the districts."
        )
    return _reshaped(districts, sharing, at, None)


def _is_at(xy: Floats, at: Point | Floats) -> Bools:
    return np.asarray(np.hypot(*(xy - at).T) <= 2 * SAME_SPOT_M)


def _sharing(districts: Sequence[District], at: Point) -> dict[str, shapely.Geometry]:
    """The shapes with a spot on their boundary, with a vertex there and at each neighbour's."""
    spot, shapes = shapely.Point(at), np.array([each.shape for each in districts], object)
    index = shapely.STRtree(shapes)
    sharing = {
        each.name: noded(each.shape, [*shapes[index.query(each.shape)], spot])
        for each in districts
        if each.shape.boundary.dwithin(spot, SAME_SPOT_M)
    }
    if not sharing:
        raise InputError("No district's boundary passes there. Click on a boundary.")
    return sharing


def _reshaped(
    districts: Sequence[District], sharing: dict[str, shapely.Geometry], at: Point, to: Point | None
) -> ChangeDistricts:
    def ring_with(ring: shapely.LinearRing) -> Floats:
        xy: Floats = shapely.get_coordinates(ring)[:-1]
        xy = xy[~_is_at(xy, at)] if to is None else np.where(_is_at(xy, at)[:, None], to, xy)
        if len(xy) < 3:
            raise InputError("A district needs three corners. Delete the district instead.")
        if shapely.LinearRing(xy).is_ccw != ring.is_ccw:
            raise _tangled(name)
        return xy

    shapes = {district.name: district.shape for district in districts}
    before = dict(shapes)
    for name, shape in sharing.items():
        parts = [
            shapely.Polygon(ring_with(part.exterior), [ring_with(hole) for hole in part.interiors])
            for part in shapely.get_parts(shape)
        ]
        shapes[name] = parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
        if not shapes[name].is_valid or tidy(shapes[name]).is_empty:
            raise _tangled(name)
    for name in sharing:
        gained = without(shapes[name], before[name])
        for other, shape in shapes.items():
            if other != name and gained.intersects(shape) and not tidy(gained & shape).is_empty:
                raise InputError(
                    f"'{name}' would overlap '{other}'. Redraw that stretch of boundary instead."
                )
    changed = (each.replace(shape=shapes[each.name]) for each in districts if each.name in sharing)
    return ChangeDistricts(districts=tuple(changed))


def _tangled(name: str) -> InputError:
    return InputError(
        f"The boundary of '{name}' would cross itself. Change it less, or redraw that stretch."
    )
