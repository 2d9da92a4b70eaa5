import pytest
import shapely

from ersim.errors import InputError


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (
            "ROAD_CLASS",
            {
                "Interstate": "freeway",
                "Freeway Ramp": "ramp",
                "STATE HIGHWAY": "highway",
                "Minor Arterial": "arterial",
                "Major Collector": "collector",
                "Local": "local",
                "Minor": "local",
                "Alley": "service",
                "Stairs": None,
                "Railroad": None,
                "Bike Path": None,
            },
        ),
        (
            "highway",
            {
                "motorway_link": "ramp",
                "trunk": "highway",
                "primary_link": "arterial",
                "tertiary": "collector",
                "residential": "local",
                "service": "service",
                "footway": None,
                "services": None,
                None: None,
            },
        ),
        (
            "MTFCC",
            {"S1100": "freeway", "S1630": "ramp", "S1400": "local", "S1710": None, "R1011": None},
        ),
        ("CFCC", {"A15": "freeway", "A31": "arterial", "A41": "local", "A71": None, "B11": None}),
        ("FUNC_CLASS", {1: "freeway", 3: "arterial", 5: "collector", 7: "local"}),
        ("CLASS", {11: "freeway", 16: "arterial", 17: "collector", 19: "local"}),
        ("ST_TYPE", {"ST": "local", "HWY": "local", "TRAIL": "local", "AVE": "local"}),
        ("TYPE", {"Street": "local", "Trail": "local", "Walk": "local", "Path": "local"}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_class_spellings(sketch, name, expected):
    imported = sketch.field(name, list(expected))
    kept = [each for each in expected.values() if each]
    assert list(imported.roads.road_class) == kept
    assert imported.accepted == len(kept)


def town(local, collector, arterial, alley):
    """A grid with two collectors, one arterial, and alleys that lead nowhere."""
    codes = {2: collector, 4: arterial, 6: collector}
    roads = []
    for row in range(9):
        for x in range(0, 800, 100):
            y = 100 * row
            roads.append(([(x, y), (x + 100, y)], codes.get(row, local)))
            roads.append(([(y, x), (y, x + 100)], local))
        roads.append(([(800, 100 * row), (850, 100 * row)], alley))
    return [(line, {"STCLASS": code}) for line, code in roads]


@pytest.mark.parametrize("codes", [(5, 4, 3, 9), (1, 2, 3, 0), (None, 2, 1, 7), "LCAX"], ids=str)
def test_a_citys_own_codes_are_judged_by_their_roads(sketch, codes):
    imported = sketch.read(town(*codes))
    found = list(imported.roads.road_class)
    assert [found.count(name) for name in ("collector", "arterial", "service")] == [16, 8, 9]
    assert f"'{codes[2]}' as arterial" in sketch.said(imported)


def test_a_second_field_can_mark_what_is_not_a_road(sketch):
    street = {"CLASS": "Local", "LAYER": "Streets"}
    roads = [([(0, 0), (100, 0)], street), ([(0, 0), (0, 100)], street | {"LAYER": "Paper"})]
    assert sketch.read(roads).rejected == {"not a road for motor vehicles": 1}


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"class": ["highway"] * 4}, ["local"] * 4),
        ({"class": ["highway"] * 4 + ["railway"]}, ["local"] * 4),
        ({"ROADCLASS": ["Road"] * 2, "KIND": ["Arterial", "Alley"]}, ["arterial", "service"]),
        ({"CLASS": ["Major"] * 4, "FUNC_CLASS": [3, 7, 7, 7]}, ["arterial"] + ["local"] * 3),
        ({"MAJOR": ["Arterial", None]}, ["arterial", "local"]),
        ({"highway": ["primary"] * 4}, ["arterial"] * 4),
    ],
    ids=str,
)
def test_a_class_varies(sketch, fields, expected):
    assert list(sketch.blocks(**fields).roads.road_class) == expected


@pytest.mark.parametrize(
    ("name", "values", "kept"),
    [
        ("STATUS", ["Open", "Existing", "Open - seasonal", "Under Construction", "Future"], 3),
        ("LifecycleStatus", ["Active", "Unimproved", "Retired", "NOT BUILT"], 2),
        ("STATUT", ["Existant", "Projeté"], 1),
        ("ACTIVE", [True, False], 1),
        ("BUILT", [1990, 0], 2),
        ("IS_PROPOSED", ["N", "Y"], 1),
        ("PAVING_STATUS", ["Done", "Planned"], 2),
        ("STATUS", ["Closed", "Closed", "Open"], 3),
    ],
    ids=str,
)
def test_roads_that_are_not_open_are_left_out(sketch, name, values, kept):
    imported = sketch.field(name, values)
    assert shapely.total_bounds(imported.roads.lines)[2] == sketch.place([(100 * kept, 0)])[0, 0]
    assert imported.rejected.get("not built or not open", 0) == len(values) - kept


def test_a_status_that_is_not_understood_or_not_wanted_closes_nothing(sketch):
    assert "'STATUS' holds 'A' and 'P'" in sketch.said(sketch.field("STATUS", ["A", "P"]))
    assert sketch.field("STATUS", ["Open", "Paper"], columns={"status": ""}).accepted == 2


def test_a_layer_of_footways_alone_is_refused(sketch):
    with pytest.raises(InputError, match=r"only footways.*--column roads\.class"):
        sketch.field("class", ["Sidewalk", "Stairs"])


@pytest.mark.parametrize(
    "fields",
    [
        {"name": "Railroad"},
        {"name": "Tunnel"},
        {"SIDEWALK_TYPE": "Sidewalk on both sides"},
        {"PED_CLASS": "City Walkway"},
        {"BIKE_CLASS": "Bike lane"},
        {"RoadClass": "Vehicular Trail"},
        {"highway": "['service', 'residential']"},
    ],
)
def test_a_street_is_kept_whatever_is_beside_it_or_in_its_name(sketch, fields):
    roads = sketch.read([([(0, 0), (100, 0)], fields)]).roads
    assert list(roads.tunnel) == [False]


def test_a_street_called_bridge_is_on_the_ground(sketch):
    cross = [([(0, 0), (200, 0)], {"name": "Bridge"}), ([(100, -100), (100, 100)], {"name": "Oak"})]
    assert sketch.seconds(sketch.read(cross), (0, 0), (100, 100)) == 20
