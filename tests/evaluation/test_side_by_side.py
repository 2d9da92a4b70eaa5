from dataclasses import replace

import numpy as np
import pytest
import shapely

from ersim.errors import InputError
from ersim.evaluation.scenario_comparison import compare_overall
from ersim.evaluation.side_by_side import side_by_side
from ersim.evaluation.tables import overall_table
from ersim.model.growth import BuildOut, GrowCitywide
from ersim.model.scenario import TODAY, Scenario
from tests.cities import make_city

SCENARIOS = [TODAY, TODAY.closing(["A"]), TODAY.closing(["B"])]
NEAR_A = shapely.box(0, -10, 500, 10)


def city():
    """Each day, one call 10 s from A, then one 20 s from B."""
    calls = [
        (day * 86_400 + turn * 3600, "fire", x, 0)
        for day in range(8)
        for turn, x in enumerate((100, 1800))
    ]
    units = [("E1", "A", "engine"), ("E2", "B", "engine")]
    return make_city(calls, {"A": (0, 0), "B": (2000, 0)}, units)


def mean_changes_s(compared):
    return [each.differences["first_response_mean_s"].change for each in compared.comparisons]


def test_each_scenario_is_compared_with_the_first():
    assert mean_changes_s(side_by_side(city(), SCENARIOS)) == pytest.approx([90, 80])


def test_an_area_counts_only_its_own_calls():
    compared = side_by_side(city(), SCENARIOS, area=NEAR_A)
    assert compared.baseline.calls == 8
    assert mean_changes_s(compared) == pytest.approx([180, 0])


def test_calls_outside_the_area_still_take_up_units():
    calls = [(0, "fire", 600, 0), (1, "fire", 100, 0)]
    units = [("E1", "A", "engine"), ("E2", "B", "engine")]
    busy = make_city(calls, {"A": (0, 0), "B": (2000, 0)}, units)
    compared = side_by_side(busy, [TODAY], area=NEAR_A)
    assert compared.baseline.first_response_s.mean == pytest.approx(190)


def test_a_curve_is_the_share_reached_by_each_time():
    compared = side_by_side(city(), SCENARIOS)
    at = np.searchsorted(compared.curve_s, [5, 15, 100, 200])
    assert compared.reached_shares[0][at].tolist() == [0, 0.5, 1, 1]
    assert compared.reached_shares[1][at].tolist() == [0, 0, 0.5, 1]


def test_the_table_gives_each_change_with_its_verdict():
    row = side_by_side(city(), SCENARIOS, area=NEAR_A).table().rows[0]
    assert row[1:] == ["0:10", "3:10", "+180.0 s (+180.0 to +180.0), worse", "0:10", "no change"]


def test_an_area_without_calls_is_refused():
    with pytest.raises(InputError, match="lies in this area"):
        side_by_side(city(), SCENARIOS, area=shapely.box(0, 500, 10, 510))


def test_calls_that_growth_adds_are_left_out_and_said_to_be():
    growth = GrowCitywide(share_per_year=1, build_out=BuildOut(first_year=2030, last_year=2030))
    compared = side_by_side(city(), [TODAY, Scenario(name="Double", edits=(growth,))])
    assert (compared.comparisons[0].after.calls, compared.leaves_out_growth) == (16, True)


def test_the_table_keeps_each_figure_with_its_unit_and_each_change_with_its_verdict():
    _, today, closed, change, _, no_change = (
        side_by_side(city(), SCENARIOS, area=NEAR_A).table().cells[0]
    )
    assert [cell.value for cell in (today, closed, change)] == pytest.approx([10, 190, 180])
    assert {cell.unit for cell in (today, closed, change, no_change)} == {"s"}
    assert (closed.verdict, change.verdict, no_change.verdict) == (None, "worse", "no change")


@pytest.mark.parametrize("routine_goal_s", [None, 900])
def test_routine_calls_are_called_late_only_by_a_goal_of_their_own(routine_goal_s):
    calls = [(day * 86_400, "fire", 100, 0) for day in range(4)]
    calls += [(day * 86_400 + 9000, "medical", 5000, 0) for day in range(4)]
    units = [("E", "A", "engine"), ("M", "A", "ambulance"), ("F", "B", "engine")]
    town = make_city(calls, {"A": (0, 0), "B": (-4000, 0)}, units, rules={"goal_s": 300})
    routine = {"medical": {"priority": 2, "goal_s": routine_goal_s}}
    changes = {"call_types": routine, "headline": {"calls": "urgent"}}
    town = replace(town, settings=town.settings.changed(changes))
    alone, closed = (overall_table(compare_overall(town, each)) for each in SCENARIOS[:2])
    both = side_by_side(town, SCENARIOS[:2]).table()
    label = "First response over goal (late), urgent calls"
    assert alone.rows[1] == [label, "0.0%"]
    assert closed.rows[1][:3] == both.rows[1][:3] == [label, "0.0%", "100.0%"]
    for table in (alone, closed, both):
        assert any("(late), all calls" in row[0] for row in table.rows) == bool(routine_goal_s)
