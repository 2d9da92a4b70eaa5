import pandas as pd
import pytest

from ersim._support.progress import Monitor
from ersim.importing.addresses import matching
from ersim.importing.addresses.finder import ANOTHER_TOWN, OFF_THE_MAP, Address
from tests.importing.addresses.town import BLOCKS, block, find, finder_for, lon_lat, streets

OUTSKIRTS = [
    block("MAIN ST", (5000, 0), (5100, 0), 100, "97370"),
    block("N ELM ST", (0, 1000), (100, 1000), 100),
    block("S ELM ST", (0, -1000), (100, -1000), 100),
    block("LEWIS AND CLARK DR", (0, 600), (100, 600), 100),
    block("ST JAMES TER", (0, 700), (100, 700), 100),
    block("AVENUE E", (0, 800), (100, 800), 100),
    block("BAY SHORE BLVD", (0, 900), (100, 900), 100),
    block("HIGHWAY 20", (300, 400), (300, 1400), 1000),
    block("MARTIN ST", (900, 0), (1000, 0), 100),
    block("MARION ST", (900, 600), (1000, 600), 100),
    block("DUCK POND CT", (400, 0), (480, 0)),
    block("Hauptstraße", (0, -200), (98, -200), 0),
    block("Rue de l'Église", (0, -300), (98, -300), 0),
    block("Calle Mayor", (0, -400), (98, -400), 0),
]


@pytest.fixture(scope="module")
def finder(tmp_path_factory):
    return finder_for(streets(tmp_path_factory.mktemp("town") / "s.gpkg", BLOCKS + OUTSKIRTS))


@pytest.mark.parametrize(
    ("address", "xy"),
    [
        ("201 Main St", (100, 0)),
        ("250 MAIN STREET", (151, 0)),
        ("399 main", (300, 0)),
        ("250A Main St.", (151, 0)),
        ("250 1/2 Main St", (151, 0)),
        ("4-250 Main St", (151, 0)),
        ("4/250 Main St", (151, 0)),
        ("250 Main St Apt 4 Corvallis OR 97330", (151, 0)),
        ("250 Main St #4", (151, 0)),
        ("Safeway, 250 Main St, Corvallis", (151, 0)),
        ("200 Block of Main St", (150, 0)),
        ("200 BLK MAIN ST", (150, 0)),
        ("2XX Main St", (150, 0)),
        ("0 Block of 2nd Av", (100, 100)),
        ("101 Second Avenue", (100, 200)),
        ("101 OFARRELL ST", (0, 400)),
        ("101 Saint James Tr", (0, 700)),
        ("101 Ave E", (0, 800)),
        ("101 Bayshore Bl", (0, 900)),
        ("101 North Elm", (0, 1000)),
        ("101 Lewis and Clark Dr", (0, 600)),
        ("1001 Hwy 20", (300, 400)),
        ("Sycamore Av/3rd Av", (200, 200)),
        ("3 AVE & SYCAMORE", (200, 200)),
        ("Corner of Third and Sycamore", (200, 200)),
        ("HWY 20 @ OFARRELL ST", (300, 400)),
        ("Hauptstr. 12a", (12, -200)),
        ("HAUPTSTRASSE 12 10115 Berlin", (12, -200)),
        ("12 bis, r. de l’Eglise", (12, -300)),
        ("C/ Mayor, 12", (12, -400)),
    ],
)
def test_an_address_is_placed_where_its_range_puts_it(finder, address, xy):
    match = find(finder, address)
    assert match.xy == pytest.approx(xy, abs=1) and not match.doubt


@pytest.mark.parametrize(
    ("address", "xy", "doubt", "taken_for"),
    [
        ("201 Sycamoer Ave", (100, 200), matching.SPELLING, "201 SYCAMORE AVE"),
        ("405 Sycamore Ave", (300, 200), matching.NEAREST_NUMBER, "405 SYCAMORE AVE"),
        ("Sycamore St / 3rd Ave", (200, 200), matching.PART_OF_NAME, "SYCAMORE AVE / 03RD AVE"),
        ("7 Duck Pond Ct", (440, 0), matching.SHORT_STREET, "DUCK POND CT"),
    ],
)
def test_a_guess_says_why_and_where(finder, address, xy, doubt, taken_for):
    assert find(finder, address)[:3] == (xy, doubt, taken_for)


@pytest.mark.parametrize(
    ("address", "reason"),
    [
        ("150 Main St", matching.SEVERAL_PLACES),
        ("150 Elm St", matching.SEVERAL_PLACES),
        ("150 Marton St", matching.SEVERAL_PLACES),
        ("150 E Elm St", matching.OTHER_STREET),
        ("150 Sycamore Ct", matching.OTHER_STREET),
        ("150 5th Ave", matching.UNKNOWN_STREET),
        ("1050 Highway 26", matching.UNKNOWN_STREET),
        ("150 N Elk St", matching.UNKNOWN_STREET),
        ("900 Sycamore Ave", matching.UNKNOWN_NUMBER),
        ("Main St / Sycamore Ave", matching.NO_MEETING),
        ("Highway 20", matching.NO_NUMBER),
        ("250 Main St, 97370", matching.OTHER_POSTCODE),
        ("/ , #", matching.UNKNOWN_STREET),
    ],
)
def test_a_doubtful_address_is_not_placed(finder, address, reason):
    assert find(finder, address)[:2] == (None, reason)


