import pytest
import shapely

from ersim.evaluation.comparison import difference
from ersim.evaluation.scenario_comparison import OUTSIDE, compare_scenario
from ersim.model.city import District, Unit
from ersim.model.edits import fate_of_units
from ersim.model.scenario import TODAY
from tests.cities import make_city, three_in_a_row

EAST = District(name="East", shape=shapely.box(3000, -500, 5000, 500))
ONE_AMBULANCE = ({"A": (0, 0)}, [("M1", "A", "ambulance")])


def test_short_calls_stay_in_every_figure():
    calls = [(0, "medical", 1000, 0), (5000, "medical", 2000, 0), (5001, "medical", 0, 0)]
    summary = compare_scenario(make_city(calls, *ONE_AMBULANCE)).overall
    times = summary.first_response_s
    assert (times.mean, times.p50, times.p90) == (700, 200, pytest.approx(200 + 0.8 * 1600))
    assert (summary.short_share, summary.late_share) == pytest.approx((1 / 3, 1 / 3))
    assert summary.reward == pytest.approx((20 - 2 * 2100 / 60 - 100) / 3)


def test_a_closure_is_compared_district_by_district():
    results = compare_scenario(three_in_a_row(districts=[EAST]), TODAY.closing(["Station 3"]))
    east, rest = (
        results.districts[name].differences["first_response_mean_s"] for name in ("East", OUTSIDE)
    )
    assert (east.change, east.low, east.high, east.verdict) == (200, 200, 200, "worse")
    assert rest.verdict == "no change"
    assert results.call_types["medical"].after.calls == 60
    assert results.changes == ["Station 3 closes.", "Moved to Station 2: M3."]


def test_scenarios_meet_the_same_luck():
    timing = {"turnout_s": {"distribution": "exponential", "mean": 60}}
    results = compare_scenario(three_in_a_row(timing=timing), TODAY.closing(["Station 3"]), seed=5)
    before_s, after_s = (
        each.calls["first_response_s"] for each in (results.baseline, results.outcomes)
    )
    assert before_s.std() > 20
    assert after_s - before_s == pytest.approx([0, 0, 0, 0, 0, 200] * 10, abs=1e-3)


@pytest.mark.parametrize(
    ("interval", "higher_is_better", "verdict"),
    [
        ((1, 3), False, "worse"),
        ((1, 3), True, "better"),
        ((-1, 3), False, "within noise"),
        (None, False, "too few days"),
    ],
)
def test_a_difference_counts_only_outside_the_noise(interval, higher_is_better, verdict):
    assert difference(2, interval, higher_is_better=higher_is_better).verdict == verdict


def test_utilisation_is_busy_time_over_staffed_time():
    # The second call is done with at 10,000 s. The unit is off duty for one hour before then.
    unit = Unit(name="M1", station="A", vehicles=["ambulance"], hours="02:00-01:00")
    calls = [(0, "medical", 1000, 0), (9200, "medical", 1000, 0)]
    (load,) = compare_scenario(make_city(calls, {"A": (0, 0)}, [unit])).units
    assert (load.runs, load.utilisation) == (2, pytest.approx(1600 / 6400))


def test_a_gap_in_the_log_is_not_idle_time():
    hours = [*range(100), *range(5000, 5100)]
    calls = [(hour * 3600, "medical", 0, 0) for hour in hours]
    (load,) = compare_scenario(make_city(calls, *ONE_AMBULANCE)).units
    assert load.utilisation == pytest.approx(600 / 3600, rel=0.02)


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"rules": {"mutual_aid_s": 5}}, "longer than mutual aid (0:05) on 100.0%"),
        ({"rules": {"max_travel_s": 5}}, "can reach 60 calls"),
        ({"call_types": {"medical": {"needs": ["boat"]}}}, "vehicle: boat"),
    ],
)
def test_figures_that_may_mislead_come_with_a_warning(options, warning):
    assert compare_scenario(three_in_a_row()).warnings == []
    (given,) = compare_scenario(three_in_a_row(**options)).warnings
    assert warning in given


def test_a_plan_that_wins_by_losing_queued_calls_carries_a_warning():
    city = make_city(
        [(second, "medical", 0, 0) for second in range(30)],
        {"A": (0, 0), "B": (9, 0)},
        [("M1", "A", "ambulance")],
        rules={"no_unit_free": "queue"},
    )
    results = compare_scenario(city, TODAY.closing(["A"], fate_of_units(stand_down=True)))
    assert results.overall.differences["reward"].change > 0
    assert "loses calls to mutual aid" in results.warnings[-1]
