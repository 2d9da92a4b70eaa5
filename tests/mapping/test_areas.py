from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings

from ersim._support.progress import Monitor
from ersim.engine.simulation import Simulation, Stop
from ersim.evaluation.outcomes import simulate
from ersim.evaluation.scenario_comparison import compare_overall, compare_scenario
from ersim.evaluation.scope import CallFilter
from ersim.mapping.areas import first_response_by_area, first_response_by_district, hexagons_over
from ersim.mapping.probes import probe_first_response_s
from ersim.model.calls import Calls
from ersim.model.city import District
from ersim.model.edits import UnitsFate
from ersim.model.scenario import TODAY
from ersim.prepare.world import prepare
from tests.cities import make_city, three_in_a_row
from tests.reference.random_cities import cities_with_every_rule

STOOD_DOWN = UnitsFate(action="stand-down")
STATIONS = {"A": (0, 0), "B": (3000, 0)}
BOTH = [("E1", "A", "engine"), ("E2", "B", "engine")]


def busy_city(count=4000, lone_calls=(), **rules):
    """Calls come at random, one each 1000 s, 100 m from A. A crew stays 500 s on average."""
    times_s = np.cumsum(np.random.default_rng(0).exponential(1000, count))
    fire = {"needs": ["engine"], "on_scene_s": {"distribution": "exponential", "mean": 500}}
    calls = [*((at, "fire", 100, 0) for at in times_s), *lone_calls]
    return make_city(calls, STATIONS, BOTH, call_types={"fire": fire}, rules=rules)


def test_each_point_lies_in_its_hexagon():
    xy = np.random.default_rng(0).uniform(-5000, 5000, (2000, 2))
    cell, hexagons = hexagons_over(xy)
    assert shapely.intersects_xy(hexagons[cell], *xy.T).all()
    assert shapely.union_all(hexagons).area == pytest.approx(shapely.area(hexagons).sum())


def test_the_map_shows_where_response_slows_and_no_change_elsewhere():
    areas = first_response_by_area(compare_overall(three_in_a_row(), TODAY.closing(["Station 3"])))
    (slower,) = areas.shapes[areas.change_s != 0]
    assert slower.contains(shapely.Point(4000, 100))
    assert areas.change_s.max() == 200 and sorted(areas.mean_s) == [10, 10, 210]


@pytest.mark.parametrize("free_again", ["on-clearing", "at-station"])
def test_a_probe_at_a_calls_own_place_gets_that_calls_response(free_again):
    rows = np.random.default_rng(1).uniform(0, 1, (300, 2)) * (200, 3000)
    calls = [(1000 * int(slot), "fire", x, 0) for slot, x in rows]  # some at the same instant
    fire = {"needs": ["engine", "engine"], "on_scene_s": 700}
    units = [*BOTH, ("E3", "B", "engine")]
    city = make_city(
        calls, STATIONS, units, call_types={"fire": fire}, rules={"free_again": free_again}
    )
    outcomes, moments = simulate(city), np.arange(0, 300, 2)
    places = np.column_stack([moments[::-1], moments])  # the first probe must leave no trace
    first_s = probe_first_response_s(outcomes.prepared, moments, places, Monitor())
    assert outcomes.calls["short"].any()
    assert first_s[:, 1] == pytest.approx(outcomes.calls["first_response_s"][moments])


@settings(max_examples=25)
@given(cities_with_every_rule())
def test_a_probe_gets_what_the_call_would_have_got_there_under_every_rule(city):
    rules = city.settings.changed({"rules": {"no_unit_free": "mutual-aid", "longest_hold_s": 0}})
    city, moments = replace(city, settings=rules), np.arange(10, 50, 13)
    places = np.column_stack([moments - 2, moments - 1, moments])
    first_s = probe_first_response_s(prepare(city), moments, places, Monitor())
    for moment, probed_s in zip(moments, first_s, strict=True):
        table = city.calls.table.copy()
        table.loc[moment, ["x", "y"]] = city.calls.xy[moment - 1]
        # Later calls, which a probe never meets, could take its unit away.
        world = prepare(replace(city, calls=Calls(table))).world
        turn = world.calls["log_row"].tolist().index(moment)
        simulation, call = Simulation(world), world.calls[turn]
        while simulation.call <= turn:
            simulation.advance(stop_at=[Stop.AFTER_CALL])
        runs = simulation.runs[call["first_need"] :][: call["need_count"]]
        arrived_s = runs["arrival_s"][~runs["cancelled"]]
        assert probed_s[1] == pytest.approx(arrived_s.min() - call["received_s"], abs=0.01)


