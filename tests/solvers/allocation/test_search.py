from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from ersim.evaluation.outcomes import simulate
from ersim.model.city import Unit
from ersim.prepare.world import prepare
from ersim.solvers.allocation.costs import LATE, YUE_3
from ersim.solvers.allocation.cover import CoverHeuristic
from ersim.solvers.allocation.search import greedy, lazy_greedy, swap_search
from tests.allocating import busy_town, evaluator_of, every_placement, far_apart
from tests.cities import make_city
from tests.optimizing import lone_calls


def cover_of(evaluator):
    return CoverHeuristic(evaluator.simulator.roster, LATE, evaluator.simulator.logs[0])


def test_table_1_of_the_paper_where_a_gain_grows_with_the_fleet():
    # The second and third calls are nearest A1, but over 15 minutes from both bases.
    calls = [(60 * turn, "medical", x, 0) for turn, x in enumerate([0, -10_000, -10_000, 20_000])]
    city = make_city(calls, {"A1": (0, 0), "A2": (20_000, 0)}, [])
    fleets = [(), (0, 1), (0, 1, 1), (0, 0, 1), (0, 0, 1, 1)]
    nobody, *penalties = 4 * evaluator_of(city, YUE_3).costs(fleets)
    assert nobody - np.array(penalties) == pytest.approx([1, 1, 1, 2], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_each_greedy_step_is_the_best_by_brute_force(seed):
    city = busy_town(seed, units=[("M", "A", "ambulance")])
    for before, after in pairwise([(), *greedy(evaluator_of(city), 3)]):
        late = {key: each["late"].sum() for key, each in every_placement(city, len(after)).items()}
        best = min(late[tuple(sorted((*before, station)))] for station in range(4))
        assert after[:-1] == before and late[tuple(sorted(after))] == best


def test_lazy_greedy_matches_greedy_with_fewer_runs_where_gains_shrink():
    xs = [5000 * station for station in range(4) for _ in range(station + 1)]
    city = make_city(lone_calls(xs, days=2), {str(n): (5000 * n, 0) for n in range(4)}, [])
    plain, lazy = evaluator_of(city), evaluator_of(city)
    assert list(lazy_greedy(lazy, 4)) == list(greedy(plain, 4))
    assert list(lazy_greedy(lazy, 4))[-1] == (3, 2, 1, 0)
    assert len(lazy.known) < len(plain.known)


@pytest.mark.parametrize("search", [greedy, lazy_greedy])
def test_greedy_leaves_room_for_the_other_vehicles(search):
    *_, placement = search(evaluator_of(busy_town(1, capacity=2)), 7)
    assert sorted(placement) == [0, 0, 1, 1, 2, 2, 3]


def test_a_swap_undoes_the_compromise_that_greedy_starts_with():
    # The middle reaches five of six calls; the two ends together reach all.
    calls = lone_calls([0, 2000, 2000, 6000, 6000, 6000], days=3)
    city = make_city(calls, {"W": (1000, 0), "Mid": (4000, 0), "E": (7000, 0)}, [])
    evaluator = evaluator_of(city)
    *_, start = greedy(evaluator, 2)
    *_, swapped = swap_search(evaluator, cover_of(evaluator), 0.3, tuple(sorted(start)))
    assert start[0] == 1 and swapped == (0, 2)


@pytest.mark.parametrize("rules", [{}, {"no_unit_free": "queue", "free_again": "on-clearing"}])
def test_swaps_end_where_no_single_move_helps(rules):
    city = busy_town(4, calls=150, rules=rules)
    evaluator = evaluator_of(city)
    *_, found = swap_search(evaluator, cover_of(evaluator), 0.3, (3, 3, 3))
    late = {key: each["late"].sum() for key, each in every_placement(city, 3).items()}
    near = [tuple(sorted((*np.delete(found, unit), to))) for unit in range(3) for to in range(4)]
    assert late[found] == min(late[each] for each in near) < late[3, 3, 3]


def test_units_with_different_hours_trade_places_between_full_stations():
    night = Unit(name="Night", station="A", vehicles=["ambulance"], hours="22:00-02:00")
    city = far_apart([night, ("Always", "B", "ambulance")])
    city = replace(city, stations=tuple(each.replace(capacity=1) for each in city.stations[:2]))
    evaluator = evaluator_of(city)
    roster = evaluator.simulator.roster
    *_, found = swap_search(evaluator, cover_of(evaluator), 0.3, roster.today)
    assert {unit.name: unit.station for unit in roster.staffed(found)} == {
        "Night": "B",
        "Always": "A",
    }


def test_the_guess_at_a_move_is_the_change_in_expected_cover():
    city = busy_town(2)
    evaluator, prepared = evaluator_of(city), prepare(city)
    medical = np.array(city.calls.table["type"] == "medical")
    reached = prepared.world.response_s[prepared.tables.sites.of_call][medical] <= 300

    def missed(placement):
        return (0.4 ** reached[:, list(placement)].sum(axis=1)).sum()

    changes, moved = cover_of(evaluator).moves((0, 0, 2), 0.4, 99)
    assert len(moved) == 6
    assert changes == pytest.approx([missed(each) - missed((0, 0, 2)) for each in moved])


def test_a_long_log_is_raced_down_to_four_among_which_is_the_best():
    city = busy_town(3, calls=33_000)
    evaluator = evaluator_of(city)
    placements = [(a, b) for a in range(4) for b in range(a, 4)]
    kept = evaluator.shortlist(placements)
    assert len(kept) == 4 and evaluator.best(placements) in kept
    assert evaluator.costs([(0, 1, 2)]) == pytest.approx(
        simulate(city).calls["late"].mean(), abs=1e-7
    )
