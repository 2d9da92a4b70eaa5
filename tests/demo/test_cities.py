import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
import shapely
from pyproj import CRS

from ersim._support.progress import Monitor
from ersim.demo import generate_city
from ersim.errors import CancelledError, InputError
from ersim.evaluation.outcomes import simulate
from ersim.model.city import positions
from ersim.model.clock import DAY_S, hour_of_week
from ersim.travel.graph import RoadGraph

FINGERPRINT = """
import hashlib, shapely
from ersim.demo import generate_city
town = generate_city("town")
parts = [town.calls.table.to_csv(), town.stations, town.hospitals, list(town.roads.name)]
parts += [list(shapely.to_wkb(town.roads.lines)), [each.shape.wkb for each in town.districts]]
fingerprint = hashlib.sha256(repr(parts).encode()).hexdigest()
print(fingerprint)
"""


@pytest.fixture(scope="module")
def town():
    return generate_city("town")


@pytest.fixture(scope="module")
def city():
    return generate_city("city")


def years(calls):
    return np.ptp(calls.received_s) / DAY_S / 365.25


def test_town_has_the_crews_of_table_1(town):
    crews = [["+".join(unit.vehicles) for unit in town.units_at(s)] for s in town.station_names]
    assert crews == [
        ["chief", "engine+ladder"],
        ["engine"],
        ["engine+ladder", "ambulance"],
        ["engine+ambulance"],
        ["engine+ambulance"],
        ["engine"],
    ]


def test_town_has_five_years_of_calls_and_no_observed_times(town):
    assert len(town.calls) == pytest.approx(25_000, rel=0.02)
    assert years(town.calls) == pytest.approx(5, abs=0.01)
    assert town.calls.responses.empty


def test_town_has_one_station_in_an_outlying_village(town):
    from_centre_m = np.hypot(*(positions(town.stations) - positions(town.stations[:1])).T)
    assert from_centre_m[:5].max() < 4000 < 6000 < from_centre_m[5]


def test_city_has_pettets_shape(city):
    assert len(city.stations) == 35
    assert Counter(unit.vehicles for unit in city.units)["ambulance",] == 26
    assert len(city.calls) == pytest.approx(250_000, rel=0.01)
    assert years(city.calls) == pytest.approx(7, abs=0.01)


def test_a_demo_city_says_that_it_is_invented(town):
    assert town.origin.generated
    assert "invented" in town.name
    assert "invented" in town.origin.notes[0].text
    assert CRS(town.crs).is_projected


def test_a_seed_gives_the_same_town_in_another_process():
    here = {}
    exec(FINGERPRINT, here)
    there = subprocess.run(
        [sys.executable, "-c", FINGERPRINT],
        env=os.environ | {"PYTHONHASHSEED": "7"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert there.stdout.strip() == here["fingerprint"]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_another_seed_gives_another_town_that_works(town, seed):
    other = generate_city("town", seed=seed)
    assert other.stations != town.stations
    assert RoadGraph(other.roads).on_main_network.all()
    assert len(other.districts) == 6


def test_our_own_units_answer_nearly_every_call_after_two_minutes_turnout(town):
    calls = simulate(town).calls
    assert calls["first_response_s"].min() > 120
    assert (calls["first_unit"] >= 0).mean() > 0.95


def test_every_call_lies_in_a_district(town):
    served = shapely.union_all([district.shape for district in town.districts])
    assert shapely.intersects_xy(served, town.calls.xy).all()


def test_calls_repeat_at_addresses_a_little_off_the_streets(town):
    addresses = np.unique(town.calls.xy, axis=0)
    off_road_m = RoadGraph(town.roads).attach(addresses)["off_road_m"]
    assert len(addresses) < len(town.calls) / 2
    assert 10 < np.median(off_road_m) < off_road_m.max() < 36


def test_the_quiet_hour_is_four_in_local_time_in_summer_and_winter(city):
    month = city.calls.received_s.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12
    hour = hour_of_week(city.calls.received_s, city.timezone) % 24
    for season in (np.isin(month, (0, 1, 11)), np.isin(month, (5, 6, 7))):
        counts = np.bincount(hour[season])
        assert counts[3:6].sum() < min(counts[2:5].sum(), counts[4:7].sum())


def test_calls_move_toward_the_centre_by_day(town):
    day, hour = np.divmod(hour_of_week(town.calls.received_s, town.timezone), 24)
    central = np.hypot(*(town.calls.xy - positions(town.stations[:1])).T) < 800
    at_noon, at_night = ((day < 4) & (abs(hour - middle) <= 2) for middle in (13, 3))
    assert central[at_noon].mean() > 1.3 * central[at_night].mean()


def test_one_way_streets_are_downtown(town):
    centre = shapely.Point(town.stations[0].x, town.stations[0].y)
    one_way = town.roads.lines[town.roads.one_way]
    assert len(one_way) > 50
    assert shapely.distance(centre, one_way).max() < 1200


def test_freeways_are_reached_only_by_ramps(city):
    graph, road_class = RoadGraph(city.roads), city.roads.road_class
    freeway_nodes = graph.start[road_class == "freeway"]
    meeting = np.isin(graph.start, freeway_nodes) | np.isin(graph.end, freeway_nodes)
    assert set(road_class[meeting]) == {"freeway", "ramp"}
    assert graph.on_main_network.all()


def test_every_road_has_a_name(city):
    assert all(city.roads.name)


def test_generating_can_be_cancelled():
    monitor = Monitor(lambda progress: monitor.cancel())
    with pytest.raises(CancelledError):
        generate_city("town", monitor=monitor)


@pytest.mark.parametrize(
    ("size", "seed", "message"), [("twon", 0, "Did you mean 'town'"), ("town", -1, "zero or more")]
)
def test_a_bad_size_or_seed_is_refused(size, seed, message):
    with pytest.raises(InputError, match=message):
        generate_city(size, seed=seed)
