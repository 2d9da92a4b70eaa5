"""Reading a road file of any format into roads that can be routed on."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from ersim._support.arrays import Ints, Records
from ersim._support.formatting import count, listing, percent
from ersim._support.progress import Monitor
from ersim.errors import AmbiguousInputError, InputError
from ersim.importing.archives import first_bytes, unpacked
from ersim.importing.crs import source_crs
from ersim.importing.layers import layer_format
from ersim.importing.options import ImportOptions
from ersim.importing.roads import directions, lines
from ersim.importing.roads.centerlines import read_centerlines
from ersim.importing.roads.classes import NOT_A_ROAD
from ersim.importing.roads.fields import Fields, find_roles
from ersim.importing.roads.graphml import read_graphml
from ersim.importing.roads.junctions import Grades, join_lines
from ersim.importing.roads.osm import read_osm
from ersim.importing.roads.source import NO_LINE, NOT_DRIVEN, Source
from ersim.importing.roads.strands import Strands
from ersim.importing.roads.streets import Streets
from ersim.importing.roads.wkt_tables import read_wkt_table
from ersim.importing.roads.xml_files import has_root, well_encoded
from ersim.importing.tables.opening import layer_named_for
from ersim.model.city import Note
from ersim.model.roads import Roads
from ersim.travel.graph import RoadGraph

OSM_CREDIT = "© OpenStreetMap contributors"
_CUT_OFF_WARNING_SHARE = 0.05


@dataclass(frozen=True)
class RoadImport:
    roads: Roads
    crs: str
    rows: int
    """The features, ways or edges in the file."""
    rejected: dict[str, int]
    """The rows that gave no road, by reason."""
    notes: tuple[Note, ...]
    options: ImportOptions
    """With all that was recognised filled in."""
    columns: tuple[str, ...]

    @property
    def accepted(self) -> int:
        return self.rows - sum(self.rejected.values())


def read_roads(
    path: Path, options: ImportOptions, *, crs: str | None = None, monitor: Monitor | None = None
) -> RoadImport:
    """The roads in `crs`, which must be in metres, or else in a CRS that suits them."""
    monitor = monitor or Monitor()
    return make_roads(path, read_source(path, options, monitor), options, crs=crs, monitor=monitor)


def read_source(path: Path, options: ImportOptions, monitor: Monitor) -> Source:
    """The file's lines and fields as they are."""
    monitor.step("Reading roads")
    try:
        with unpacked(path, options) as file:
            return _read_file(file, options, monitor)
    except AmbiguousInputError as error:
        if options.layer or not (named := layer_named_for("roads", error.choices)):
            raise
        source = read_source(path, options.replace(layer=named), monitor)
        return replace(source, layer=named, layers=error.choices)


def make_roads(
    path: Path, source: Source, options: ImportOptions, *, crs: str | None = None, monitor: Monitor
) -> RoadImport:
    monitor.step("Reading roads")
    frame = source.frame
    parts, row = lines.single_lines(frame.geometry.to_numpy())
    if not len(parts):
        raise InputError(
            f"{path.name} holds no lines, so it is not a layer of roads. Choose the street "
            "centerlines, with --layer if the file has several layers."
        )
    file_crs = source_crs(frame.crs, lines.usual_bounds(parts), options.crs, name=path.name)
    strands, crs = lines.in_metres(parts, file_crs, crs, file=path.name)
    if not len(sound := lines.sound(strands)):
        raise InputError(
            f"The lines of {path.name} are too short or too long to be roads. Check its "
            "coordinate system (--crs)."
        )
    strands, row = strands.only(sound), row[sound]
    fields = Fields(source.table.iloc[row].reset_index(drop=True))
    streets = Streets(path.name, fields, find_roles(fields, options.columns, file=path.name))
    if source.layers:
        streets.assume(f"{path.name}: read '{source.layer}', of {listing(source.layers)}.")
    for warning in source.warnings:
        streets.warn(warning)

    dead_end = (strands.degree[strands.node] == 1).reshape(-1, 2).any(axis=1)
    road_class = streets.road_classes(length_m=strands.length_m, dead_end=dead_end)
    way = streets.directions(run_xy=strands.run_xy, explain=not source.is_network)
    driven = (road_class != NOT_A_ROAD) & (way != directions.CLOSED)
    if not driven.any():
        raise InputError(
            f"{path.name} holds only footways, rail or other lines that cannot be driven. If "
            "its class field was misread, name another with --column roads.class=NAME."
        )
    speed_kph, speed_unit = streets.speeds_kph(
        options.speed_unit, lon_lat=lines.centre_lon_lat(strands, crs), driven=driven
    )
    kept = np.flatnonzero(driven)
    strands = strands.only(kept)
    if not source.is_network:
        strands = _joined(strands, streets, road_class, kept, monitor)
    shapes, real = strands.geometries(), ~strands.is_speck
    shapes, of = shapes[real], kept[strands.source[real]]
    roads = Roads(
        lines=np.where(way[of] == directions.BACKWARD, shapely.reverse(shapes), shapes),
        name=streets["name"].to_numpy(object)[of],
        road_class=road_class[of],
        one_way=way[of] != directions.BOTH,
        speed_kph=speed_kph[of],
        tunnel=streets.tunnels()[of],
        credit=OSM_CREDIT if streets.from_osm or any(fields.called("osmid")) else "",
    )
    _note_what_is_cut_off(roads, streets)
    total, with_line, accepted = map(source.rows_behind, (np.arange(len(frame)), row, row[driven]))
    rejected = Counter({NO_LINE: total - with_line, NOT_DRIVEN: with_line - accepted})
    resolved = {"columns": streets.roles, "speed_unit": speed_unit}
    return RoadImport(
        roads,
        crs,
        rows=total + source.rejected.total(),
        rejected=dict(rejected + source.rejected),
        notes=tuple(streets.notes),
        options=options.model_copy(update=resolved | {"layer": options.layer or source.layer}),
        columns=fields.names,
    )


