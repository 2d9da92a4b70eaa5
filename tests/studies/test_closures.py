from dataclasses import replace

import pytest
import shapely

from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.evaluation.outcomes import simulate
from ersim.model.city import District
from ersim.model.edits import fate_of_units
from ersim.model.scenario import TODAY
from ersim.studies.closures.result import ClosureOptions
from ersim.studies.closures.study import rank_closures
from tests.cities import make_city, three_in_a_row

RANDOM = {"medical": {"on_scene_s": {"distribution": "exponential", "mean": 5000}}}


def mean_changes_s(study):
    return {
        each.closed: each.differences["first_response_mean_s"].change for each in study.closures
    }


def test_the_quietest_station_is_the_least_harmful_to_close():
    study = rank_closures(three_in_a_row())
    assert list(mean_changes_s(study)) == [("Station 3",), ("Station 2",), ("Station 1",)]
    assert list(mean_changes_s(study).values()) == pytest.approx([200 / 6, 400 / 6, 600 / 6])
    assert study.headline().startswith("Closing Station 3 does the least harm")


def test_pairs_are_ranked_too():
    changes_s = mean_changes_s(rank_closures(three_in_a_row(), ClosureOptions(count=2)))
    assert changes_s == pytest.approx(
        {
            ("Station 1", "Station 3"): 800 / 6,
            ("Station 2", "Station 3"): 800 / 6,
            ("Station 1", "Station 2"): 1600 / 6,
        }
    )


def test_the_results_do_not_depend_on_the_number_of_workers():
    city = three_in_a_row(call_types=RANDOM)
    with thread_pool(1) as one, thread_pool(3) as three:
        assert rank_closures(city, executor=one) == rank_closures(city, executor=three)


def test_each_closure_is_the_scenario_simulated_alone():
    city, fate = three_in_a_row(call_types=RANDOM), fate_of_units(stand_down=True)
    for closure in rank_closures(city, ClosureOptions.with_fate(fate, seed=3)).closures:
        alone = simulate(city, TODAY.closing(closure.closed, fate), seed=3)
        assert closure.reward == pytest.approx(alone.reward)


def test_repeats_pool_the_runs_of_successive_seeds():
    city = three_in_a_row(call_types=RANDOM)
    for closure in rank_closures(city, ClosureOptions(repeats=3, seed=4)).closures:
        alone = [simulate(city, TODAY.closing(closure.closed), seed=seed) for seed in (4, 5, 6)]
        assert closure.reward == pytest.approx(sum(each.reward for each in alone) / 3)
        assert closure.calls == 60


def test_the_district_that_pays_for_a_closure_is_named():
    districts = [
        District(name="West", shape=shapely.box(-500, 0, 3000, 500)),
        District(name="East", shape=shapely.box(3000, 0, 5000, 500)),
    ]
    study = rank_closures(three_in_a_row(districts=districts))
    hits = [(each.hardest_hit.district, each.hardest_hit.calls) for each in study.closures]
    assert hits == [("East", 10), ("West", 50), ("West", 50)]
    assert "hardest on East (10 calls): +200.0 s" in study.headline()


def test_the_station_that_takes_the_units_is_not_itself_closed():
    study = rank_closures(three_in_a_row(), ClosureOptions.with_fate(fate_of_units("1")))
    assert set(mean_changes_s(study)) == {("Station 2",), ("Station 3",)}


def test_a_closure_whose_units_have_no_room_is_reported_not_ranked():
    city = three_in_a_row()
    first, *others = city.stations
    city = replace(city, stations=(first, *(each.replace(capacity=1) for each in others)))
    study = rank_closures(city)
    assert set(mean_changes_s(study)) == {("Station 2",), ("Station 3",)}
    assert "If 'Station 1' closes, no open station has room" in study.warnings[0]


def test_a_cancel_returns_what_is_done_and_says_so():
    city = three_in_a_row(names=[f"Station {number}" for number in range(1, 15)])
    monitor = Monitor(lambda progress: progress.partial and monitor.cancel())
    with thread_pool(1) as executor:
        study = rank_closures(city, ClosureOptions(count=2), executor=executor, monitor=monitor)
    assert 1 <= len(study.closures) < 91
    assert study.warnings[-1] == f"Only {len(study.closures)} of 91 closures have been simulated."


@pytest.mark.parametrize(("closed", "explained"), [("Far", True), ("Near", False)])
def test_a_closure_that_helps_the_city_says_how_that_can_be(closed, explained):
    # Calls come in pairs at Near, so Far's engine does better there.
    city = make_city(
        [(day * 86_400 + gap, "fire", 0, 0) for day in range(20) for gap in (0, 1)],
        {"Near": (0, 0), "Far": (3000, 0)},
        [("E1", "Near", "engine"), ("E2", "Far", "engine")],
    )
    study = rank_closures(city)
    (closure,) = (each for each in study.closures if each.closed == (closed,))
    assert ("units move nearer" in closure.why_better(study.options.units_fate)) == explained
    assert "units move nearer" in study.headline()


def test_a_gain_from_quick_mutual_aid_is_not_blamed_on_dispatch():
    city = make_city(
        [(day * 86_400, "fire", 3000, 0) for day in range(10)],
        {"A": (0, 0), "B": (9000, 0)},
        [("E1", "A", "engine")],
        rules={"mutual_aid_s": 30},
    )
    question = ClosureOptions.with_fate(fate_of_units(stand_down=True))
    worst = rank_closures(city, question).closures[-1]
    assert worst.closed == ("A",)
    assert "left to mutual aid" in worst.why_better(question.units)
