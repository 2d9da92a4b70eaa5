from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
import shapely

from ersim.errors import InputError
from ersim.importing.options import ImportOptions
from ersim.importing.population import with_people
from ersim.model.scenario import TODAY
from ersim.project.contents import Project, fingerprint
from ersim.project.opening import open_project
from ersim.project.saving import save_project
from tests.cities import make_city

EAST, NORTH = 550_000, 4_180_000


def at(x, y):
    return EAST + x, NORTH + y


def box(west, east, south=-500, north=500):
    return shapely.box(*at(west, south), *at(east, north))


def town(*, roads=True):
    """A street 2 km long, with a freeway beside it."""
    lines = [[at(x, 0), at(x + 200, 0)] for x in range(0, 2000, 200)]
    lines.append({"points": [at(0, 0), at(0, 300), at(2000, 300)], "road_class": "freeway"})
    calls = [(hour * 3600, "medical", *at(x, 0)) for hour, x in enumerate([150, 150, 450, 1550])]
    units = [("M1", "A", "ambulance")]
    return make_city(calls, {"A": at(0, 0)}, units, roads=lines if roads else None)


def layer(folder, shapes, **columns):
    gpd.GeoDataFrame(columns, geometry=shapes, crs="EPSG:32610").to_file(folder / "tracts.gpkg")
    return folder / "tracts.gpkg"


@pytest.fixture
def tracts(tmp_path):
    shapes = [box(0, 1000, south=-9000), box(1000, 2000), box(30_000, 31_000)]
    columns = {"TOTAL_POP": [1000, 300, 7], "AGE_65_UP": [100, 90, 0], "MedianAge": [40, 50, 60]}
    return layer(tmp_path, shapes, GEOID=["0601", "0602", "0603"], **columns)


def test_people_are_spread_along_streets_and_every_total_is_kept(tracts):
    people = with_people(town(), population=tracts)[0].population
    x, y = (people.xy - at(0, 0))[people.in_reach].T
    assert (people.total, people.out_of_reach, list(people.groups)) == (1307, 7, ["AGE_65_UP"])
    assert y == pytest.approx(0)
    assert people.residents[people.in_reach] == pytest.approx(np.where(x < 1000, 100, 30))
    assert people.groups["AGE_65_UP"].sum() == pytest.approx(190)


def test_with_no_roads_people_are_placed_where_the_calls_are(tracts):
    people = with_people(town(roads=False), population=tracts)[0].population
    x = people.xy[people.in_reach, 0] - EAST
    assert dict(zip(x, people.residents, strict=False)) == {150: 500, 450: 500, 1550: 300}


def test_an_outline_across_the_limit_is_not_piled_on_the_street_that_it_shares(tmp_path):
    path = layer(tmp_path, [box(0, 2000, 0, 100), box(0, 2000, -3000, 0)], pop=[10, 5000])
    assert with_people(town(), population=path)[0].population.out_of_reach == 5000


def test_a_census_table_is_joined_by_id_and_what_is_left_over_is_told(tracts, tmp_path):
    (table := tmp_path / "acs.csv").write_text(
        "GEO_ID,B01003_001E,Households\nGeography,Total,Homes\n"
        '1400000US0602,"4,120",50\n1400000US0601,"1,000",-666666666\n1400000US0699,"2,033",1\n'
    )
    city, _ = with_people(town(), population=tracts, census=table)
    people, notes = city.population, " ".join(note.text for note in city.origin.notes)
    assert people.residents[people.xy[:, 0] > EAST + 1000].sum() == pytest.approx(4120)
    assert (people.total, round(people.groups["Households"].sum())) == (5120, 50)
    assert "2,033 residents have no outline" in notes and "negative in row 4" in notes


def test_points_stay_where_they_are_and_columns_can_be_named(tmp_path):
    (path := tmp_path / "homes.csv").write_text(
        f"x,y,folk,a,b\n{EAST + 50},{NORTH + 20},4,1,2\n{EAST + 900},{NORTH},6,0,1\n"
    )
    options = ImportOptions(crs="EPSG:32610", columns={"residents": "folk", "counts": "a+b"})
    people = with_people(town(), population=path, options={"population": options})[0].population
    assert people.xy - at(0, 0) == pytest.approx(np.array([[50, 20], [900, 0]]))
    assert (people.residents.tolist(), people.groups["b"].tolist()) == ([4, 6], [2, 1])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"area": [1, 2]}, "no column that is recognised as residents"),
        ({"POP2010": [1, 2], "POP2020": [2, 3]}, "several columns of residents"),
        ({"pop": ["12", "many"]}, "row 2: 'pop' is 'many'"),
        ({"pop": [0, 0]}, "counts no residents"),
    ],
)
def test_counts_that_cannot_be_trusted_are_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        with_people(town(), population=layer(tmp_path, [box(0, 9), box(9, 900)], **columns))


def test_both_layers_are_saved_and_can_be_taken_out_again(tracts, tmp_path):
    path, plain = tmp_path / "town.gpkg", town()
    saved = save_project(Project(plain), path)
    assert open_project(path).city.population is None
    city, _ = with_people(plain, population=tracts, areas=tracts)
    saved = save_project(replace(saved, city=city), path)
    opened = open_project(path).city
    assert fingerprint(opened, TODAY) == fingerprint(city, TODAY) != fingerprint(plain, TODAY)
    assert (opened.population.out_of_reach, len(opened.areas)) == (7, 3)
    save_project(replace(saved, city=plain), path)
    assert (open_project(path).city.population, open_project(path).city.areas) == (None, ())
