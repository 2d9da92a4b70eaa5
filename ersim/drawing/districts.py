"""Drawing, splitting, merging and deleting districts.

Each function takes the districts as the scenario leaves them, and returns the edit to add to it.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from ersim._support.formatting import did_you_mean
from ersim.errors import InputError
from ersim.model.city import District
from ersim.model.edits import ChangeDistricts, Point
from ersim.prepare.ground import SAME_SPOT_M, give_ground, joined, noded, tidy, without

_LEAST_AREA_M2 = 1.0
# A line that ends on a boundary may stop a rounding error short of it.
_OVERSHOOT_M = 0.05
_BORDER_SAMPLES = 400


def outline(points: Sequence[Point]) -> shapely.Geometry:
    """Return the area that some clicks enclose. Loops, and streets traced twice, are mended."""
    ring = shapely.Polygon(points if len(points) > 2 else None)
    area = tidy(shapely.make_valid(ring, method="structure"))
    if not area.area >= _LEAST_AREA_M2:
        raise InputError("That outline encloses nothing. Click at least three corners.")
    return area


def draw_district(
    districts: Sequence[District], points: Sequence[Point], *, name: str = ""
) -> ChangeDistricts:
    """Add a district with this outline, whose ground is taken from the others.

    It gets the running order and goal of the district that gives most.
    """
    shape, name = outline(points), name.strip()
    if any(district.name == name for district in districts):
        raise InputError(f"There is a district '{name}' already. Choose another name.")
    name = name or next(_free_names("District ", districts, start=len(districts) + 1))
    new = District(name=name, shape=shape)
    giver = max(districts, key=lambda each: (each.shape & shape).area, default=new)
    if (giver.shape & shape).area >= _LEAST_AREA_M2:
        new = giver.replace(name=name, shape=shape)
    return _leaving_no_gap(districts, give_ground(districts, new, shape)).replace(action="draw")


def split_district(
    districts: Sequence[District], name: str, line: Sequence[Point]
) -> ChangeDistricts:
    """Cut a district along a line. The largest piece keeps its name, and all its order and goal."""
    district = find_district(districts, name)
    pieces = _cut_off(district.shape, _faces(district.shape, line))
    if not pieces:
        raise InputError(f"The line does not cross '{name}'. Draw it from one edge to another.")
    rest = district.shape
    for piece in pieces:
        rest = without(rest, piece)
    names = _free_names(f"{name}-", districts, start=2)
    parts = (district.replace(name=next(names), shape=piece) for piece in pieces)
    return ChangeDistricts(districts=(district.replace(shape=rest), *parts), action="split")


def merge_districts(districts: Sequence[District], names: Sequence[str]) -> ChangeDistricts:
    """Join districts into one, with the first's name and running order and the tightest goal."""
    chosen = [find_district(districts, name) for name in dict.fromkeys(names)]
    if len(chosen) < 2:
        raise InputError("Choose at least two districts to merge.")
    first, *others = chosen
    shape = first.shape
    for other in others:
        shape = joined(shape, other.shape)
    goal_s = min((each.goal_s for each in chosen if each.goal_s is not None), default=None)
    return ChangeDistricts(
        districts=(first.replace(shape=shape, goal_s=goal_s),),
        removed=tuple(other.name for other in others),
        action="merge",
    )


def delete_district(districts: Sequence[District], name: str) -> ChangeDistricts:
    """Remove a district. Each spot goes to the neighbour whose border is nearest, if any."""
    gone = find_district(districts, name)
    others = [each for each in districts if each is not gone]
    return ChangeDistricts.between(districts, _share_out(others, gone.shape))


def redraw_boundary(
    districts: Sequence[District], name: str, line: Sequence[Point]
) -> ChangeDistricts:
    """Replace the stretch of a boundary between the places where a line meets it."""
    district = find_district(districts, name)
    faces = _faces(district.shape, line)
    rings = [shapely.get_rings(part) for part in shapely.get_parts(district.shape)]
    filled = shapely.union_all([shapely.Polygon(own[0]) for own in rings])
    gained = [face for face in faces if not filled.contains(face.representative_point())]
    for hole in (shapely.Polygon(ring) for own in rings for ring in own[1:]):
        gained += _cut_off(hole, faces)
    lost = _cut_off(district.shape, faces)
    if not gained and not lost:
        raise InputError(f"The line must meet the boundary of '{name}' twice. Start and end on it.")
    shape, others = district.shape, [each for each in districts if each is not district]
    for piece in lost:
        shape, others = without(shape, piece), _share_out(others, piece)
    after = (*others, district.replace(shape=shape))
    for piece in gained:
        after = give_ground(after, after[-1], piece)
    return _leaving_no_gap(districts, after)


