"""Each rule on a case small enough to work by hand. 10 m take 1 s; a call lasts 600 s."""

import pytest
import shapely

from ersim.evaluation.outcomes import simulate
from ersim.model.city import District, Unit
from tests.cities import make_city

ONE_STATION = {"A": (0, 0)}
TWO_STATIONS = {"A": (0, 0), "B": (3000, 0)}
ONE_AMBULANCE = [("M1", "A", "ambulance")]
TWO_AMBULANCES = [("M1", "A", "ambulance"), ("M2", "B", "ambulance")]
QUEUE = {"no_unit_free": "queue"}


def answers(*arguments, **options):
    table = simulate(make_city(*arguments, **options)).call_table()
    return list(zip(table["first_unit"], table["first_response_s"], strict=True))


def test_response_is_processing_plus_turnout_plus_travel():
    timing = {"call_processing_s": 45, "turnout_s": 70}
    calls = [(0, "medical", 600, 400)]
    assert answers(calls, ONE_STATION, ONE_AMBULANCE, timing=timing) == [("M1", 45 + 70 + 100)]


def test_a_unit_is_free_from_the_very_second_it_is_home():
    calls = [(0, "medical", 1000, 0), (799, "medical", 0, 0), (800, "medical", 0, 0)]
    assert answers(calls, ONE_STATION, ONE_AMBULANCE) == [("M1", 100), ("", 1800), ("M1", 0)]


def test_a_crew_out_on_one_vehicle_cannot_take_its_other():
    calls = [(0, "fire", 1000, 0), (10, "medical", 0, 0)]
    units = [("X1", "A", "engine+ambulance"), ("M2", "B", "ambulance")]
    assert answers(calls, TWO_STATIONS, units) == [("X1", 100), ("M2", 300)]


def test_a_tie_goes_to_the_unit_listed_first():
    calls = [(0, "medical", 1500, 0)]
    assert answers(calls, TWO_STATIONS, TWO_AMBULANCES[::-1]) == [("M2", 150)]


def test_a_card_overrules_distance_only_inside_its_district():
    district = District(name="D", shape=shapely.box(0, -10, 500, 10), running_order=["B"])
    calls = [(0, "medical", 100, 0), (1, "medical", 100, 0), (5000, "medical", 600, 0)]
    rules = {"dispatch": "running-order"}
    got = answers(calls, TWO_STATIONS, TWO_AMBULANCES, districts=[district], rules=rules)
    assert got == [("M2", 290), ("M1", 10), ("M1", 60)]


def test_a_unit_past_the_limit_is_not_sent_even_from_a_queue():
    calls = [(0, "medical", 2010, 0), (1, "medical", 2000, 0)]
    rules = QUEUE | {"max_travel_s": 200}
    assert answers(calls, ONE_STATION, ONE_AMBULANCE, rules=rules) == [("", 1800), ("M1", 200)]


def test_the_queue_serves_the_most_urgent_and_then_the_oldest():
    kinds = {"routine": {"needs": ["ambulance"], "on_scene_s": 600, "priority": 2}}
    calls = [
        (0, "medical", 0, 0),
        (10, "routine", 0, 0),
        (20, "medical", 0, 0),
        (30, "medical", 0, 0),
    ]
    got = answers(calls, ONE_STATION, ONE_AMBULANCE, rules=QUEUE, call_types=kinds)
    assert [wait_s for _, wait_s in got] == [0, 1800 - 10, 600 - 20, 1200 - 30]


def test_a_long_queue_keeps_its_order():
    calls = [(second, "medical", 0, 0) for second in range(300)]
    got = answers(calls, ONE_STATION, ONE_AMBULANCE, rules=QUEUE)
    assert [wait_s for _, wait_s in got] == [599 * place for place in range(300)]


def test_a_need_that_no_unit_can_fill_does_not_wait():
    assert answers([(0, "fire", 0, 0)], ONE_STATION, ONE_AMBULANCE, rules=QUEUE) == [("", 1800)]


def test_a_transport_ends_at_the_nearest_hospital():
    kinds = {"medical": {"transport_share": 1.0, "at_hospital_s": 300}}
    hospitals = {"Far": (9000, 0), "Near": (1500, 0)}
    calls = [(0, "medical", 1000, 0), (1, "medical", 0, 0)]
    got = answers(
        calls, ONE_STATION, ONE_AMBULANCE, hospitals=hospitals, rules=QUEUE, call_types=kinds
    )
    assert got[1] == ("M1", 100 + 600 + 50 + 300 + 150 - 1)


