"""Recognising where a table keeps its positions, and reading them as pairs of numbers."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc
import shapely

from ersim._support.arrays import Bools, Floats
from ersim.importing import cells
from ersim.importing.cells import Text
from ersim.importing.headings import OWN_TERM, pattern, rank_as, squash
from ersim.importing.tables.table import Rows

# Each names the east and the north column. The rest of the two names must be the same.
_AXIS_WORDS = (
    ("longitude", "latitude"),
    ("longitud", "latitud"),
    ("lengtegraad|lengte", "breedtegraad|breedte"),
    ("long|lng|lon", "lat"),
    ("langengrad|laengengrad|lange|laenge", "breitengrad|breite"),
    ("easting|east", "northing|north"),
    ("rechtswert|ostwert", "hochwert|nordwert"),
    ("este|leste", "norte"),
    ("x", "y"),
)
_PLACE_NAME = "location|point|geom|wkt|shape|coord|position|latl|lonlat|gps|geo|ubicacion|koordinat"

_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
_PRECISE = r"[-+]?(?:\d+\.\d+|\d{5,}|0)"
_COMMA_NUMBER = r"[-+]?\d+,\d+"
_ANGLE = r"\d[\d.:°º'′\" ″]*"
_LABELLED_EAST = rf"\b(?:lon|lng|x\b)[a-z]*\W+?(?P<a>{_NUMBER})"
_LABELLED_NORTH = rf"\b(?:lat|y\b)[a-z]*\W+?(?P<b>{_NUMBER})"
# Each layout, and whether it says which number is east.
_LAYOUTS = (
    (rf"(?i)POINT ?[ZM]* ?\(+ ?(?P<a>{_NUMBER}) +(?P<b>{_NUMBER})", True),
    (rf"coordinates\W+?(?P<a>{_NUMBER}), *(?P<b>{_NUMBER})", True),
    (rf"(?is){_LABELLED_EAST}.*{_LABELLED_NORTH}", True),
    (rf"(?is){_LABELLED_NORTH}.*{_LABELLED_EAST}", True),
    (rf"^\(?(?P<b>{_ANGLE}[NS])[,; ]+(?P<a>{_ANGLE}[EW])\)?$", True),
    (rf"^[(\[]? ?(?P<a>{_COMMA_NUMBER})(?: ?[;|/] ?|,? +)(?P<b>{_COMMA_NUMBER}) ?[)\]]?$", False),
    (rf"(?:^|[(\[\n]) ?(?P<a>{_PRECISE})°?(?: ?[,;|/] *| +)(?P<b>{_PRECISE})°? ?[)\]]?$", False),
    (rf"[(\[] ?(?P<a>{_NUMBER}), *(?P<b>{_NUMBER}) ?[)\]]$", False),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class CoordinatePairs:
    """Positions as one source gives them: east first if `ordered`, else in an unknown order."""

    columns: tuple[str, ...]
    """One or two. None of them for a layer's own geometry."""
    xy: Floats
    given: Bools
    """False where the cells are empty."""
    ordered: bool
    crs: str | None = None

    @cached_property
    def usable(self) -> Bools:
        """Whether each is a position: not NaN, nor the 0,0 or -1,-1 of an unknown place."""
        x, y = self.xy.T
        return np.asarray(np.isfinite(x + y) & ~((x == y) & (np.abs(x) <= 1)))

    def some(self, most: int) -> Floats:
        """Return at most `most` usable positions, from all through the file."""
        rows = np.flatnonzero(self.usable)
        return self.xy[rows[:: len(rows) // most + 1]]

    @property
    def by_role(self) -> dict[str, str]:
        """Its columns, as `ImportOptions.columns` gives them."""
        roles = ("x", "y") if len(self.columns) == 2 else ("position",)
        return dict(zip(roles, self.columns, strict=False))

    @property
    def label(self) -> str:
        """The source, as a message names it."""
        return " and ".join(f"'{name}'" for name in self.columns) or "the layer's shapes"


def guess_sources(sample: Rows) -> list[tuple[str, ...]]:
    """Return the columns that may give positions, singly or in pairs, the most trusted first."""
    single = {}
    for name, text in sample.cells.items():
        some = cells.first_filled(text, 100)
        if len(some) and (pairs := _unpack(name, some)).given.any():
            if np.isfinite(pairs.xy).all(axis=1).mean() >= 0.3:
                single[name] = some[0].as_py().upper().startswith(("POINT", "SRID"))
        elif re.search(_PLACE_NAME, squash(name)):
            single[name] = False
    sources: list[tuple[str, ...]] = [(name,) for name, is_wkt in single.items() if is_wkt]
    sources += _named_pairs(list(sample.cells))
    sources += [(name,) for name, is_wkt in single.items() if not is_wkt]
    east, north, whole = (
        [name for name in sample.cells if rank_as(name, f"calls.{role}") == OWN_TERM][:1]
        for role in ("x", "y", "position")
    )
    if own := tuple(east + north if east and north else whole):
        return [own]
    return sorted(sources, key=is_of_another_place) or _pairs_like_degrees(sample)


def is_of_another_place(columns: tuple[str, ...]) -> bool:
    """Return whether a position's heading names a station, a hospital or a vehicle."""
    return bool(columns and pattern("{places.other}").search(squash(columns[0])))


def _named_pairs(columns: list[str]) -> list[tuple[str, ...]]:
    def rests(name: str, words: str) -> set[str]:
        plain = squash(name)
        return {plain[: at.start()] + "*" + plain[at.end() :] for at in re.finditer(words, plain)}

    pairs: dict[tuple[str, ...], None] = {}
    for east_words, north_words in _AXIS_WORDS:
        norths = {rest: name for name in columns for rest in rests(name, north_words)}
        found = [
            (len(rest), (name, norths[rest]))
            for name in columns
            for rest in rests(name, east_words) & set(norths)
        ]
        pairs |= dict.fromkeys(pair for _, pair in sorted(found))
    if not pairs:  # such as `Long` beside `Latitude`
        easts = [name for name in columns if re.match("lon|lng", squash(name))]
        norths_left = [name for name in columns if squash(name).startswith("lat")]
        return list(zip(easts[:1], norths_left[:1], strict=False))
    return list(pairs)


def _pairs_like_degrees(sample: Rows) -> list[tuple[str, ...]]:
    def like_degrees(text: Text) -> bool:
        text = text.filter(cells.filled(text))
        precise = cells.flags(pc.match_substring_regex(text, r"^-?\d{1,3}[.,]\d{4,}$"))
        if not len(text) or precise.mean() < 0.7:
            return False
        low, high = np.quantile(cells.numbers(text.filter(precise)), [0.1, 0.9])
        return bool(high - low < 3)

    columns = [name for name, text in sample.cells.items() if like_degrees(text)]
    return list(itertools.islice(itertools.pairwise(columns), 1))


def read_pairs(rows: Rows, columns: tuple[str, ...], *, stated: bool = False) -> CoordinatePairs:
    """Read the positions in one column or two. The user named `stated` ones as east and north."""
    if len(columns) == 1:
        return _unpack(columns[0], rows.cells[columns[0]])
    east, north = (rows.cells[name] for name in columns)
    xy = cells.number_pairs(east, north)
    ordered = (
        stated or bool(_named_pairs(list(columns))) or rank_as(columns[0], "calls.x") == OWN_TERM
    )
    return CoordinatePairs(columns, xy, cells.filled(east) & cells.filled(north), ordered)


def pairs_of_shapes(rows: Rows, crs: str | None) -> CoordinatePairs | None:
    """Return a layer's points, or the middle of each outline. None if it has neither."""
    if rows.shapes is None:
        return None
    given = np.isin(shapely.get_dimensions(rows.shapes), (0, 2)) & ~shapely.is_empty(rows.shapes)
    if not given.any():
        return None
    west, south, east, north = shapely.bounds(rows.shapes).T
    return CoordinatePairs((), np.column_stack([west + east, south + north]) / 2, given, True, crs)


def _unpack(column: str, text: Text) -> CoordinatePairs:
    encoded = cells.known(text).dictionary_encode()
    distinct, rows = encoded.dictionary, encoded.indices.to_numpy()
    sample = distinct[:: len(distinct) // 200 + 1]
    hits = [pc.sum(pc.match_substring_regex(sample, layout)).as_py() or 0 for layout, _ in _LAYOUTS]
    layout, ordered = _LAYOUTS[int(np.argmax(hits))]
    found = pc.extract_regex(distinct, layout if any(hits) else "^(?P<a>)(?P<b>)")
    xy = cells.number_pairs(*(pc.struct_field(found, name).fill_null("") for name in "ab"))
    if not ordered and (
        hint := re.search("(lat|north).*(lon|lng|east)|(lon|lng).*lat", squash(column))
    ):
        xy, ordered = (xy[:, ::-1] if hint[1] else xy), True
    srid = re.search(r"SRID=(\d+);", " ".join(sample[:5].to_pylist()))
    # An address with no numbers after it is a row without a position, and not a damaged one.
    given = np.isfinite(xy[:, 0]) if any(hits) else cells.filled(distinct)
    unread = distinct.filter(~given)
    given[~given] = cells.flags(pc.match_substring_regex(unread, r"\d[.,]\d|\d\*|^\W*\d+\W*$"))
    return CoordinatePairs(
        (column,), xy[rows], given[rows], ordered, f"EPSG:{srid[1]}" if srid else None
    )
