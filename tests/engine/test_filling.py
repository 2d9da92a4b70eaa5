"""The rules for filling a need, each worked by hand. 10 m take 1 s; a call lasts 600 s."""

import numpy as np
import pytest

from ersim.errors import InputError
from ersim.evaluation.outcomes import simulate
from ersim.evaluation.utilisation import unit_loads
from ersim.model.city import Unit
from tests.cities import MONDAY_S, make_city

STATIONS = {"A": (0, 0), "B": (3000, 0)}
AMBULANCES = [("M1", "A", "ambulance"), ("M2", "B", "ambulance")]
ROUTINE = {"needs": ["ambulance"], "on_scene_s": 600, "priority": 2}
HOUR_S = 3600


def played(calls, units, **options):
    """Calls are (time, type, x)."""
    return simulate(make_city([(*call, 0) for call in calls], STATIONS, units, **options))


def runs(*arguments, **options):
    """(call, unit, sent, arrival or None, clearing) for each unit sent."""
    table = played(*arguments, **options).run_table()
    times_s = (table[["sent_s", "arrival_s", "clear_s"]] - MONDAY_S).round(1).to_numpy()
    return [
        (int(call), unit, *(None if np.isnan(each) else each for each in own))
        for call, unit, own in zip(table["call"], table["unit"], times_s.tolist(), strict=True)
    ]


def fire(*needs, **vehicles):
    return {"fire": {"needs": list(needs), "vehicles": vehicles}}


def on_call(name, station):
    return Unit(name=name, station=station, vehicles=["engine"], crew="volunteers")


def test_the_soonest_of_several_vehicles_goes_and_a_tie_to_the_one_named_first():
    units = [("L1", "A", "ladder"), ("E1", "A", "engine"), ("X2", "B", "ladder+engine")]
    calls = [(0, "fire", 1000), (1, "fire", 1000), (2, "fire", 1000)]
    table = played(calls, units, call_types=fire("engine|ladder")).run_table()
    assert table["unit"].tolist() == ["E1", "L1", "X2"]
    assert table["vehicle"].tolist() == ["engine", "ladder", "engine"]


def test_a_stand_in_has_its_own_times_and_is_chosen_by_them():
    ladder = {"turnout_s": 50, "delay_s": 10, "travel_speed_factor": 0.5, "on_scene_s": 300}
    units, kinds = (
        [("L1", "A", "ladder"), ("E2", "B", "engine")],
        fire("engine|ladder", ladder=ladder),
    )
    assert runs([(0, "fire", 700)], units, call_types=kinds) == [(1, "L1", 0, 200, 500)]
    assert runs([(0, "fire", 900)], units, call_types=kinds) == [(1, "E2", 0, 210, 810)]


def test_shares_of_calls_need_a_second_and_a_third_and_a_large_call_needs_all():
    kinds = fire("engine", "engine", "engine", "ladder", engine={"share": [1, 0.5, 0.2]})
    kinds["fire"]["vehicles"]["ladder"] = {"share": 0.2}
    calls = [(HOUR_S * hour, "fire", 0) for hour in range(4000)]
    needs = played(calls, AMBULANCES, call_types=kinds).prepared.world.calls["need_count"]
    assert np.bincount(needs) / 4000 == pytest.approx([0, 0.5, 0.3, 0, 0.2], abs=0.025)
    assert 3 not in needs


@pytest.mark.parametrize(
    ("after_s", "ladder", "busy_s"),
    [(20, (None, 20), 20), (70, (None, 70), 70 + 40), (130, (130, 730), 830)],
)
def test_a_unit_is_cancelled_unless_it_has_arrived_and_drives_back(after_s, ladder, busy_s):
    kinds = fire("engine", "ladder", ladder={"cancel_share": 1, "cancel_after_s": after_s})
    case = [(0, "fire", 1000)], [("E1", "A", "engine"), ("L1", "A", "ladder")]
    options = {"call_types": kinds, "timing": {"turnout_s": 30}}
    assert runs(*case, **options)[1] == (1, "L1", 0, *ladder)
    assert played(*case, **options).busy_s[1] == pytest.approx(busy_s)


def test_a_cancelled_unit_is_never_first_and_counts_in_full_response_as_it_was_due():
    kinds = fire("engine", "ladder", ladder={"cancel_share": 1, "cancel_after_s": 10})
    units = [("E2", "B", "engine"), ("L1", "A", "ladder")]
    calls = played([(0, "fire", 1000), (HOUR_S, "fire", 2500)], units, call_types=kinds).calls
    assert calls[["first_unit", "first_response_s", "full_response_s"]].tolist() == [
        (0, 200, 200),
        (0, 50, 250),
    ]


