import bz2
import math
import zipfile

import osmium
import pytest
import shapely

from ersim.errors import InputError
from ersim.importing.options import ImportOptions
from ersim.importing.roads import read_roads

SQUARE = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000)}
STREET = {"highway": "residential"}


def tags_xml(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def write_osm(sketch, nodes, ways, *, nodes_last=False, node_tags=None):
    places = sketch.place(list(nodes.values()), "EPSG:4326")
    node_xml = [
        f'<node id="{number}" lon="{lon:.7f}" lat="{lat:.7f}">'
        f"{tags_xml((node_tags or {}).get(number, {}))}</node>"
        for number, (lon, lat) in zip(nodes, places, strict=True)
    ]
    way_xml = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{ref}"/>' for ref in refs)
        + tags_xml(tags)
        + "</way>"
        for number, (refs, tags) in enumerate(ways, 1)
    ]
    body = way_xml + node_xml[::-1] if nodes_last else node_xml + way_xml
    path = sketch.folder / "roads.osm"
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(body)}</osm>', "utf-8")
    return path


@pytest.mark.parametrize(
    ("tags", "out_s", "back_s"),
    [
        (STREET, 100, 100),
        (STREET | {"oneway": "yes"}, 100, 300),
        (STREET | {"oneway": "-1"}, 300, 100),
        (STREET | {"oneway": "yes", "oneway:emergency": "no"}, 100, 100),
        (STREET | {"junction": "roundabout"}, 100, 300),
        (STREET | {"junction": "circular"}, 100, 300),
        ({"highway": "motorway"}, 100, 300),
        ({"highway": "motorway", "oneway": "no"}, 100, 100),
        (STREET | {"maxspeed": "72"}, 50, 50),
        (STREET | {"maxspeed": "45 MPH"}, 50, 50),
        (STREET | {"access": "private"}, 100, 100),
        (STREET | {"access": "no"}, 300, 300),
        (STREET | {"access": "no", "emergency": "yes"}, 100, 100),
        ({"highway": "service", "service": "emergency_access", "access": "no"}, 100, 100),
        ({"highway": "footway", "emergency": "yes"}, 100, 100),
        ({"highway": "footway"}, 300, 300),
        ({"highway": "steps", "emergency": "yes"}, 300, 300),
        ({"highway": "construction"}, 300, 300),
        ({"highway": "service", "area": "yes"}, 300, 300),
        (STREET | {"motor_vehicle": "no"}, 300, 300),
        (STREET | {"vehicle": "no", "psv": "yes"}, 100, 100),
        (STREET | {"access": "no", "motorcar": "destination"}, 100, 100),
        (STREET | {"hgv": "no"}, 100, 100),
        (STREET | {"motor_vehicle:backward": "no"}, 100, 300),
        (STREET | {"oneway:motor_vehicle": "-1"}, 300, 100),
        (STREET | {"oneway": "reversible"}, 300, 300),
        (STREET | {"oneway": "alternating"}, 100, 100),
        (STREET | {"maxspeed": "18", "maxspeed:backward": "72"}, 200, 50),
        (STREET | {"maxspeed:forward": "45 mph"}, 50, 100),
        (STREET | {"oneway": "-1", "maxspeed:forward": "9", "maxspeed:backward": "72"}, 300, 50),
        (STREET | {"surface": "dirt", "maxspeed": "80"}, 120, 120),
        (STREET | {"surface": "gravel"}, 100, 100),
        (STREET | {"smoothness": "impassable"}, 300, 300),
        (STREET | {"route": "ferry"}, 300, 300),
        ({"highway": "path", "motor_vehicle": "yes"}, 100, 100),
        ({"railway": "rail"}, 300, 300),
        ({"waterway": "river"}, 300, 300),
    ],
    ids=str,
)
def test_tags_decide_whether_and_how_a_way_is_driven(sketch, tags, out_s, back_s):
    imported = sketch.open(write_osm(sketch, SQUARE, [([1, 2], tags), ([2, 3, 4, 1], STREET)]))
    assert sketch.seconds(imported, (0, 0), (1000, 0)) == out_s
    assert sketch.seconds(imported, (1000, 0), (0, 0)) == back_s


@pytest.mark.parametrize(
    ("barrier", "way", "expected_s"),
    [
        ({"barrier": "bollard"}, {}, 300),
        ({"barrier": "bollard", "bollard": "removable"}, {}, 100),
        ({"barrier": "bollard"}, {"emergency": "yes"}, 100),
        ({"barrier": "block"}, {"emergency": "yes"}, 300),
        ({"barrier": "block", "emergency": "yes"}, {}, 100),
        ({"barrier": "gate", "access": "private"}, {}, 100),
        ({"barrier": "gate", "access": "no"}, {}, 300),
        ({"barrier": "toll_booth"}, {}, 100),
    ],
    ids=str,
)
def test_a_barrier_stops_an_engine_unless_it_opens(sketch, barrier, way, expected_s):
    ways = [([1, 5, 2], STREET | way), ([2, 3, 4, 1], STREET)]
    path = write_osm(sketch, SQUARE | {5: (500, 0)}, ways, node_tags={5: barrier})
    assert sketch.seconds(sketch.open(path), (0, 0), (1000, 0)) == expected_s


