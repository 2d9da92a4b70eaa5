import numpy as np
import pytest
import shapely

from ersim.errors import InputError
from ersim.evaluation.outcomes import simulate
from ersim.model.city import District
from ersim.model.growth import (
    AddGrowth,
    BuildOut,
    GrowCitywide,
    LandUse,
    LandUseCalls,
    Neighbourhood,
    SameDensity,
    SetYear,
    StatedCalls,
    StreetGrid,
)
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.edits import apply_edits
from tests.cities import MONDAY_S, make_city
from tests.growing import DAY_S, EAST, area, scenario, town

DECADE = BuildOut(first_year=2031, last_year=2040)
WEST = Neighbourhood(name="West", shape=shapely.box(0, 0, 500, 1000))


def new_calls(city, *edits, name="East"):
    table = apply_edits(city, scenario(*edits), Cache()).calls.table
    return table[table["growth"] == name][["key", "received_s", "x", "y", "type"]]


def rows(table):
    return set(table.itertuples(index=False))


def years_of(city):
    return np.ptp(city.calls.received_s) / (365.25 * DAY_S)


def test_an_area_gets_its_calls_a_year_spread_evenly_over_it():
    city, bent = town(), EAST - shapely.box(2500, 500, 3000, 1000)
    new = new_calls(city, area(40_000, shape=bent))
    assert len(new) == round(40_000 * years_of(city))
    assert shapely.intersects_xy(bent, new["x"], new["y"]).all()
    assert (new["y"] > 500).mean() == pytest.approx(1 / 3, abs=0.02)


def test_land_uses_add_up():
    uses = [LandUse(name="Houses", amount=1000, rate=0.2), LandUse(name="Care", amount=80, rate=5)]
    city = town()
    assert len(new_calls(city, area(calls=LandUseCalls(uses=uses)))) == round(600 * years_of(city))


def test_an_area_like_a_neighbourhood_has_its_density_and_types():
    city = town()
    new = new_calls(city, area(calls=SameDensity(), like=WEST))
    assert len(new) == 2 * (city.calls.xy[:, 0] <= 500).sum()
    assert set(new["type"]) == {"fire"}


def test_new_calls_keep_the_daily_and_weekly_rhythm_and_stay_out_of_gaps():
    days = [day for day in range(140) if day % 7 != 6 and not 50 <= day < 90]
    calls = [(day * DAY_S + 8 * 3600 + at * 1400, "fire", 0, 0) for day in days for at in range(10)]
    city = make_city(calls, {"A": (0, 0)}, [("E1", "A", "engine")])
    since_s = new_calls(city, area(10_000))["received_s"] - MONDAY_S
    assert (since_s % DAY_S / 3600).between(8, 12).mean() > 0.98
    assert (since_s // DAY_S % 7 == 6).mean() < 0.01
    assert not (since_s / DAY_S).between(50, 90).any()


def test_a_second_area_leaves_the_calls_of_the_first_alone():
    city, first, second = town(), area(build_out=DECADE), area(name="North")
    assert rows(new_calls(city, first)) == rows(new_calls(city, first, second))
    own, other = (new_calls(city, first, second, name=name) for name in ("East", "North"))
    assert not set(own["received_s"]) & set(other["received_s"])


@pytest.mark.parametrize("name", ["East", "North", "Citywide growth"])
def test_a_later_year_has_all_the_calls_of_an_earlier_one(name):
    edits = [area(build_out=DECADE), area(name="North", build_out=DECADE)]
    edits.append(GrowCitywide(share_per_year=0.03, build_out=DECADE))
    before, early, late = (
        rows(new_calls(town(), *edits, SetYear(year=year), name=name))
        for year in (2030, 2033, 2037)
    )
    assert set() == before < early < late


def test_citywide_growth_compounds_where_calls_are():
    city = town()
    new = new_calls(
        city, GrowCitywide(share_per_year=0.03, build_out=DECADE), name="Citywide growth"
    )
    assert len(new) == round(len(city.calls) * (1.03**10 - 1))
    assert set(new["x"]) <= set(city.calls.table["x"])


def test_logged_calls_keep_their_luck():
    def stays_s(outcomes):
        world = outcomes.prepared.world
        keys = outcomes.city.calls.key[world.calls["log_row"]]
        return dict(zip(keys, world.needs["stay_s"], strict=True))

    before, after = stays_s(simulate(town())), stays_s(simulate(town(), scenario(area())))
    assert len(set(before.values())) > 100
    assert before.items() < after.items()


def test_a_later_edit_of_an_area_replaces_the_earlier():
    assert rows(new_calls(town(), area(9000), area(500))) == rows(new_calls(town(), area(500)))


def test_growth_survives_being_saved():
    saved = scenario(area(like=WEST, build_out=DECADE, streets=StreetGrid()), SetYear(year=2035))
    assert Scenario.model_validate_json(saved.model_dump_json()) == saved


@pytest.mark.parametrize(
    ("district", "areas"),
    [(None, {"Old": 2.5e6, "East": 0.5e6}), ("Old", {"Old": 3e6}), ("N", {"Old": 2e6, "N": 1e6})],
)
def test_new_land_gets_a_district(district, areas):
    city = town(districts=[District(name="Old", shape=shapely.box(0, 0, 2500, 1000))])
    grown = apply_edits(city, scenario(area(district=district)), Cache())
    assert {each.name: each.shape.area for each in grown.districts} == areas


@pytest.mark.parametrize(
    ("streets", "drive_s"),
    [
        (None, 100 + np.hypot(1750, 750) / (20 / 3.6)),
        (StreetGrid(spacing_m=500, speed_kph=72), 100 + (np.hypot(1250, 250) + 1000) / 20),
        (
            StreetGrid(spacing_m=500, speed_kph=72, entrances=[(0, 50)]),
            (np.hypot(2250, 250) + 1000) / 20,
        ),
    ],
)
def test_bare_land_is_reached_as_assumed(streets, drive_s):
    city = town(roads=[[(0, 0), (1000, 0)]], station=(0, 0))
    tables = simulate(city, scenario(area(streets=streets))).prepared.tables
    assert tables.drive_to_s(np.array([[2750.0, 750.0]]))[0, 0] == pytest.approx(drive_s, abs=0.01)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (area(1e8), "the limit is"),
        (area(like=Neighbourhood(name="Bog", shape=EAST)), "No logged call lies in Bog"),
        (area(streets=StreetGrid()), "not by road"),
    ],
)
def test_impossible_growth_is_refused(edit, message):
    with pytest.raises(InputError, match=message):
        apply_edits(town(), scenario(edit), Cache())


def test_a_tangled_outline_is_refused():
    bow = shapely.Polygon([(0, 0), (90, 90), (90, 0), (0, 50)])
    values = {"name": "A", "shape": bow, "calls": StatedCalls(calls_per_year=1)}
    with pytest.raises(InputError, match="crosses itself"):
        AddGrowth.read(values, source="The area")