def find_district(districts: Sequence[District], name: str) -> District:
    """Return the district with this name, or raise `InputError`."""
    by_name = {district.name: district for district in districts}
    if name not in by_name:
        raise InputError(f"There is no district '{name}'. {did_you_mean(name, by_name)}")
    return by_name[name]


def _leaving_no_gap(before: Sequence[District], after: Sequence[District]) -> ChangeDistricts:
    """Bare ground that a change has walled in goes to the districts round it."""
    old = shapely.union_all(_holes(before))
    new = [hole for hole in _holes(after) if not old.contains(hole.representative_point())]
    return ChangeDistricts.between(before, _share_out(list(after), shapely.MultiPolygon(new)))


def _holes(districts: Sequence[District]) -> list[shapely.Polygon]:
    # The buffer closes the hairline cracks that would let a hole out.
    covered = shapely.union_all([each.shape for each in districts])
    covered = covered.buffer(SAME_SPOT_M / 10, quad_segs=1)
    parts = shapely.get_parts(tidy(covered))
    holes = [shapely.Polygon(ring) for part in parts for ring in part.interiors]
    return list(shapely.get_parts(tidy(shapely.union_all(holes) - covered)))


def _free_names(stem: str, districts: Sequence[District], *, start: int) -> Iterator[str]:
    taken = {district.name for district in districts}
    return (name for number in itertools.count(start) if (name := f"{stem}{number}") not in taken)


def _faces(shape: shapely.Geometry, line: Sequence[Point]) -> list[shapely.Geometry]:
    """The pieces that a shape's boundary and a line enclose between them."""
    xy = np.array([point for point, _ in itertools.groupby(map(tuple, line))], float)
    if len(xy) < 2:
        raise InputError("A line needs two points. Click where it starts and where it ends.")
    heading = xy[[0, -1]] - xy[[1, -2]]
    before, past = xy[[0, -1]] + heading * _OVERSHOOT_M / np.hypot(*heading.T)[:, None]
    edge = noded(shape, [shapely.LineString(xy)]).boundary
    lines = shapely.union_all([edge, shapely.LineString([before, *xy, past])])
    return list(shapely.get_parts(tidy(shapely.polygonize([lines]))))


def _cut_off(shape: shapely.Geometry, faces: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """The faces within each part of a shape, but for the largest."""
    pieces = []
    for part in shapely.get_parts(shape):
        within = (face for face in faces if part.contains(face.representative_point()))
        pieces += sorted(within, key=lambda face: -face.area)[1:]
    return pieces


def _share_out(districts: list[District], ground: shapely.Geometry) -> list[District]:
    districts = list(districts)
    for part in shapely.get_parts(ground):
        for index, share in _shares(districts, part).items():
            districts[index] = districts[index].replace(shape=joined(districts[index].shape, share))
    return districts


def _shares(districts: list[District], part: shapely.Polygon) -> dict[int, shapely.Geometry]:
    step_m = part.length / _BORDER_SAMPLES
    along_m = (np.arange(_BORDER_SAMPLES) + 0.5) * step_m
    border = shapely.line_interpolate_point(part.boundary, along_m)
    shapes = shapely.STRtree([district.shape for district in districts])
    sample, owner = shapes.query_nearest(border, max_distance=10 * SAME_SPOT_M, all_matches=False)
    owners = np.unique(owner).tolist()
    if len(owners) < 2:
        return dict.fromkeys(owners, part)
    # Cells of points in straight rows meet in fours, which rounding turns into slivers.
    nudge = np.random.default_rng(0).uniform(-step_m, step_m, (len(sample), 2)) / 100
    seeds = shapely.multipoints(shapely.get_coordinates(border[sample]) + nudge)
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=part, ordered=True))
    regions = [shapely.union_all(cells[owner == each]) for each in owners]
    shares = shapely.coverage_simplify(regions, step_m, simplify_boundary=False)
    found = {each: tidy(share & part) for each, share in zip(owners, shares, strict=True)}
    return {each: share for each, share in found.items() if not share.is_empty}
