import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.engine.simulation import routing_scratch
from ersim.errors import InputError
from ersim.policies.history import History
from ersim.policies.move_up.adp.reach import fill_drives, spot_at
from ersim.policies.move_up.adp.zones import gather_zones, reach_table
from ersim.policies.move_up.policy import TrainingData
from ersim.prepare.world import prepare
from ersim.travel.layout import Place
from ersim.travel.trips import between_s
from tests.cities import make_city, three_in_a_row
from tests.policies.move_up.adp.towns import share_table, split_city, town
from tests.policies.move_up.scripted import busy_town


def test_zones_share_out_the_calls_and_allow_the_goal_less_the_delays():
    city = three_in_a_row(timing={"call_processing_s": 30, "turnout_s": 45})
    history = History(prepare(city))
    zones = gather_zones(TrainingData(history, "ambulance"), most=10)
    assert history.earlier.world.sites["x"][zones.site].tolist() == [0, 2000, 4000]
    assert zones.calls_per_s.mean(axis=1) * 86_400 == pytest.approx([3, 2, 1], rel=0.2)
    assert zones.allowed_s == pytest.approx(300 - 30 - 45)
    assert zones.turnout_drive_s == pytest.approx(45)
    assert zones.mean_busy_s == 600


def test_there_are_no_more_zones_than_asked_for():
    assert (
        len(
            gather_zones(TrainingData(History(prepare(three_in_a_row())), "ambulance"), most=2).site
        )
        <= 2
    )


def test_a_vehicle_that_no_call_needs_is_refused():
    with pytest.raises(InputError, match="needs 'engine'"):
        gather_zones(TrainingData(History(prepare(three_in_a_row())), "engine"), most=10)


def test_any_set_of_stations_reaches_the_share_of_calls_that_it_really_does():
    training, _ = town()
    world, reach = (
        training.earlier.world,
        reach_table(training, most_zones=40, whole_zones=False, monitor=Monitor()).reach,
    )
    rates, table = reach.calls_an_hour.sum(axis=0), share_table(reach)
    for stations in ([0], [1, 2], [0, 1, 4]):
        really = (world.response_s[world.calls["site"]][:, stations] <= 200).any(axis=1).mean()
        missed = rates @ (1 - table[stations]).prod(axis=0) / rates.sum()
        assert 1 - missed == pytest.approx(really, abs=0.005)


def test_calls_are_in_reach_although_the_usual_one_leaves_no_time_to_drive():
    slow = {"call_processing_s": {"distribution": "empirical", "quantiles": [0, 800]}}
    training = TrainingData(History(prepare(three_in_a_row(timing=slow))), "ambulance")
    reach = reach_table(training, most_zones=40, whole_zones=False, monitor=Monitor()).reach
    rates, calls = reach.calls_an_hour.sum(axis=0), training.earlier.world.calls
    missed = rates @ (1 - share_table(reach)[:3]).prod(axis=0) / rates.sum()
    really = (calls["choose_s"] - calls["received_s"] + 10 <= 300).mean()
    assert 1 - missed == pytest.approx(really, abs=0.01) and really > 0.2


def test_a_unit_on_the_road_reaches_further_by_its_turnout():
    training, _ = split_city(busy_town(timing={"turnout_s": 100}))
    reach = reach_table(training, most_zones=40, whole_zones=False, monitor=Monitor()).reach
    rates, east_m = reach.calls_an_hour.sum(axis=0), training.earlier.city.calls.xy[:, 0]
    reached = share_table(reach)[[1, spot_at(reach.grid, 2000.0, 0.0)]] @ rates / rates.sum()
    expected = [(abs(east_m - 2000) <= within_m).mean() for within_m in (900, 1900)]
    assert reached == pytest.approx(expected, abs=0.04)


def test_only_drives_that_are_too_long_are_left_out():
    random, lines = np.random.default_rng(0), range(0, 5000, 1000)
    blocks = [[(a, b), (a + 1000, b)] for a in lines[:-1] for b in lines]
    blocks += [[point[::-1] for point in block] for block in blocks]
    roads = [{"points": block, "one_way": number % 5 == 0} for number, block in enumerate(blocks)]
    calls = [(7200 * at, "medical", *random.uniform(0, 4000, 2)) for at in range(40)]
    stations, rules = {"A": (0, 0), "B": (4000, 3000)}, {"free_again": "on-clearing"}
    world = split_city(
        make_city(calls, stations, [("M", "A", "ambulance")], roads=roads, rules=rules)
    )[1].world
    sites, via_s = world.sites, routing_scratch(world)
    found_s = np.full((len(sites), len(sites)), np.inf, np.float32)
    fill_drives(world.ways, sites, sites, world.response_s, 250.0, via_s, found_s)
    places = [Place(*site.item()) for site in sites]
    true_s = np.array([[between_s(world.ways, a, b, via_s) for b in places] for a in places])
    assert found_s[true_s <= 250] == pytest.approx(true_s[true_s <= 250])
    assert np.isinf(found_s[np.isfinite(true_s)]).any()