def _read_file(file: Path, options: ImportOptions, monitor: Monitor) -> Source:
    start = first_bytes(file) if file.is_file() else b""
    if b"OSMHeader" in start[:32]:
        return read_osm(file, "pbf", monitor)
    if (is_osm := has_root(start, "osm")) or has_root(start, "graphml"):
        with well_encoded(file, options.encoding) as xml:
            return read_osm(xml, "osm", monitor) if is_osm else read_graphml(xml, monitor)
    if layer_format(file):
        return read_centerlines(file, options)
    return read_wkt_table(file, options, monitor)


def _joined(
    strands: Strands, streets: Streets, road_class: Records, kept: Ints, monitor: Monitor
) -> Strands:
    if (end_levels := streets.end_levels()) is not None:
        strands = lines.with_levels(strands, end_levels[kept])
    road_class = road_class[kept]
    grades = Grades(streets.levels()[kept], road_class == "freeway", road_class == "ramp")
    joined = join_lines(strands, grades, monitor)
    if joined.junctions_made or joined.gaps_closed:
        mended = {
            f"at {count(joined.junctions_made, 'unsplit junction')}": joined.junctions_made,
            f"across {count(joined.gaps_closed, 'small gap')}": joined.gaps_closed,
        }
        streets.assume(f"Lines were joined {listing(how for how in mended if mended[how])}.")
    if joined.crossings_kept_apart:
        why = (
            "the layer marks its other junctions"
            if joined.was_split
            else "one road is a freeway or a ramp, or is on another level"
        )
        streets.assume(
            f"At {count(joined.crossings_kept_apart, 'crossing')} one road was taken to pass "
            f"over the other, because {why}."
        )
    return joined.strands


def _note_what_is_cut_off(roads: Roads, streets: Streets) -> None:
    graph = RoadGraph(roads)
    try:
        cut_off = ~graph.on_main_network
    except InputError as error:
        streets.warn(str(error))
        return
    share = graph.length_m[cut_off].sum() / graph.length_m.sum()
    if cut_off.any():
        (streets.warn if share > _CUT_OFF_WARNING_SHARE else streets.assume)(
            f"{percent(share)} of the road length ({count(cut_off.sum(), 'segment')}) is cut off "
            "from the main network: islands, and one-way roads with no way in or out."
        )
    # In an OpenStreetMap extract, such a junction has only lost a road to the clipping.
    if not streets.from_osm and len(clashing := _clashing(graph)):
        names = listing(dict.fromkeys(filter(None, roads.name[clashing]))) or "unnamed roads"
        streets.warn(
            f"One-way main roads meet head on, or all lead away from one junction, on {names}. "
            "The layer probably has a direction wrong there, and units must drive round."
        )


def _clashing(graph: RoadGraph) -> Ints:
    """Main roads at a junction that cannot be entered, or cannot be left."""
    roads, nodes = graph.roads, len(graph.node_xy)
    leaving, entering = (
        np.bincount(np.r_[one, other[~roads.one_way]], minlength=nodes)
        for one, other in ((graph.start, graph.end), (graph.end, graph.start))
    )
    trap = ((leaving == 0) | (entering == 0)) & (leaving + entering > 1)
    main = np.isin(roads.road_class, ("highway", "arterial", "collector"))
    return np.flatnonzero(main & (trap[graph.start] | trap[graph.end]))
