import numpy as np

from ersim.solvers.location.greedy import greedy_add

STREET = np.array([0.0, 1, 5, 9, 11])
COST = abs(STREET[:, None] - STREET)


def test_each_site_is_the_best_addition_to_those_before_it():
    # Alone, the middle costs 19 + 4; then the heavy place at 9 saves 12, and the west end 8.
    assert greedy_add(COST, np.array([1.0, 1, 3, 2, 1]), 3).tolist() == [2, 3, 0]


def test_fixed_sites_are_open_from_the_start_and_sites_can_run_out():
    chosen = greedy_add(COST, np.ones(5), 9, fixed=[0, 1])
    assert (chosen[0], sorted(chosen)) == (3, [2, 3, 4])


def test_reaching_more_comes_before_costing_less():
    cost = np.array([[0, 50.0], [np.inf, 50]])
    assert greedy_add(cost, np.ones(2), 1).tolist() == [1]
