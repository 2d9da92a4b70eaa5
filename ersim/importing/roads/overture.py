"""Overture Maps' road segments, whose properties are lists of rules for stretches of a line."""

import itertools
import json
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ersim._support.arrays import Floats, Ints, Records
from ersim.errors import InputError
from ersim.importing.crs import in_degrees
from ersim.importing.roads.classes import are_osm_tags
from ersim.importing.roads.fields import Fields
from ersim.importing.roads.lines import SAME_POINT_M, Polylines, single_lines

Rule = Mapping[str, Any]

_RULES = ("access_restrictions", "speed_limits", "road_flags", "road_surface", "level_rules")
_NESTED = (*_RULES, "subclass_rules", "connectors", "names")
_ENGINES = {"vehicle", "motor_vehicle", "car", "emergency"}
_HEAVY = {"bus", "hgv", "truck"}
_SHORTEST_PIECE_M = 0.5
_METRES_PER_DEGREE = 111_000
_SHAPEFILE_LETTERS = 10
# A quoted text, NumPy's wrapping of a list, or a bare word, as Python and DuckDB print them.
_TOKEN = re.compile(
    r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|array\(|,\s*dtype=\w+\)|(?<=\])\)"""
    r"|(?<=': )(?!array\()[^\s,{}\[\]'\"][^,{}\[\]]*|[^\s:,{}\[\]][^,{}\[\]]*"
)


class Pieces(NamedTuple):
    """Segments cut wherever another joins or a rule begins, with OpenStreetMap's tags."""

    frame: gpd.GeoDataFrame
    origin: Ints
    """For each piece, its row in the file."""
    is_network: bool


def is_overture(frame: gpd.GeoDataFrame) -> bool:
    """Return whether a layer has lines, and the fields of Overture's segments."""
    fields = Fields(frame)
    if "class" not in frame or any(fields.called("oneway")):  # someone has worked the rules out
        return False
    kinds = set(fields["subtype"].unique()) - {""}
    has_rules = any(_field(frame, name) for name in ("access_restrictions", "road_flags"))
    is_marked = has_rules or ("road" in kinds and kinds <= {"road", "rail", "water"})
    has_tags = is_marked and are_osm_tags(fields["class"]).any()
    return bool(has_tags and len(single_lines(frame.geometry.to_numpy())[0]))


def read_segments(frame: gpd.GeoDataFrame, file: str) -> Pieces:
    """Return the pieces of Overture's segments. A row with no line stays whole."""
    shapes, rows = single_lines(frame.geometry.to_numpy())
    lines = Polylines.of(shapes)
    # Positions along a segment are shares of its length on the ground.
    scale = np.ones(3)
    if in_degrees(shapely.total_bounds(shapes)):
        scale[:2] = _METRES_PER_DEGREE * np.array([np.cos(np.radians(lines.xy[:, 1].mean())), 1])
    lines = Polylines(lines.xyz * scale, lines.line, lines.source)
    segments = _segments(frame, file)
    is_network = len(set(rows)) == len(rows) and all(segments[r]["connectors"] for r in rows)
    tags, cuts = [], []
    try:
        for line, (row, length_m) in enumerate(zip(rows, lines.length_m, strict=True)):
            stops = _stops(segments[row], length_m)
            cuts += [(line, at, stops[at]) for at in sorted(stops)]
            tags += [
                _tags(segments[row], (a + b) / 2) for a, b in itertools.pairwise(sorted(stops))
            ]
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise _unreadable(file, row, "rules") from error
    pieces = _cut(lines, pd.DataFrame(cuts, columns=["line", "at", "node"]))
    shapes = shapely.linestrings(pieces.xy / scale[:2], indices=pieces.line)
    bare = np.setdiff1d(np.arange(len(frame)), rows)
    table = pd.DataFrame([*tags, *({} for _ in bare)])
    geometry = np.r_[shapes, np.full(len(bare), None)]
    origin = np.r_[rows[pieces.source], bare]
    return Pieces(gpd.GeoDataFrame(table, geometry=geometry, crs=frame.crs), origin, is_network)


def _field(frame: pd.DataFrame, name: str) -> str | None:
    return next((each for each in (name, name[:_SHAPEFILE_LETTERS]) if each in frame), None)


def _segments(frame: pd.DataFrame, file: str) -> list[dict[str, Any]]:
    def cells(name: str) -> Records:
        field = _field(frame, name)
        return frame[field].to_numpy(object, na_value=None) if field else np.full(len(frame), None)

    columns = {name: list(cells(name)) for name in ("subtype", "class", "subclass", "level")}
    columns["name"] = list(cells("names.primary" if "names.primary" in frame else "name"))
    for name in _NESTED:
        columns[name] = []
        for row, cell in enumerate(cells(name)):
            try:
                columns[name].append(_nested(cell))
            except (ValueError, RecursionError) as error:
                if name != "names":
                    raise _unreadable(file, row, f"'{name}'") from error
                columns[name].append([])
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _unreadable(file: str, row: int, what: str) -> InputError:
    return InputError(
        f"{file}, feature {row + 1}: its {what} cannot be read as Overture writes them. A "
        "Shapefile cuts long fields short. Download the segments as GeoParquet or GeoJSON."
    )


def _nested(cell: Any) -> Any:
    """A list or mapping, which a flat format holds as JSON or as a tool printed it."""
    if not isinstance(cell, str):
        return [] if cell is None else cell.tolist() if isinstance(cell, np.ndarray) else cell
    try:
        return json.loads(cell or "[]") or []
    except ValueError:
        return json.loads(re.sub(r"}\s+{", "},{", _TOKEN.sub(_as_json, cell))) or []