@pytest.mark.parametrize("roads", [None, [[(0, 0), (3000, 0)]]])
def test_a_unit_is_diverted_only_if_it_saves_enough_and_its_call_is_filled_again(roads):
    case = [(0, "routine", 1400), (100, "medical", 500)], AMBULANCES  # M1 takes 50 s, M2 250 s
    options = {"call_types": {"routine": ROUTINE}, "roads": roads}
    assert runs(*case, rules={"divert_to_save_s": 199}, **options) == [
        (1, "M1", 0, None, 100),
        (1, "M2", 100, 260, 860),
        (2, "M1", 100, 150, 750),
    ]
    assert runs(*case, rules={"divert_to_save_s": 201}, **options) == [
        (1, "M1", 0, 140, 740),
        (2, "M2", 100, 350, 950),
    ]


def test_with_nobody_free_a_unit_is_diverted_and_mutual_aid_is_asked_that_much_later():
    calls = [(0, "routine", 1400), (100, "medical", 500)]
    options = {"call_types": {"routine": ROUTINE}, "rules": {"divert_to_save_s": 9999}}
    outcomes = played(calls, AMBULANCES[:1], **options)
    assert outcomes.calls["first_response_s"] == pytest.approx([100 + 1800, 50])
    assert outcomes.run_table()["ended"].tolist() == ["diverted", "arrived"]
    (load,) = unit_loads(outcomes)
    assert (load.runs, load.busy_s) == (2, pytest.approx(100 + 50 + 600 + 50))


@pytest.mark.parametrize(("first", "at_s"), [("medical", 100), ("routine", 140)])
def test_no_unit_is_diverted_from_a_call_as_urgent_or_once_it_has_arrived(first, at_s):
    options = {"call_types": {"routine": ROUTINE}, "rules": {"divert_to_save_s": 0}}
    got = runs([(0, first, 1400), (at_s, "medical", 500)], AMBULANCES, **options)
    assert [run[1] for run in got] == ["M1", "M2"]


@pytest.mark.parametrize(("longest_s", "sent_s"), [(1800, 800), (300, 310), (0, 10)])
def test_a_need_is_held_until_more_units_are_free_or_its_time_is_up(longest_s, sent_s):
    kinds = {"routine": ROUTINE | {"vehicles": {"ambulance": {"keep_free": 1}}}}
    calls, rules = [(0, "medical", 1000), (10, "routine", 2900)], {"longest_hold_s": longest_s}
    got = runs(calls, AMBULANCES, call_types=kinds, rules=rules)
    assert got[1] == (2, "M2", sent_s, sent_s + 10, sent_s + 610)


def test_the_unit_kept_free_takes_an_urgent_call():
    kinds = {"routine": ROUTINE | {"vehicles": {"ambulance": {"keep_free": 1}}}}
    calls = [(0, "medical", 1000), (10, "routine", 2900), (20, "medical", 2000)]
    got = runs(calls, AMBULANCES, call_types=kinds)
    assert [run[:3] for run in got] == [(1, "M1", 0), (3, "M2", 20), (2, "M2", 820)]


def test_an_on_call_crew_turns_out_by_the_hour_and_is_passed_over_when_it_is_slow():
    crews = {"volunteers": {"turnout_s": 200, "turnout_hour_factors": [1] * 12 + [2] * 12}}
    calls, noon_s = [(0, "fire", 100), (12 * HOUR_S, "fire", 100)], 12 * HOUR_S
    got = runs(calls, [on_call("V1", "A"), ("E2", "B", "engine")], crews=crews)
    assert [run[1:4] for run in got] == [("V1", 0, 210), ("E2", noon_s, noon_s + 290)]


def test_when_no_crew_musters_the_next_unit_or_mutual_aid_is_sent_that_much_later():
    crews = {"volunteers": {"turnout_s": 10, "no_muster_share": 1, "give_up_s": 240}}
    calls, units = [(0, "fire", 100)], [on_call("V1", "A"), ("E2", "B", "engine")]
    assert runs(calls, units, crews=crews) == [(1, "E2", 240, 530, 1130)]
    both = [on_call("V1", "A"), on_call("V2", "B")]
    for no_unit_free in ("mutual-aid", "queue"):
        outcomes = played(calls, both, crews=crews, rules={"no_unit_free": no_unit_free})
        assert outcomes.calls["first_response_s"] == [2 * 240 + 1800]
        assert not outcomes.busy_s.any()


def test_crews_fail_as_often_as_stated_independently_and_alike_under_every_plan():
    crews = {"volunteers": {"turnout_s": 10, "no_muster_share": 0.3}}
    calls = [(HOUR_S * hour, "fire", 100) for hour in range(4000)]
    units = [on_call("V1", "A"), on_call("V2", "B")]
    first = played(calls, units, crews=crews).calls["first_unit"]
    shares = [np.mean(first == unit) for unit in (0, 1, -2)]
    assert shares == pytest.approx([0.7, 0.3 * 0.7, 0.3 * 0.3], abs=0.02)
    alone = played(calls, units[1:], crews=crews).calls["first_unit"]
    assert ((alone == 0) == (first == 1))[first != 0].all()


