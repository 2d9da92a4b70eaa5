from dataclasses import replace

import pytest

from ersim.evaluation.scenario_comparison import compare_overall, compare_scenario
from ersim.model.growth import BuildOut, GrowCitywide
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from tests.cities import make_city

CITY = make_city(
    [(turn * 20_000, "fire", turn * 137 % 2000, 0) for turn in range(60)],
    {"A": (0, 0), "B": (2000, 0)},
    [("E1", "A", "engine"), ("E2", "B", "engine")],
)
CLOSED = TODAY.closing(["A"])
GROWN = Scenario(
    name="Grown",
    edits=(GrowCitywide(share_per_year=0.5, build_out=BuildOut(first_year=2030, last_year=2030)),),
)


@pytest.mark.parametrize(
    "pairs", [[(TODAY, TODAY), (CLOSED, TODAY), (GROWN, TODAY)], [(GROWN, GROWN), (CLOSED, GROWN)]]
)
def test_it_agrees_with_the_whole_study_whatever_was_cached_before(pairs):
    cache = Cache()
    for scenario, against in pairs:
        quick = compare_overall(CITY, scenario, against=against, cache=cache)
        whole = compare_scenario(CITY, scenario, against=against)
        for part in ("overall", "units", "baseline_units", "changes", "warnings", "new_calls"):
            assert getattr(quick, part) == getattr(whole, part), part


def test_a_changed_city_gets_a_new_baseline():
    cache = Cache()
    first = compare_overall(CITY, CLOSED, cache=cache)
    assert compare_overall(CITY, CLOSED, cache=cache).baseline is first.baseline
    changed = compare_overall(replace(CITY, units=CITY.units[:1]), CLOSED, cache=cache)
    assert len(changed.baseline_units) == 1
