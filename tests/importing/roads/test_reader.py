import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

from ersim._support.progress import Monitor
from ersim.errors import AmbiguousInputError, CancelledError, InputError
from ersim.importing.options import ImportOptions
from ersim.importing.roads import read_roads
from ersim.travel.graph import RoadGraph

STREET = [(0, 0), (1000, 0)]


def write_shapes(sketch, shapes, layer="roads"):
    path = sketch.folder / "city.gpkg"
    gpd.GeoDataFrame(geometry=shapes, crs="EPSG:32610").to_file(path, layer=layer)
    return path


def test_the_parts_of_a_multiline_are_not_linked_across_the_gap(sketch):
    parts = [sketch.place(STREET), sketch.place([(1500, 0), (2000, 0)])]
    imported = sketch.open(write_shapes(sketch, [shapely.MultiLineString(parts)]))
    assert list(shapely.length(imported.roads.lines)) == [1000, 500]
    assert (imported.rows, imported.rejected) == (1, {})
    assert any(note.kind == "warning" and "33.3%" in note.text for note in imported.notes)


def test_rows_without_a_usable_line_are_counted(sketch):
    start, end = sketch.place(STREET)
    lines = [shapely.LineString(ends) for ends in ([start, end], [start, start], [start, (0, 0)])]
    imported = sketch.open(write_shapes(sketch, [*lines, None, shapely.Point(start)]))
    assert (imported.rows, imported.rejected) == (5, {"no usable line": 4})


def test_the_layer_of_lines_is_found_among_others(sketch):
    path = write_shapes(sketch, shapely.points(sketch.place(STREET)), "hydrants")
    with pytest.raises(InputError, match="holds no lines"):
        sketch.open(path)
    write_shapes(sketch, [shapely.LineString(sketch.place(STREET))], "streets")
    assert sketch.open(path).options.layer == "streets"


def test_feet_with_no_stated_crs_are_asked_about(sketch):
    path = sketch.write([STREET], "EPSG:2227", states_crs=False)
    with pytest.raises(AmbiguousInputError, match="--crs"):
        sketch.open(path)
    assert sketch.seconds(sketch.open(path, crs="EPSG:2227"), *STREET) == 100


@pytest.mark.parametrize(("prefix", "crs"), [("", "EPSG:4326"), ("SRID=2227;", "EPSG:2227")])
def test_a_table_of_wkt_is_read(sketch, prefix, crs):
    line = shapely.MultiLineString([sketch.place(STREET, crs)])
    path = sketch.folder / "streets.csv"
    path.write_text(f'kph,the_geom\n72,"{prefix}{line.wkt}"\n50,LINESTRING (oops\n')
    imported = sketch.open(path)
    assert sketch.seconds(imported, *STREET) == 50
    assert imported.rejected == {"no usable line": 1}


def test_a_table_without_lines_is_refused(sketch):
    (path := sketch.folder / "stations.csv").write_text("name,x,y\nA,1,2\n")
    with pytest.raises(InputError, match=r"stations\.csv holds no lines"):
        sketch.open(path)


def test_a_field_can_be_chosen_for_a_role(sketch):
    imported = sketch.field("V85", [72], columns={"speed": "v85"}, speed_unit="kph")
    assert sketch.seconds(imported, (0, 0), (100, 0)) == 5
    assert imported.columns == ("V85",)


@pytest.mark.parametrize(
    ("columns", "remedy"), [({"speed": "V86"}, "'V85'"), ({"sped": "V85"}, "'speed'")]
)
def test_a_wrong_field_or_role_gets_a_suggestion(sketch, columns, remedy):
    with pytest.raises(InputError, match=f"--column roads.*Did you mean {remedy}"):
        sketch.field("V85", [72], columns=columns)


def test_tags_that_gdal_packs_into_one_field_are_read(sketch):
    fields = {"highway": "primary", "other_tags": '"maxspeed"=>"60","oneway"=>"yes"'}
    roads = sketch.read([(STREET, fields)]).roads
    assert (roads.one_way[0], roads.speed_kph[0]) == (True, 60)


def test_reading_can_be_cancelled_midway(sketch):
    monitor = Monitor(lambda step: step.stage == "Joining roads" and monitor.cancel())
    with pytest.raises(CancelledError):
        read_roads(sketch.write([STREET]), ImportOptions(), monitor=monitor)


@pytest.mark.parametrize(
    ("name", "rows", "lon_lat", "least_connected"),
    [
        ("san-francisco/roads.gpkg", 15_602, (-122.43, 37.76), 0.99),
        ("cambridge/roads.geojson", 2643, (-71.11, 42.37), 0.98),
        ("manhattan/roads.osm.zip", 16_384, (-73.97, 40.77), 0.95),
        ("edmonton/roads.osm.zip", 10_386, (-113.5, 53.53), 0.95),
        ("roads/Helsinki.osm.pbf", 5130, (24.94, 60.17), 0.85),
        ("roads/piedmont.graphml", 1688, (-122.23, 37.82), 0.98),
    ],
)
def test_real_files_load_in_place_and_connected(shared, name, rows, lon_lat, least_connected):
    imported = read_roads(shared / "data" / name, ImportOptions())
    graph = RoadGraph(imported.roads)
    centre = gpd.GeoSeries(shapely.points([np.median(graph.node_xy, axis=0)]), crs=imported.crs)
    assert imported.rows == rows
    assert centre.to_crs(4326)[0].coords[0] == pytest.approx(lon_lat, abs=0.05)
    assert np.average(graph.on_main_network, weights=graph.length_m) > least_connected


def test_san_franciscos_codes_are_read_as_the_city_defines_them(shared, sketch):
    said = sketch.said(read_roads(shared / "data/san-francisco/roads.gpkg", ImportOptions()))
    for code, name in enumerate(
        ["freeway", "highway", "arterial", "collector", "local", "ramp"], 1
    ):
        assert f"'{code}' as {name}" in said


def test_cambridges_direction_is_one_way_and_its_resolved_options_repeat(shared):
    path = shared / "data/cambridge/roads.geojson"
    first = read_roads(path, ImportOptions())
    again = read_roads(path, first.options)
    assert first.roads.one_way.sum() == pytest.approx(502 + 435, abs=3)
    assert again.options == first.options
    assert shapely.equals_exact(again.roads.lines, first.roads.lines).all()


def test_socrata_records_with_their_lines_as_geojson(sketch):
    line = {"type": "MultiLineString", "coordinates": [sketch.place(STREET, "EPSG:4326").tolist()]}
    path = sketch.folder / "rows.json"
    path.write_text(json.dumps([{"street": "Oak St", "the_geom": line}]))
    assert sketch.seconds(sketch.open(path), *STREET) == 100


def test_the_layer_named_for_roads_is_taken_from_several(sketch):
    path = sketch.folder / "city.gpkg"
    for layer, line in {"Railroads": [(0, 0), (0, 50)], "Centerlines": STREET}.items():
        shapes = [shapely.LineString(sketch.place(line))]
        gpd.GeoDataFrame(geometry=shapes, crs="EPSG:32610").to_file(path, layer=layer)
    imported = sketch.open(path)
    assert sketch.seconds(imported, *STREET) == 100
    assert "read 'Centerlines', of" in sketch.said(imported)