def test_a_stations_extra_turnout_moves_the_border_and_spares_pooled_units():
    timing = {"turnout_s": 60, "station_extra_s": {"A": 50, "B": -90}}
    calls = [(0, "medical", 900), (HOUR_S, "medical", 1000)]
    got = runs(calls, AMBULANCES, timing=timing)
    assert [(run[1], run[3] - run[2]) for run in got] == [("M1", 110 + 90), ("M2", 0 + 200)]
    pooled = Unit(name="M1", station="A", vehicles=["ambulance"], pooled=True)
    assert runs(calls[:1], [pooled], timing=timing)[0][3] == 60 + 90


def test_speed_by_area_is_geometric_between_crossings_and_usual_far_from_them():
    grid = {"west_m": 1000, "south_m": 0, "cell_m": 1000, "rows": [[1, 4]]}
    calls = [(HOUR_S * hour, "medical", x) for hour, x in enumerate([1000, 1500, 2000, 3000])]
    outcomes = played(calls, AMBULANCES[:1], travel={"area_factors": grid})
    assert outcomes.calls["first_response_s"] == pytest.approx([100, 150 / 2, 200 / 4, 300])


def test_a_unit_on_the_road_skips_the_delay_but_not_the_unexplained_time():
    kinds = fire("engine", engine={"delay_s": 100, "unexplained_s": 30})
    calls, rules = [(0, "fire", 1000), (830, "fire", 1500)], {"free_again": "on-clearing"}
    outcomes = played(calls, [("E1", "A", "engine")], call_types=kinds, rules=rules)
    assert outcomes.calls["first_response_s"].tolist() == [100 + 30 + 100, 30 + 50]


@pytest.mark.parametrize(("x", "unit"), [(1700, 0), (1900, 1)])
def test_the_choice_between_a_station_and_the_road_does_not_depend_on_the_draws(x, unit):
    """M1 waits at 100 m, so at 1,800 m it ties with M2's usual 50 s and its drive."""
    calls = [
        (10 * HOUR_S * turn + at_s, "medical", place)
        for turn in range(50)
        for at_s, place in ((0, 100), (HOUR_S, x))
    ]
    found = played(
        calls,
        AMBULANCES,
        timing={"turnout_s": {"distribution": "exponential", "mean": 50}},
        travel={"scatter": 0.5},
        rules={"wait_after_clearing_s": 2 * HOUR_S},
    ).calls[1::2]
    assert found["first_unit"].tolist() == [unit] * 50
    assert found["first_response_s"].std() > 40


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"call_types": fire("engine|")}, "is not a vehicle"),
        ({"call_types": fire("engine|Engine")}, "different ones"),
        ({"call_types": fire("|".join("abcdefghi"))}, "up to 8"),
        ({"call_types": fire("engine", **{"engine|ladder": {}})}, "not in the needs"),
        ({"call_types": fire("engine", engine={"share": 0.5})}, "Every call has its first need"),
        ({"call_types": fire("engine", engine={"cancel_share": 0.5})}, "never cancelled"),
        ({"call_types": fire("engine", "ladder", ladder={"share": [0.5, 2]})}, "share"),
        ({"call_types": fire("engine", "ladder", ladder={"share": []})}, "share"),
        ({"call_types": fire("engine", "ladder", ladder={"cancel_after_s": -1})}, "cancel_after_s"),
        ({"call_types": fire("engine", engine={"keep_free": 1.5})}, "keep_free"),
        ({"call_types": fire("engine", engine={"unexplained_s": -1})}, "unexplained_s"),
        ({"rules": {"divert_to_save_s": -1}}, "divert_to_save_s"),
        ({"rules": {"longest_hold_s": float("inf")}}, "longest_hold_s"),
        ({"crews": {"volunteers": {"no_muster_share": [0.1] * 23}}}, "list of 24"),
        ({"crews": {"volunteers": {"turnout_hour_factors": [1] * 25}}}, "turnout_hour_factors"),
        ({"crews": {"volunteers": {"give_up_s": 0}}}, "give_up_s"),
        ({"crews": {"volunteer": {}}}, "crew 'volunteers', which the settings do not describe"),
        ({"timing": {"station_extra_s": {"A": 4000}}}, "station_extra_s"),
        (
            {
                "travel": {
                    "area_factors": {"west_m": 0, "south_m": 0, "cell_m": 9, "rows": [[1], []]}
                }
            },
            "same number of factors",
        ),
    ],
)
def test_a_rule_that_cannot_hold_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        played([(0, "fire", 0)], [on_call("V1", "A")], **{"crews": {"volunteers": {}}} | settings)