def test_a_postcode_chooses_between_streets_of_one_name(finder):
    assert find(finder, "101 Main St", "", "97370-1234").xy == (5000, 0)
    assert find(finder, "101 Main St, Corvallis OR 97330").xy == (0, 0)


def test_a_cross_street_serves_where_the_number_does_not(finder):
    assert find(finder, "900 Sycamore Ave", "2nd Ave").xy == (100, 200)
    assert find(finder, "399 Sycamore Ave", "2nd Ave").xy == (300, 200)


def test_a_log_of_round_hundreds_gives_blocks(finder):
    names = ("Sycamore Ave", "OFarrell St", "Main St")
    addresses = [Address(f"{number} {name}") for name in names for number in (100, 200, 300)]
    first, alone = finder.find(addresses, Monitor())[0], finder.find(addresses[:1], Monitor())[0]
    assert first.xy[0] - alone.xy[0] == pytest.approx(50)


def test_a_chance_match_in_a_town_beyond_the_layer_is_not_placed(finder):
    here = [Address(f"{201 + n} Main St", "", "Corvallis") for n in range(10)]
    there = [Address(f"{n} Quince St", "", "Albany") for n in range(9)]
    matches = finder.find([*here, *there, Address("201 Main St", "", "Albany")], Monitor())
    assert matches[0].xy and matches[-1][:2] == (None, ANOTHER_TOWN)


def test_a_correction_is_an_address_or_a_position_in_either_order(tmp_path):
    lon, lat = lon_lat(40, 70)
    corrections = {
        "mall": "201 Main St",
        "A": f"{lat}, {lon}",
        "B": f"{lon} {lat}",
        "C": "1.5, 2.5",
    }
    finder = finder_for(streets(tmp_path / "s.gpkg"), corrections)
    assert find(finder, "MALL", "", "97330").xy == (100, 0)
    assert find(finder, "A").xy == find(finder, "B").xy == (40, 70)
    assert find(finder, "C")[:2] == (None, OFF_THE_MAP)


@pytest.mark.parametrize(
    "fields",
    [
        ("LFROMADD", "LTOADD", "RFROMADD", "RTOADD"),
        ("FromAddr_L", "ToAddr_L", "FromAddr_R", "ToAddr_R"),
        ("LO_NUM_L", "HI_NUM_L", "LO_NUM_R", "HI_NUM_R"),
        ("DEB_GCH", "FIN_GCH", "DEB_DRT", "FIN_DRT"),
        ("L_HNUMF", "L_HNUML", "R_HNUMF", "R_HNUML"),
        ("ADDR_FROM", "ADDR_TO", "FROM_NODE", "TO_NODE"),
    ],
)
def test_ranges_are_known_by_their_usual_headings(tmp_path, fields):
    layer = streets(tmp_path / "s.gpkg", BLOCKS[:1], ("NAME", *fields, "ZIP"))
    assert find(finder_for(layer), "199 Main St")[:2] == ((100, 0), "")


def test_a_name_in_parts_is_joined_and_an_alias_is_known(tmp_path):
    rows = [
        ("N", "Elm", "St", "Route 9", *OUTSKIRTS[1][1:]),
        ("S", "Elm", "St", None, *OUTSKIRTS[2][1:]),
    ]
    fields = ("PREDIR", "ST_NAME", "ST_TYPE", "ALIAS", "L_From", "L_To", "R_From", "R_To", "ZIP")
    finder = finder_for(streets(tmp_path / "s.gpkg", rows, fields))
    assert find(finder, "101 S Elm St")[:2] == ((0, -1000), "")
    assert find(finder, "101 Rte 9")[:2] == ((0, 1000), "")


def test_a_missing_address_point_is_placed_by_its_own_side_of_the_street(tmp_path):
    """Here the odd numbers lag 400 m behind the even ones."""
    points = [(n, "Fabianinkatu", *lon_lat(0, 10 * n + 400 * (1 - n % 2))) for n in range(1, 90)]
    table = pd.DataFrame(points, columns=["Osoitenumero", "Katunimi", "lon", "lat"])
    table.drop(index=[16, 18]).to_csv(tmp_path / "points.csv", index=False)
    finder = finder_for(tmp_path / "points.csv")
    assert find(finder, "Fabianinkatu 18")[:2] == ((0, 580), "")
    assert find(finder, "Fabianinkatu 17 B")[:2] == ((0, 150), matching.NEAREST_NUMBER)


def test_the_users_own_abbreviation_is_known(tmp_path, monkeypatch):
    layer = streets(tmp_path / "s.gpkg")
    assert find(finder_for(layer), "101 Sycamore QX").doubt
    (tmp_path / "addresses.toml").write_text('[kinds]\navenue = ["QX"]')
    monkeypatch.setenv("ERSIM_VOCABULARY_DIR", str(tmp_path))
    assert find(finder_for(layer), "101 Sycamore QX")[:2] == ((0, 200), "")
