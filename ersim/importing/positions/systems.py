"""Which coordinate system a file's numbers are in, and which of each pair is east.

`near` is always rows of longitude and latitude from files that are already placed.
"""

from dataclasses import replace

import numpy as np
import tzfpy
from pyproj import CRS, Proj
from pyproj.aoi import AreaOfInterest
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.exceptions import ProjError
from scipy.spatial import cKDTree

from ersim._support.arrays import Floats, Records
from ersim.errors import AmbiguousInputError, MessagePart, OptionName
from ersim.importing.crs import DEGREES, crs_text, parse_crs, transform
from ersim.importing.import_report import ImportReport
from ersim.importing.positions.sources import CoordinatePairs

_WEB_MERCATOR = "EPSG:3857"
_EARTH_RADIUS_M = 6_371_000
_SAME_AREA_M = 50_000
_PROBES = 200
# No grid has coordinates this large: the largest put a zone number of up to 60 before the easting.
_LARGEST_MAP_MILLIONS = 61
_MOST_SUGGESTIONS = 5
# A UTM zone is often used well beyond its edges, for a whole state or country.
_BEYOND_AREA_DEGREES = 12


def evenly_sampled(rows: Records, most: int) -> Records:
    """Return at most `most` of the rows, evenly spaced."""
    return rows[:: len(rows) // most + 1]


def on_globe(degrees: Floats) -> Floats:
    """Return positions as metres in three dimensions, where short distances are true anywhere."""
    east, north = np.radians(degrees).T
    unit = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.asarray(_EARTH_RADIUS_M * np.column_stack(unit))


def are_degrees(xy: Floats) -> bool:
    """Return whether most pairs could be a longitude and a latitude, in either order."""
    size = np.abs(xy)
    return bool(((size.max(axis=1) <= 180) & (size.min(axis=1) <= 90)).mean() > 0.5)


def as_true_degrees(
    report: ImportReport, pairs: CoordinatePairs, near: Floats | None
) -> CoordinatePairs:
    """Return positions with two habits of dispatch systems undone.

    Some keep degrees as whole millionths, and some keep longitudes with no minus sign.
    """
    if pairs.crs is not None or not pairs.ordered:
        return pairs
    probes, scale = pairs.some(_PROBES), np.ones(2)

    def is_near(degrees: Floats) -> bool:
        return near is not None and _distance_m(degrees, near) <= _SAME_AREA_M

    if not are_degrees(probes):
        probes = probes / 1e6
        beyond_any_map = np.median(np.abs(probes).max(axis=1)) > _LARGEST_MAP_MILLIONS
        if not are_degrees(probes) or not (
            beyond_any_map or is_near(probes) or is_near(probes * [-1, 1])
        ):
            return pairs
        scale /= 1e6
        report.assume(f"{pairs.label} are taken to be millionths of a degree.")
    unsigned = np.median(probes[:, 0]) > 0 and not is_near(probes)
    if unsigned and near is None and scale[0] != 1 and _on_land(probes * [-1, 1]):
        report.warn(
            "the longitudes have no minus sign, and were taken as east. If they are west, "
            "importing them together with the stations will show it."
        )
    if unsigned and is_near(probes * [-1, 1]):
        report.warn(
            f"the longitudes in {pairs.label} have no minus sign. They were taken as west, where "
            "the other files are."
        )
        xy = pairs.xy * scale
        return replace(pairs, xy=np.column_stack([-np.abs(xy[:, 0]), xy[:, 1]]))
    return pairs if scale[0] == 1 else replace(pairs, xy=pairs.xy * scale)


def settle_system(
    report: ImportReport, pairs: CoordinatePairs, near: Floats | None
) -> tuple[str, bool]:
    """Return the positions' CRS, and whether north comes first. Raise if either is ambiguous."""
    probes = pairs.some(_PROBES)
    given = parse_crs(report.stated.crs) if report.stated.crs else None
    if pairs.crs is not None:
        crs = crs_text(parse_crs(pairs.crs))
    elif are_degrees(probes):
        crs = DEGREES
    elif given is not None and given.is_projected:
        crs = crs_text(given)
    else:
        raise ask_for_crs(
            f"{report.file} states no coordinate system, and its positions, such as "
            f"{probes[0, 0]:.10g}, {probes[0, 1]:.10g}, are not degrees.",
            probes,
            near,
        )
    if report.stated.axes:
        swapped = report.stated.axes == "yx"
    else:
        swapped = _is_swapped(report, pairs, probes, crs, near)
        if swapped or not pairs.ordered:
            report.resolve(axes="yx" if swapped else "xy")
    if pairs.crs is None and crs != DEGREES:
        degrees = transform(probes[:, ::-1] if swapped else probes, crs, DEGREES)
        astray = near is not None and _distance_m(degrees, near) > _SAME_AREA_M
        if astray or not _in_area_of(crs, degrees, _BEYOND_AREA_DEGREES):
            where = "far from the other files" if astray else "outside the area that system covers"
            raise ask_for_crs(
                f"In {_describe(crs)}, the positions of {report.file} lie {where}.", probes, near
            )
        if near is None and not _in_area_of(crs, degrees, 1):
            report.warn(f"the positions lie outside the area that {_describe(crs)} is meant for.")
    return crs, swapped


def _is_swapped(
    report: ImportReport, pairs: CoordinatePairs, probes: Floats, crs: str, near: Floats | None
) -> bool:
    readings = [transform(each, crs, DEGREES) for each in (probes, probes[:, ::-1])]
    possible = [bool(np.mean(np.abs(each[:, 1]) <= 90) > 0.5) for each in readings]
    tests = [possible]
    if all(possible):
        if near is not None:
            tests.append([_distance_m(each, near) <= _SAME_AREA_M for each in readings])
        if crs != DEGREES:
            tests.append([_in_area_of(crs, each, 1) for each in readings])
        tests.append([_on_land(each) for each in readings])
    if pairs.ordered and any(test[0] for test in tests[1:2]):
        return False
    swapped = next((second for first, second in tests if first != second), None)
    if pairs.ordered and not swapped:
        return False
    if swapped is not None and not pairs.ordered:
        first = ("longitude", "latitude") if crs == DEGREES else ("east", "north")
        report.assume(
            f"{first[swapped]} is taken to come first in {pairs.label}, since the other order "
            "would put the positions elsewhere."
        )
        return swapped
    if not possible[0] and possible[1] and crs == DEGREES:
        report.warn(
            f"longitude and latitude are the wrong way round in {pairs.label}, since no latitude "
            "is over 90. They were swapped back."
        )
        return True
    doubt = "seem to be swapped" if pairs.ordered else "could be in either order"
    raise AmbiguousInputError(
        f"{report.file}: east and north (longitude and latitude) {doubt} in {pairs.label}, as in "
        f"{probes[0, 0]:.10g}, {probes[0, 1]:.10g}. Give ",
        OptionName("axes", "yx", report.kind),
        " if latitude or north comes first there, or ",
        OptionName("axes", "xy", report.kind),
        " if not.",
        option="axes",
        choices=("yx", "xy"),
    )


def ask_for_crs(problem: str, xy: Floats, near: Floats | None) -> AmbiguousInputError:
    """Return the error that states a `problem`, and suggests the systems that fit `xy`."""
    choices = suggest_crs(xy, near)
    remedy: list[MessagePart] = [
        "Name the system with ",
        OptionName("crs"),
        " and its EPSG code, which your GIS staff will know.",
    ]
    if choices:
        fit = "puts them on land" if near is None else "puts them on the other files"
        best = OptionName("crs", choices[0])
        remedy = [f"{_describe(choices[0])} {fit}: if that is right, give ", best, "."]
    if len(choices) > 1:
        remedy.append(f" Others that fit: {', '.join(choices[1:])}.")
    return AmbiguousInputError(f"{problem} ", *remedy, option="crs", choices=choices)


def suggest_crs(xy: Floats, near: Floats | None) -> list[str]:
    """Return the systems that put the positions closest to `near`, best first."""
    probes = evenly_sampled(xy, _PROBES)
    if near is None:
        # Only Web Mercator has eastings far below zero.
        fits = np.median(probes[:, 0]) < -3e6 and _on_land(
            transform(probes, _WEB_MERCATOR, DEGREES)
        )
        return [_WEB_MERCATOR] if fits else []
    east, north = np.median(near, axis=0)
    area = AreaOfInterest(east - 0.2, north - 0.2, east + 0.2, north + 0.2)
    tree = cKDTree(on_globe(near))
    x, y = probes.T.tolist()
    rough = []
    for known in query_crs_info("EPSG", PJType.PROJECTED_CRS, area):
        try:  # with no change of datum, which is far quicker and at most some hundred metres out
            degrees = np.column_stack(Proj(f"EPSG:{known.code}")(x, y, inverse=True))
        except ProjError:
            continue
        if (distance_m := _usual_distance_m(degrees, tree)) <= _SAME_AREA_M:
            rough.append((distance_m, int(known.code)))
    close = [code for distance_m, code in rough if distance_m <= 2 * min(rough)[0] + 500]
    exact = {
        code: _usual_distance_m(transform(probes, f"EPSG:{code}", DEGREES), tree) for code in close
    }
    # Revisions of one datum differ by a metre or two. The usual one has the plainest name.
    as_good_m = 1.05 * min(exact.values(), default=0) + 3

    def merit(code: int) -> tuple[float, bool, int, int]:
        datum = CRS.from_epsg(code).name.partition(" / ")[0]
        return max(exact[code], as_good_m), datum != "WGS 84", len(datum), code

    return [f"EPSG:{code}" for code in sorted(close, key=merit)[:_MOST_SUGGESTIONS]]


def _describe(crs: str) -> str:
    name = CRS.from_user_input(crs).name
    return f"{crs} ({name})" if len(crs) < 20 else f"'{name}'"


def _distance_m(degrees: Floats, near: Floats) -> float:
    return _usual_distance_m(degrees, cKDTree(on_globe(evenly_sampled(near, 2000))), share=0.1)


def _usual_distance_m(degrees: Floats, tree: cKDTree, share: float = 0.5) -> float:
    real = np.isfinite(degrees).all(axis=1)
    if real.mean() < 0.5:
        return np.inf
    return float(np.quantile(tree.query(on_globe(degrees[real]))[0], share))


def _on_land(degrees: Floats) -> bool:
    east, north = np.median(degrees, axis=0)
    if not (abs(east) <= 180 and -60 < north < 72):
        return False
    zone = tzfpy.get_tz(east, north)
    return bool(zone) and not zone.startswith("Etc/")


def _in_area_of(crs: str, degrees: Floats, margin: float) -> bool:
    east, north = np.median(degrees, axis=0)
    if (area := CRS.from_user_input(crs).area_of_use) is None or not np.isfinite(east + north):
        return bool(np.isfinite(east + north))
    across = (east - area.west + margin) % 360 <= (
        (area.east - area.west) % 360 or 360
    ) + 2 * margin
    return bool(across and area.south - margin <= north <= area.north + margin)
