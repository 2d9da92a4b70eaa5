"""A station and a call, joined by a 1,000 m link and by a 3,000 m detour. 10 m take 1 s."""

import numpy as np
import pytest

from ersim.errors import InputError
from ersim.importing.inputs import Sources, read_inputs
from ersim.importing.options import ImportOptions
from ersim.model.settings import Travel
from ersim.travel.graph import RoadGraph
from ersim.travel.network import Network
from tests.importing.exports import said


@pytest.fixture
def read(shared):
    folder = shared / "misreads/roads"
    files = {kind: folder / f"{kind}.csv" for kind in ("calls", "stations")}
    options = {"calls": ImportOptions(timezone="UTC")}
    return lambda name: read_inputs(Sources(**files, roads=folder / name, options=options))


@pytest.mark.parametrize(
    ("name", "expected_s"),
    [
        ("imposm.shp", 340),
        ("overture_oneway.geojson", 340),
        ("overture_ferry.geojson", 340),
        ("overture_speed.geojson", 90),
        ("osm2pgrouting_numbers.gpkg", 140),
        ("pgrouting_reverse_cost.gpkg", 340),
        ("osmnx_steps.gpkg", 340),
        ("aequilibrae_connector.gpkg", 340),
        ("impassable.osm", 340),
        ("reversible_motorway.osm", 340),
        ("barrier_block.osm", 340),
        ("access_no_motor_yes.osm", 140),
        ("maxspeed_directional.osm", 90),
        ("status_planned.gpkg", 340),
        ("z_zero_tee.gpkg", 200),
        ("curve_wkt.csv", 140),
        ("curve_esri.json", 140),
        ("geoparquet.parquet", 140),
        ("flatgeobuf.fgb", 140),
    ],
)
def test_the_drive_takes_what_it_should(read, name, expected_s):
    city = read(name)
    travel = Travel(model="roads", class_kph={"local": 36, "service": 36, "freeway": 36})
    network = Network(travel, RoadGraph(city.roads))
    station = network.locate(np.array([[city.stations[0].x, city.stations[0].y]]))
    time_s = network.response_table_s(station, network.locate(city.calls.xy))[0, 0]
    assert time_s == pytest.approx(expected_s, abs=0.5)
    assert "no way there" not in said(city)


def test_the_class_is_the_field_that_varies(read):
    city = read("imposm.shp")
    assert city.import_choices["roads"]["columns"]["class"] == "type"
    assert set(city.roads.road_class) == {"local"}


def test_a_planned_road_is_listed(read):
    assert "Left out 1 road whose 'STATUS' is 'Planned': Elm." in said(read("status_planned.gpkg"))


def test_an_answer_that_the_server_gave_up_on_is_refused(read):
    with pytest.raises(InputError, match=r"cut short.*Query timed out"):
        read("overpass_remark.osm")


def test_calls_that_only_a_ferry_reaches_get_a_warning(read):
    city = read("ferry_small_island.osm")
    assert "no way there by road: 2 calls" in said(city, "warning")
    assert "Left out 1 ferry route" in said(city)