def test_a_unit_on_its_way_home_goes_from_where_it_is_with_no_turnout():
    # It clears at 60 + 200 + 600 s, and 50 s later is at x = 1500.
    calls = [(0, "medical", 2000, 0), (910, "medical", 1500, 300)]
    options = {"timing": {"turnout_s": 60}, "rules": {"free_again": "on-clearing"}}
    assert answers(calls, ONE_STATION, ONE_AMBULANCE, **options)[1] == ("M1", 30)


@pytest.mark.parametrize(("one_way", "expected_s"), [(False, 30), (True, 370)])
def test_a_unit_on_the_road_turns_round_only_where_it_may(one_way, expected_s):
    # It clears at (0, 1000) at 700 s or, going round the block, at 900 s. 50 s later it is halfway
    # down the last side, and a call comes 300 m behind it.
    corners = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]
    roads = [{"points": corners[side : side + 2], "one_way": one_way} for side in range(4)]
    calls = [(0, "medical", 0, 1000), (950 if one_way else 750, "medical", 0, 800)]
    rules = {"free_again": "on-clearing"}
    got = answers(calls, ONE_STATION, ONE_AMBULANCE, roads=roads, rules=rules)
    assert got[1] == ("M1", expected_s)


def test_a_unit_can_be_sent_while_it_waits_but_not_while_it_drives_home():
    calls = [(0, "medical", 2000, 0), (850, "medical", 2100, 0), (1600, "medical", 0, 0)]
    got = answers(calls, ONE_STATION, ONE_AMBULANCE, rules={"wait_after_clearing_s": 100})
    assert got == [("M1", 200), ("M1", 10), ("", 1800)]


def test_shift_hours_follow_the_local_clock():
    unit = Unit(name="M1", station="A", vehicles=["ambulance"], hours="Mon 08:00-09:00")
    calls = [(hour * 3600 + 1800, "medical", 0, 0) for hour in (15, 16, 17, 16 + 24)]
    got = answers(calls, ONE_STATION, [unit], timezone="America/Los_Angeles")
    assert [name for name, _ in got] == ["", "M1", "", ""]


def test_a_waiting_call_is_taken_when_a_unit_is_back_in_service():
    period = "2024-01-01 00:00/2024-01-01 00:20"
    unit = Unit(name="M1", station="A", vehicles=["ambulance"], out_of_service=period)
    assert answers([(200, "medical", 0, 0)], ONE_STATION, [unit], rules=QUEUE) == [("M1", 1000)]


def test_a_call_on_an_island_with_no_station_goes_to_mutual_aid():
    roads = [[(0, 0), (3000, 0)], [(0, 5000), (3000, 5000)]]
    calls = [(0, "medical", 500, 5000), (1, "medical", 500, 0)]
    got = answers(calls, ONE_STATION, ONE_AMBULANCE, roads=roads, rules=QUEUE)
    assert got == [("", 1800), ("M1", 50)]


def test_the_reward_is_bjarnasons():
    kinds = {"fire": {"needs": ["engine", "engine", "ladder"]}}
    units = [("E1", "A", "engine"), ("E2", "B", "engine")]
    city = make_city([(0, "fire", 600, 0)], TWO_STATIONS, units, call_types=kinds)
    assert simulate(city).reward == pytest.approx(-1 - 30 + 10 - 100)


def test_the_reward_follows_edited_weights():
    weights = {"first_response_weight": 10, "full_response_weight": 0, "time_bonus": 3}
    city = make_city([(0, "medical", 1200, 0)], ONE_STATION, ONE_AMBULANCE, reward=weights)
    assert simulate(city).reward == pytest.approx(-20 + 3)


def test_a_call_that_only_mutual_aid_answers_is_late_however_quick():
    city = make_city([(0, "fire", 0, 0)], ONE_STATION, ONE_AMBULANCE, rules={"mutual_aid_s": 60})
    (call,) = simulate(city).calls
    assert (call["late"], call["short"], call["reward"]) == (True, True, -102)


def test_a_response_on_the_goal_is_not_late_and_a_district_may_have_its_own():
    rural = District(name="Rural", shape=shapely.box(4000, -10, 9000, 10), goal_s=600)
    calls = [(0, "medical", 3000, 0), (5000, "medical", 3010, 0), (10_000, "medical", 5000, 0)]
    city = make_city(calls, ONE_STATION, ONE_AMBULANCE, districts=[rural])
    assert simulate(city).calls["late"].tolist() == [False, True, False]