def test_a_probe_that_would_be_held_has_no_time():
    held = {"fire": {"vehicles": {"engine": {"keep_free": 1}}}}
    city = make_city([(0, "fire", 100, 0), (10, "fire", 200, 0)], STATIONS, BOTH, call_types=held)
    first_s = probe_first_response_s(prepare(city), np.arange(2), np.array([[1, 0]] * 2), Monitor())
    assert first_s.tolist() == [[20, 10], [np.inf, np.inf]]


@pytest.mark.parametrize("no_unit_free", ["mutual-aid", "queue"])
def test_where_calls_are_dense_the_map_has_their_own_mean(no_unit_free):
    city = busy_city(no_unit_free=no_unit_free)
    results = compare_overall(city, TODAY.closing(["B"], STOOD_DOWN), repeats=4)
    areas = first_response_by_area(results)
    assert areas.mean_s == pytest.approx([results.headline_value], rel=0.08)
    assert areas.change_s == pytest.approx([results.overall.harm_s.change], rel=0.1)


def test_a_lone_call_gets_what_its_place_could_expect_and_not_what_befell_it():
    city = busy_city(lone_calls=[(-5000, "fire", -1000, 0)])
    results = compare_overall(city, TODAY.closing(["B"], STOOD_DOWN), repeats=4)
    assert (results.calls["first_response_s"][:, 0] == 100).all()
    # By Erlang's loss formula: each call keeps the one crew 520 s, and else mutual aid comes.
    busy = 0.52 / 1.52
    areas = first_response_by_area(results)
    assert areas.mean_s[areas.calls == 1] == pytest.approx([100 + busy * 1700], rel=0.07)


def test_plans_that_answer_alike_have_no_change_anywhere():
    city = busy_city(300, [(0, "fire", 2500, 0)])
    city = make_city(
        city.calls,
        STATIONS | {"Empty": (900, 0)},
        BOTH,
        call_types=city.settings.model_dump()["call_types"],
    )
    assert first_response_by_area(
        compare_overall(city, TODAY.closing(["Empty"]))
    ).change_s.tolist() == [0, 0]


def test_a_map_counts_only_the_calls_of_the_filter():
    late = CallFilter(hours="03:00-06:00")
    results = compare_overall(three_in_a_row(), TODAY.closing(["Station 3"]), call_filter=late)
    areas = first_response_by_area(results)
    assert (areas.calls.tolist(), areas.change_s.tolist()) == ([20, 10], [0, 200])


def test_districts_have_the_figures_of_the_comparison():
    districts = [
        District(name=name, shape=shapely.box(west, -10, west + 900, 10))
        for name, west in (("Near", 0), ("Empty", 1000), ("Far", 2000))
    ]
    places = [("fire", 100), ("fire", 300), ("alarm", 800), ("alarm", 2800), ("fire", 9000)]
    calls = [(hour * 3600, kind, x, 0) for hour, (kind, x) in enumerate(places)]
    kinds = {
        "fire": {"priority": 1},
        "alarm": {"needs": ["engine"], "priority": 2, "on_scene_s": 9},
    }
    city = make_city(calls, STATIONS, BOTH, districts=districts, call_types=kinds)
    results = compare_scenario(city, TODAY.closing(["B"]))
    names, areas = first_response_by_district(results)
    assert (names, areas.calls.tolist()) == (["Near", "Far"], [2, 1])
    assert areas.mean_s == pytest.approx([20, 280])
    assert areas.change_s == pytest.approx([0, 260])
    assert areas.change_s == pytest.approx(
        [results.districts[name].harm_s.change for name in names]
    )
