"""Giving every row of a table a place on the map, or the reason why it has none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ersim._support.arrays import Bools, Floats
from ersim._support.formatting import count
from ersim.errors import InputError, OptionName
from ersim.importing.crs import DEGREES, transform, working_crs
from ersim.importing.import_report import ImportReport, name_rows
from ersim.importing.options import column_option
from ersim.importing.positions.rivals import call_position
from ersim.importing.positions.sources import (
    CoordinatePairs,
    is_of_another_place,
    pairs_of_shapes,
    read_pairs,
)
from ersim.importing.positions.systems import (
    are_degrees,
    as_true_degrees,
    evenly_sampled,
    on_globe,
    settle_system,
)
from ersim.importing.tables.table import Rows

NO_POSITION = "no position"
UNREADABLE = "the position cannot be read"
ZERO = "the position is 0,0"
FAR_AWAY = "far outside the area"

_LEAST_RADIUS_M = 50_000
_LEAST_RADII_M = {"hospitals": 250_000}
_RADIUS_IN_USUAL_DISTANCES = 6
_AGREEMENT_M = 200
_FEWEST_TO_ALIGN = 5
_FEW_ROWS = 1000


@dataclass(frozen=True, eq=False)
class MapContext:
    """The CRS and the area that the files read so far have settled."""

    crs: str | None = None
    """The CRS to work in. With none, the next file chooses it."""
    near: Floats | None = None
    """Longitudes and latitudes in the area."""


@dataclass(frozen=True, eq=False)
class RowPositions:
    """The position of each row of a table and, by reason, the rows that have none."""

    xy: Floats
    """Metres in `crs`; NaN for a row with a fault."""
    crs: str
    faults: dict[str, Bools]

    def degrees(self, most: int) -> Floats:
        """Return the longitudes and latitudes of at most `most` rows."""
        rows = evenly_sampled(np.flatnonzero(np.isfinite(self.xy[:, 0])), most)
        return transform(self.xy[rows], self.crs, DEGREES)


def place_rows(
    report: ImportReport,
    rows: Rows,
    sources: Sequence[tuple[str, ...]],
    crs: str | None,
    context: MapContext,
) -> RowPositions:
    """Find each row's position, in the CRS of `context` or else one that suits them.

    `sources` are the columns that may hold positions. `crs` is that of the layer's shapes.
    """
    stated = {report.stated.columns.get(role) for role in ("x", "y", "position")} - {None, ""}
    options = [read_pairs(rows, each, stated=set(each) <= stated) for each in sources]
    if (shapes := pairs_of_shapes(rows, crs)) is not None:
        options.insert(bool(stated), shapes)
    main = _main_source(report, rows, options, stated=bool(stated))
    if main.columns:
        unused = {"x", "y", "position"} - set(main.by_role) - set(report.stated.columns)
        kept = {role: name for role, name in report.resolved.columns.items() if role not in unused}
        report.resolve(columns=kept | main.by_role)
    if report.kind == "calls":  # a call with no position of its own must not take its station's
        options = [each for each in options if not is_of_another_place(each.columns)]
    main = as_true_degrees(report, main, context.near)
    source, swapped = settle_system(report, main, context.near)
    raw = main.xy[:, ::-1] if swapped else main.xy
    middle = np.median(main.some(10_000), axis=0)[:: -1 if swapped else 1]
    target = context.crs or working_crs(source, [*middle, *middle])
    xy = transform(raw, source, target)
    xy[~main.usable] = np.nan
    if report.kind != "calls":
        _mend_slips(report, rows, xy, raw, source, target)
    unread = np.isnan(raw[:, 0] + raw[:, 1])
    for other in options:
        if other is not main and other.usable.any():
            _fill_in(report, rows, xy, target, main, other)
    missing = np.isnan(xy[:, 0])
    far = ~missing & _far_away(
        xy, target, context.near, _LEAST_RADII_M.get(report.kind, _LEAST_RADIUS_M)
    )
    xy[far] = np.nan
    far |= _off_the_earth(xy, target)
    xy[far] = np.nan
    faults = {
        NO_POSITION: missing & ~main.given,
        UNREADABLE: missing & main.given & unread,
        ZERO: missing & main.given & ~unread,
        FAR_AWAY: far,
    }
    return RowPositions(xy, target, faults)


def _mend_slips(
    report: ImportReport, rows: Rows, xy: Floats, raw: Floats, source: str, crs: str
) -> None:
    """Move a place that is far from the rest, if undoing a slip in typing puts it among them."""
    given = ~np.isnan(raw[:, 0] + raw[:, 1])
    far = _far_away(xy, crs, None, 5 * _LEAST_RADIUS_M)
    slips = {"the wrong way round": raw[:, ::-1], "missing a minus sign": raw * [-1, 1]}
    for slip, undone in (*slips.items(), ("missing a minus sign", raw * [1, -1])):
        if far.all() or not (doubtful := np.flatnonzero(given & far)).size:
            return
        moved = np.nan_to_num(transform(undone[doubtful], source, crs), nan=1e12, posinf=1e12)
        fits = cKDTree(xy[~far]).query(moved)[0] < _LEAST_RADIUS_M
        if fits.any():
            xy[doubtful[fits]], far[doubtful[fits]] = moved[fits], False
            report.warn(
                f"the coordinates in {name_rows(rows.numbers[doubtful[fits]])} seem to be {slip}. "
                "They were corrected to lie among the others: check them on the map."
            )


def _main_source(
    report: ImportReport, rows: Rows, options: list[CoordinatePairs], *, stated: bool
) -> CoordinatePairs:
    """The first that is well filled and needs no question about its CRS."""
    options = options[:1] if stated else options
    counts = [int(pairs.usable.sum()) for pairs in options]
    if not any(counts):
        raise _no_positions(report, rows, options)
    filled = [pairs for pairs, n in zip(options, counts, strict=True) if n > 0.2 * max(counts)]
    is_guess_for_calls = report.kind == "calls" and not stated
    own = [
        each for each in filled if not (is_guess_for_calls and is_of_another_place(each.columns))
    ] or filled
    first = next((each for each in own if each.crs or are_degrees(each.some(200))), own[0])
    return call_position(report, first, filled) if is_guess_for_calls else first


def _no_positions(report: ImportReport, rows: Rows, options: list[CoordinatePairs]) -> InputError:
    remedy = "Ask for an export with true coordinates."
    for pairs in (each for each in options if each.given.any()):
        if np.isfinite(pairs.xy).all(axis=1).any():
            return InputError(f"{report.file}: every position in {pairs.label} is 0,0. {remedy}")
        first = int(np.argmax(pairs.given))
        shown = ", ".join(rows.cells[name][first].as_py() for name in pairs.columns)
        masked = any(mark in shown.lower() for mark in ("*", "xx", "##", "redact", "withheld"))
        return InputError(
            f"{report.file}: every position in {pairs.label} is "
            f"{'masked' if masked else 'something other than coordinates'}, such as '{shown:.60}' "
            f"in row {rows.numbers[first]}. {remedy}"
        )
    if options:
        return InputError(f"{report.file}: every position in {options[0].label} is empty. {remedy}")
    second_file = " If it lists the units sent to calls, give it as ", OptionName("responses"), "."
    return InputError(
        f"{report.file} has no column of positions that is recognised. Name them with ",
        column_option(report.kind, "x"),
        " and ",
        column_option(report.kind, "y"),
        ", or with ",
        column_option(report.kind, "position"),
        " for both in one cell.",
        *(second_file if report.kind == "calls" else ()),
    )


def _fill_in(
    report: ImportReport,
    rows: Rows,
    xy: Floats,
    crs: str,
    main: CoordinatePairs,
    other: CoordinatePairs,
) -> None:
    """Use a second source for rows that the first leaves out, if the two agree elsewhere."""
    placed = np.isfinite(xy[:, 0])
    gaps, both = np.isnan(xy[:, 0]) & other.usable, placed & other.usable
    if not placed.any() or (not gaps.any() and report.kind == "calls"):
        return
    best, best_m = None, _AGREEMENT_M if both.any() else float(_LEAST_RADIUS_M)
    for reading in _readings(report, other, xy, both, crs):
        apart = reading[both] - xy[both] if both.any() else reading[gaps] - np.median(xy[placed], 0)
        if (apart_m := float(np.median(np.hypot(*apart.T)))) < best_m:
            best, best_m = reading, apart_m
    if best is None:
        return
    differ = both & (np.hypot(*(best - xy).T) > _AGREEMENT_M)
    if differ.any() and report.kind != "calls":
        report.warn(
            f"{main.label} gives another place than {other.label} in "
            f"{name_rows(rows.numbers[differ])}. The first was used."
        )
    if gaps.any():
        xy[gaps] = best[gaps]
        report.assume(
            f"{count(int(gaps.sum()), 'row')} with nothing usable in {main.label} were placed by "
            f"{other.label}."
            + (f" Rows that have both usually agree to {best_m:.0f} m." if both.any() else "")
        )


def _readings(
    report: ImportReport, other: CoordinatePairs, xy: Floats, both: Bools, crs: str
) -> list[Floats]:
    raw = np.where(other.usable[:, None], other.xy, np.nan)
    source = DEGREES if are_degrees(other.some(200)) else report.stated.crs
    source = other.crs or source
    readings = []
    for each in (raw, raw[:, ::-1]):
        if source:
            readings.append(np.nan_to_num(transform(each, source, crs), posinf=1e12))
        elif len(np.unique(evenly_sampled(each[both], 1000), axis=0)) >= _FEWEST_TO_ALIGN:
            # Over one city, any two map grids differ only by a shift, a turn and a scale.
            points = each @ [1, 1j]
            points -= points[both].mean()
            turn, shift = np.polyfit(points[both], xy[both] @ [1, 1j], 1)
            aligned = turn * points + shift
            readings.append(np.column_stack([aligned.real, aligned.imag]))
    return readings


def _far_away(xy: Floats, crs: str, near: Floats | None, least_radius_m: float) -> Bools:
    """Far from most rows, and from everything in the other files too."""
    real = np.isfinite(xy[:, 0])
    if not real.any():
        return np.ones(len(xy), bool)
    bulk = xy[evenly_sampled(np.flatnonzero(real), 2000)]
    if near is not None and (close := _distance_to_m(near, bulk, crs) < _LEAST_RADIUS_M).any():
        bulk = bulk[close]
    middle = np.median(bulk, axis=0)
    distance_m = np.sqrt((xy[:, 0] - middle[0]) ** 2 + (xy[:, 1] - middle[1]) ** 2)
    usual_m = np.quantile(np.hypot(*(bulk - middle).T), 0.7, method="lower")
    far = ~(distance_m <= max(least_radius_m, _RADIUS_IN_USUAL_DISTANCES * usual_m))
    doubtful = far & (distance_m < 20 * _LEAST_RADIUS_M)
    if near is not None and doubtful.any():
        far[doubtful] = _distance_to_m(near, xy[doubtful], crs) > _LEAST_RADIUS_M / 2
    return np.asarray(far)


def _off_the_earth(xy: Floats, crs: str) -> Bools:
    """Among very few rows, even such a place need not be far from most."""
    off = np.zeros(len(xy), bool)
    if len(placed := np.flatnonzero(~np.isnan(xy[:, 0]))) <= _FEW_ROWS:
        off[placed] = ~np.isfinite(transform(xy[placed], crs, DEGREES)).all(axis=1)
    return off


def _distance_to_m(near: Floats, xy: Floats, crs: str) -> Floats:
    points = on_globe(np.nan_to_num(transform(xy, crs, DEGREES), posinf=0))
    tree = cKDTree(on_globe(evenly_sampled(near, 5000)))
    return np.asarray(tree.query(points, distance_upper_bound=_LEAST_RADIUS_M)[0])
