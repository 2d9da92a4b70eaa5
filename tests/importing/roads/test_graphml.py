import os
import subprocess
import sys

import networkx as nx
import pytest
import shapely

from ersim.errors import AmbiguousInputError, InputError

CORNERS = {1: (0, 0), 2: (1000, 0), 3: (1000, 1000), 4: (0, 1000)}
AROUND = [(2, 3), (3, 4), (4, 1)]


def write_graph(sketch, edges, *, kind=nx.MultiDiGraph, axes="xy", crs="EPSG:4326", **stated):
    graph = kind(**stated)
    for node, at in zip(CORNERS, sketch.place(list(CORNERS.values()), crs).tolist(), strict=True):
        graph.add_node(node, **dict(zip(axes, at, strict=True)))
    graph.add_edges_from(edges)
    nx.write_graphml(graph, path := sketch.folder / "roads.graphml")
    return path


def both_ways(pairs, **fields):
    return [(*ends, fields) for pair in pairs for ends in (pair, pair[::-1])]


def there_and_back_s(sketch, imported):
    return [sketch.seconds(imported, *ends) for ends in ([(0, 0), (1000, 0)], [(1000, 0), (0, 0)])]


@pytest.mark.parametrize("crs", ["epsg:4326", "+init=epsg:4326", "{'init': 'epsg:4326'}"])
def test_twin_edges_are_one_two_way_road(sketch, crs):
    edges = [(1, 2, {"oneway": "True"}), *both_ways(AROUND, oneway="False")]
    path = write_graph(sketch, edges)
    graph = nx.read_graphml(path)
    graph.graph["crs"] = crs
    nx.write_graphml(graph, path)
    imported = sketch.open(path)
    assert (imported.rows, imported.accepted, len(imported.roads)) == (7, 7, 4)
    assert there_and_back_s(sketch, imported) == [100, 300]


def test_each_direction_keeps_its_own_speed(sketch):
    edges = [(1, 2, {"speed_kph": 72.0}), (2, 1, {"speed_kph": 18.0}), *both_ways(AROUND)]
    imported = sketch.open(write_graph(sketch, edges))
    assert there_and_back_s(sketch, imported) == [50, 200]


def test_an_undirected_graph_from_another_tool_is_two_way(sketch):
    path = write_graph(sketch, [(1, 2, {"lanes": 2})], kind=nx.Graph, axes=("Lon", "Lat"))
    path.write_text(path.read_text().replace('"1"', '"a"').replace('"2"', '"b"'))
    assert there_and_back_s(sketch, sketch.open(path)) == [100, 100]


def test_a_graph_that_lists_each_road_once_follows_its_one_way_field(sketch):
    edges = [(2, 1, {"oneway": True}), *((*pair, {"oneway": False}) for pair in AROUND)]
    assert there_and_back_s(sketch, sketch.open(write_graph(sketch, edges))) == [300, 100]


def test_an_edge_follows_its_shape_whichever_way_that_is_drawn(sketch):
    bend = shapely.LineString(sketch.place([(1000, 0), (500, -1200), (0, 0)], "EPSG:4326"))
    imported = sketch.open(
        write_graph(sketch, [(1, 2, {"geometry": bend.wkt}), *both_ways(AROUND)])
    )
    assert there_and_back_s(sketch, imported) == [260, 300]


def test_lists_give_the_same_road_in_any_order(sketch):
    forward = {"highway": "['tertiary', 'residential']", "maxspeed": "['30', '45']"}
    backward = {"highway": "['residential', 'tertiary']", "maxspeed": "['45', '30']"}
    edges = [(1, 2, forward), (2, 1, backward), *both_ways([(2, 3)], highway="footway")]
    imported = sketch.open(write_graph(sketch, edges))
    assert list(imported.roads.speed_kph) == pytest.approx([36])
    assert imported.rejected == {"not a road for motor vehicles": 2}


def test_projected_nodes_with_no_crs_are_asked_about(sketch):
    path = write_graph(sketch, both_ways([(1, 2)]), crs="EPSG:2227")
    with pytest.raises(AmbiguousInputError, match="--crs"):
        sketch.open(path)
    assert there_and_back_s(sketch, sketch.open(path, crs="EPSG:2227")) == [100, 100]


def test_a_graph_without_positions_is_refused(sketch):
    with pytest.raises(InputError, match="not a road network"):
        sketch.open(write_graph(sketch, [(1, 2)], axes="ab"))


def test_a_graph_that_is_cut_short_is_refused(sketch):
    path = write_graph(sketch, [(1, 2)])
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut short"):
        sketch.open(path)


def test_roads_do_not_depend_on_the_hash_seed(shared):
    script = (
        "import sys, pathlib, shapely\n"
        "from ersim.importing.options import ImportOptions\n"
        "from ersim.importing.roads import read_roads\n"
        "for name in sys.argv[1:]:\n"
        "    got = read_roads(pathlib.Path(name), ImportOptions())\n"
        "    print(ascii([got.notes, got.options, *map(list, vars(got.roads).values())]))\n"
        "    print(shapely.get_coordinates(got.roads.lines).tolist())\n"
    )
    files = ["roads/piedmont.graphml", "roads/Helsinki.osm.pbf", "cambridge/roads.geojson"]
    command = [sys.executable, "-c", script, *(shared / "data" / name for name in files)]
    one, other = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert one == other