def test_each_side_of_a_barrier_between_two_ways_is_reached_from_its_own_end(sketch):
    ways = [([1, 5], STREET), ([2, 5], STREET), ([2, 3, 4, 1], STREET)]
    path = write_osm(sketch, SQUARE | {5: (500, 0)}, ways, node_tags={5: {"barrier": "block"}})
    imported = sketch.open(path)
    assert [sketch.seconds(imported, (0, 0), (x, 0)) for x in (490, 510)] == [49, 349]


def test_a_place_on_a_street_with_two_speeds_is_reached_directly_from_either_end(sketch):
    tags = STREET | {"maxspeed:forward": "72", "maxspeed:backward": "18"}
    imported = sketch.open(write_osm(sketch, SQUARE, [([1, 2], tags)]))
    assert sketch.seconds(imported, (0, 0), (500, 0)) == 25
    assert sketch.seconds(imported, (1000, 0), (500, 0)) == 100


@pytest.mark.parametrize(("crossing", "expected_s"), [(5, 100), (6, math.inf)])
def test_ways_meet_only_at_a_shared_node(sketch, crossing, expected_s):
    nodes = {1: (0, 0), 2: (1000, 0), 3: (500, 500), 4: (500, -500), 5: (500, 0), 6: (500, 0)}
    path = write_osm(sketch, nodes, [([1, 5, 2], STREET), ([3, crossing, 4], STREET)])
    assert sketch.seconds(sketch.open(path), (0, 0), (500, 500)) == expected_s


def test_nothing_is_drawn_across_a_missing_node(sketch):
    path = write_osm(sketch, SQUARE, [([1, 2, 99, 3, 4], STREET), ([98, 1], STREET)])
    imported = sketch.open(path)
    assert shapely.length(imported.roads.lines) == pytest.approx([1000, 1000], abs=0.1)
    assert imported.rejected == {"no usable line": 1}
    assert "lacks some nodes of 2 roads" in sketch.said(imported)


@pytest.mark.parametrize(("sign", "nodes_last"), [(1, True), (-1, False)])
def test_files_from_editors_and_queries_load(sketch, sign, nodes_last):
    nodes = {sign * number: at for number, at in SQUARE.items()}
    path = write_osm(sketch, nodes, [(list(nodes), STREET)], nodes_last=nodes_last)
    assert sketch.seconds(sketch.open(path), (0, 0), (0, 1000)) == 300


@pytest.mark.parametrize("name", ["a.osm.pbf", "a.osm.bz2", "a.osm.zip", "map"])
def test_every_packing_gives_the_same_roads(sketch, name):
    plain = write_osm(sketch, SQUARE, [([1, 2, 3], STREET | {"name": "Töölöntie"})])
    packed = plain.with_name(name)
    if name.endswith("pbf"):
        with osmium.SimpleWriter(packed) as writer:
            osmium.apply(str(plain), writer)
    elif name.endswith("zip"):
        with zipfile.ZipFile(packed, "w") as archive:
            archive.write(plain, "inner.osm")
    else:
        packed.write_bytes((bz2.compress if name.endswith("bz2") else bytes)(plain.read_bytes()))
    imported = sketch.open(packed)
    assert sketch.seconds(imported, (0, 0), (1000, 1000)) == 200
    assert list(imported.roads.name) == ["Töölöntie"]
    assert "OpenStreetMap" in imported.roads.credit


@pytest.mark.parametrize(
    ("ways", "cause"),
    [([([1, 2], {"building": "yes"})], "holds no roads"), ([([8, 9], STREET)], "not their nodes")],
)
def test_a_file_without_usable_roads_is_refused(sketch, ways, cause):
    with pytest.raises(InputError, match=cause):
        sketch.open(write_osm(sketch, SQUARE, ways))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_again_in_another_encoding_loads(sketch, encoding):
    path = write_osm(sketch, SQUARE, [([1, 2], STREET | {"name": "Café Street"})])
    path.write_bytes(path.read_text("utf-8").replace("?>", ' encoding="UTF-8"?>').encode(encoding))
    assert list(sketch.open(path).roads.name) == ["Café Street"]


def test_a_file_that_is_cut_short_is_refused(sketch):
    path = write_osm(sketch, SQUARE, [([1, 2], STREET), ([2, 3], STREET)])
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=r"roads\.osm.*cut short"):
        sketch.open(path)


def test_a_real_extract_has_the_streets_that_osmnx_finds(shared):
    import osmnx

    path = shared / "data/roads/West-Oakland.osm.bz2"
    edges = osmnx.graph_to_gdfs(
        osmnx.graph_from_xml(path, simplify=False, retain_all=True), nodes=False
    )
    driven = edges[edges["highway"].isin(["residential", "unclassified", "secondary", "service"])]
    roads = read_roads(path, ImportOptions()).roads
    each_way_m = (shapely.length(roads.lines) * (2 - roads.one_way)).sum()
    assert each_way_m == pytest.approx(driven["length"].sum(), rel=0.003)
