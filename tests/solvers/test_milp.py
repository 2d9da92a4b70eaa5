import itertools
import math
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ersim._support.progress import Monitor
from ersim.solvers import milp as solver
from ersim.solvers.milp import Program


def knapsack(seed):
    """A program, and its optimum by brute force."""
    worth, weight = np.random.default_rng(seed).integers(1, 30, (2, 12))
    program = Program(maximize=True)
    program.require(program.binaries(12, cost=worth), weight, at_most=60)
    packs = np.array(list(itertools.product([0, 1], repeat=12)))
    return program, (packs @ worth)[packs @ weight <= 60].max()


def market_split():
    """Far too hard to finish, though taking nothing is a solution. Its optimum is not below 0."""
    shares = np.random.default_rng(0).integers(0, 100, (7, 60))
    halves = shares.sum(axis=1) // 2
    program = Program()
    taken, missed = program.binaries(60), program.variables(7, cost=1)
    program.require_rows(
        np.r_[taken, missed], np.c_[shares, np.eye(7)], at_least=halves, at_most=halves
    )
    return program, np.r_[np.zeros(60), halves]


def test_threads_each_get_the_optimum_of_their_own_program_in_silence(capfd):
    programs, best = zip(*map(knapsack, range(8)), strict=True)
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(Program.solve, programs))
    assert {answer.status for answer in answers} == {"optimal"}
    assert [answer.objective for answer in answers] == pytest.approx(best)
    assert [answer.bound for answer in answers] == pytest.approx(best)
    assert capfd.readouterr() == ("", "")


def test_values_come_back_by_number_with_unused_and_repeated_variables():
    program = Program()
    unused = program.variables(11, low=3, high=3)
    whole = program.variables(1, cost=1, whole=True)
    free = program.variables(1, cost=1, low=-math.inf)
    program.require([whole[0], whole[0]], at_least=5, at_most=9)
    program.require(free, 2, at_least=-3)
    answer = program.solve()
    assert answer.values[np.r_[unused[-1], whole, free]].tolist() == [3, 3, -1.5]
    relaxed = program.solve(relaxed=True)
    assert (relaxed.objective, relaxed.bound) == (1, 1)


@pytest.mark.parametrize("used", [0, 2])
def test_an_impossible_program_is_a_status(used):
    program = Program()
    program.require(program.binaries(2)[:used], at_least=3)
    answer = program.solve()
    assert (answer.status, answer.found, answer.bound) == ("infeasible", False, math.inf)


def test_a_program_with_no_variables_or_no_objective_is_worth_nothing():
    program = Program()
    assert program.solve().objective == 0
    program.require(program.binaries(2), at_least=2)
    answer = program.solve()
    assert (answer.objective, answer.values.tolist()) == (0, [1, 1])


def test_a_solver_that_breaks_is_a_status(monkeypatch):
    monkeypatch.setattr(solver.highspy.Highs, "run", lambda _: 1 / 0)
    answer = knapsack(0)[0].solve()
    assert (answer.status, answer.found, answer.bound) == ("failed", False, math.inf)


def test_a_time_limit_gives_the_best_so_far_and_the_dual_bound():
    program, start = market_split()
    answer = program.solve(time_limit_s=0.7, start=start)
    assert answer.status == "stopped"
    assert answer.bound <= 1e-6 < answer.objective <= start.sum()


def test_a_cancel_ends_the_solver_itself():
    monitor = Monitor()
    threading.Timer(0.4, monitor.cancel).start()
    assert market_split()[0].solve(monitor=monitor).status == "stopped"
    patience = time.monotonic() + 20
    while any(thread.name == "ersim-solver" for thread in threading.enumerate()):
        assert time.monotonic() < patience
        time.sleep(0.02)


def test_a_cancel_before_the_start_claims_no_bound():
    monitor = Monitor()
    monitor.cancel()
    answer = knapsack(0)[0].solve(monitor=monitor)
    assert (answer.status, answer.found, answer.bound) == ("stopped", False, math.inf)