def _as_json(token: re.Match[str]) -> str:
    text = token[0].strip()
    if text in ("array(", ")") or text.startswith(","):
        return ""
    if text in ("None", "NULL", "nan"):
        return "null"
    if re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", text):
        return str(float(text))
    return json.dumps(text[1:-1] if text[0] in "'\"" else text)


def _stops(segment: Rule, length_m: float) -> dict[float, str | None]:
    """The shares of its length at which a segment is cut, each with the connector there if any."""
    stops: dict[float, str | None] = {0.0: None, 1.0: None}
    for connector in segment["connectors"]:
        at = float(connector["at"])
        if min(at, 1 - at) < 2 * SAME_POINT_M / length_m:
            at = float(at > 0.5)
        stops[at] = connector["connector_id"]
    for name in (*_RULES, "subclass_rules"):
        for rule in segment[name]:
            for at in _listed(rule.get("between")):
                if 0 < at < 1 and all(
                    abs(at - stop) * length_m > _SHORTEST_PIECE_M for stop in stops
                ):
                    stops[float(at)] = None
    return stops


def _cut(lines: Polylines, stops: pd.DataFrame) -> Polylines:
    """Cut the lines at the stops. Those that share a connector get the very same point."""
    line, at = stops["line"].to_numpy(), stops["at"].to_numpy(float)
    first, last = lines.ends.reshape(-1, 2)[line].T
    along_m = lines.along_m[first] + at * lines.length_m[line]
    step = np.clip(np.searchsorted(lines.along_m, along_m) - 1, first, last - 1)
    step_m = np.maximum(lines.along_m[step + 1] - lines.along_m[step], 1e-9)
    fraction = np.clip((along_m - lines.along_m[step]) / step_m, 0, 1)
    xyz, is_end = lines.at(step, fraction), (at == 0) | (at == 1)
    ends_first = stops.assign(place=stops.index).iloc[np.argsort(~is_end, kind="stable")]
    leader = ends_first.groupby("node")["place"].transform("first").sort_index()
    xyz = xyz[leader.fillna(stops.index.to_series()).to_numpy(int)]
    return lines.with_ends(xyz[is_end, :2]).cut(step[~is_end], fraction[~is_end], xyz[~is_end])


def _listed(values: Floats | list[Any] | None) -> list[Any]:
    return [] if values is None else list(values)


def _tags(segment: Rule, at: float) -> dict[str, Any]:
    """The tags at a share `at` of the segment's length. The last rule that applies decides."""

    def rules(name: str) -> list[Rule]:
        spans = ((rule, _listed(rule.get("between")) or (0, 1)) for rule in segment[name])
        return [rule for rule, (start, end) in spans if start <= at <= end]

    def last(name: str, otherwise: Any = None) -> Any:
        return next((rule["value"] for rule in reversed(rules(name))), otherwise)

    flags = {flag for rule in rules("road_flags") for flag in _listed(rule["values"])}
    highway = {"unknown": "road", "parking_aisle": "service", "driveway": "service"}.get(
        segment["class"], segment["class"]
    )
    if "is_link" in flags or last("subclass_rules", segment["subclass"]) == "link":
        highway = f"{highway}_link"
    names, kind = segment["names"], segment["subtype"] or "road"
    tags = {
        "highway": highway if kind == "road" else None,
        "route": "ferry" if kind == "water" else None,
        "name": names.get("primary") if isinstance(names, dict) else segment["name"],
        "bridge": "yes" if "is_bridge" in flags else None,
        "tunnel": "yes" if "is_tunnel" in flags else None,
        "layer": last("level_rules", segment["level"]),
        "surface": last("road_surface"),
        "status": "under construction" if "is_under_construction" in flags else None,
    }
    if "is_abandoned" in flags:
        tags["status"] = "abandoned"
    for rule in rules("speed_limits"):
        heading, modes, is_narrow = _scope(rule)
        if (limit := rule.get("max_speed")) and not is_narrow and modes & _ENGINES:
            for side in [heading] if heading else ["forward", "backward"]:
                tags[f"maxspeed:{side}"] = f"{limit['value']} {limit['unit']}"
    return tags | _access_tags(rules("access_restrictions"))


def _scope(rule: Rule) -> tuple[str | None, set[str], bool]:
    """A rule's heading, its modes of travel, and whether it holds only at times or for some."""
    when = rule.get("when") or {}
    is_narrow = any(_listed(when.get(key)) for key in ("during", "using", "recognized", "vehicle"))
    return when.get("heading"), set(_listed(when.get("mode"))) or {"vehicle"}, is_narrow


def _access_tags(rules: list[Rule]) -> dict[str, str]:
    """A one-way street is one that denies a heading. Leave to enter does not lift that."""
    tags: dict[str, str] = {}
    denied: set[str] = set()
    for rule in rules:
        heading, modes, is_narrow = _scope(rule)
        is_open = rule["access_type"] != "denied"
        if not heading and is_open and modes & _HEAVY:
            tags["bus"] = "yes"
        # An engine is let in wherever residents or deliveries are.
        if not modes & _ENGINES or (is_narrow and (heading or not is_open)):
            continue
        if heading:
            denied = denied - {heading} if is_open else denied | {heading}
        else:
            tags["emergency" if "emergency" in modes else "access"] = "yes" if is_open else "no"
    one_way = ("no", "yes", "-1", "closed")[("backward" in denied) + 2 * ("forward" in denied)]
    return tags | {"oneway": one_way}
