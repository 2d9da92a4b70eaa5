"""Integer programs, through PuLP with HiGHS in-process. No other module imports either.

A variable is its number, so a block of variables is an array that can be sliced and reshaped:

    program = Program(maximize=True)
    packed = program.binaries(3, cost=[4, 5, 6])
    program.require(packed, [2, 3, 4], at_most=6)
    solution = program.solve(time_limit_s=10)
    solution.values[packed]  # 1, 0, 1
"""

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import highspy
import numpy as np
import pulp
from numpy.typing import ArrayLike
from scipy import sparse

from ersim._support.arrays import Floats, Ints
from ersim._support.progress import Monitor

Status = Literal["optimal", "stopped", "infeasible", "failed"]

_POLL_S = 0.02
_PATIENCE_S = 0.3
_ENDINGS = highspy.HighsModelStatus
_STATUSES: dict[Any, Status] = {
    _ENDINGS.kOptimal: "optimal",
    _ENDINGS.kInterrupt: "stopped",
    _ENDINGS.kTimeLimit: "stopped",
    _ENDINGS.kInfeasible: "infeasible",
}


@dataclass(frozen=True)
class ProgramSolution:
    """What a solve found. "stopped" is a time limit or a cancel; an unbounded program "failed".

    With no solution, `values` is empty and `objective` is the worst there is: an infinity.
    `bound` is the dual bound, which no solution can beat, whatever the status.
    """

    status: Status
    objective: float
    bound: float
    values: Floats

    @property
    def found(self) -> bool:
        """Whether there is a solution, which need not be the best."""
        return math.isfinite(self.objective)


class Program:
    """A linear objective and constraints. It can be added to and solved again."""

    def __init__(self, *, maximize: bool = False) -> None:
        self._sign = -1.0 if maximize else 1.0
        self._columns: list[tuple[float, float, float, bool]] = []
        self._rows: list[tuple[list[int], list[float], float, float]] = []

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self._columns)

    def variables(
        self,
        count: int,
        *,
        cost: ArrayLike = 0.0,
        low: ArrayLike = 0.0,
        high: ArrayLike = math.inf,
        whole: bool = False,
    ) -> Ints:
        """Add variables, and return their numbers. Each figure is one for all, or one each."""
        costs, lows, highs = (_each(figures, count) for figures in (cost, low, high))
        self._columns += zip(costs, lows, highs, [whole] * count, strict=True)
        return np.arange(self.size - count, self.size)

    def binaries(self, count: int, *, cost: ArrayLike = 0.0) -> Ints:
        """Add variables that are 0 or 1, and return their numbers."""
        return self.variables(count, cost=cost, high=1.0, whole=True)

    def require(
        self,
        variables: ArrayLike,
        coefficients: ArrayLike = 1.0,
        *,
        at_least: float = -math.inf,
        at_most: float = math.inf,
    ) -> None:
        """Hold a weighted sum between limits. Give the same figure twice for an equation."""
        numbers = np.ravel(variables).astype(int).tolist()
        weights = _each(coefficients, len(numbers))
        self._rows.append((numbers, weights, float(at_least), float(at_most)))

    def require_rows(
        self,
        variables: ArrayLike,
        matrix: Any,
        *,
        at_least: ArrayLike = -math.inf,
        at_most: ArrayLike = math.inf,
    ) -> None:
        """Add a constraint for each row of a dense or sparse matrix over `variables`."""
        rows = sparse.csr_array(matrix, dtype=float)
        numbers, weights = np.ravel(variables)[rows.indices].tolist(), rows.data.tolist()
        lows, highs = _each(at_least, rows.shape[0]), _each(at_most, rows.shape[0])
        self._rows += [
            (numbers[first:end], weights[first:end], low, high)
            for first, end, low, high in zip(
                rows.indptr[:-1], rows.indptr[1:], lows, highs, strict=True
            )
        ]

    def solve(
        self,
        *,
        time_limit_s: float = math.inf,
        monitor: Monitor | None = None,
        start: ArrayLike | None = None,
        gap_share: float = 0.0,
        relaxed: bool = False,
    ) -> ProgramSolution:
        """Solve until proven within `gap_share` of the best, out of time, or cancelled.

        `start` is a known solution, with a value for every variable; NaN leaves one to the
        solver. `relaxed` lets whole variables take fractions, which gives a quick bound.
        """
        run = _Run(time.monotonic() + time_limit_s, monitor or Monitor())
        whole = np.array([column[3] and not relaxed for column in self._columns], dtype=bool)
        if any(not numbers and not low <= 0 <= high for numbers, _, low, high in self._rows):
            run.status, run.bound = "infeasible", math.inf
        elif not self._columns:
            run.status, run.objective, run.bound = "optimal", 0.0, 0.0
        elif (problem := self._problem(run)) is not None:
            run.solve(problem, start, gap_share=gap_share, mixed=bool(whole.any()))
        with run.lock:
            values = run.values[: self.size].copy()
            if len(values):
                values[whole] = values[whole].round() + 0.0
            return ProgramSolution(
                run.status, self._sign * run.objective, self._sign * run.bound, values
            )

    def _problem(self, run: "_Run") -> Any:
        """The program in PuLP's terms, always as a least cost. None if time ran out first."""
        problem = pulp.LpProblem("program", pulp.LpMinimize)
        # PuLP 3 orders its columns by name and PuLP 4 by age: these names make both the same.
        variables = [
            problem.add_variable(
                f"x{number:09d}",
                low if math.isfinite(low) else None,
                high if math.isfinite(high) else None,
                pulp.LpInteger if whole else pulp.LpContinuous,
            )
            for number, (_, low, high, whole) in enumerate(run.while_wanted(self._columns))
        ]
        if run.over:
            return None
        costs = [self._sign * column[0] for column in self._columns]
        problem.setObjective(_total(variables, list(range(self.size)), costs))
        for numbers, weights, low, high in run.while_wanted(self._rows):
            if numbers and low == high:
                problem.addConstraint(_total(variables, numbers, weights) == low)
                continue
            if numbers and math.isfinite(low):
                problem.addConstraint(_total(variables, numbers, weights) >= low)
            if numbers and math.isfinite(high):
                problem.addConstraint(_total(variables, numbers, weights) <= high)
        return None if run.over else problem


def _each(figures: ArrayLike, count: int) -> list[float]:
    return list(np.broadcast_to(np.ravel(figures).astype(float), count).tolist())


def _total(variables: list[Any], numbers: list[int], weights: list[float]) -> Any:
    merged = dict.fromkeys(numbers, 0.0)
    for number, weight in zip(numbers, weights, strict=True):
        merged[number] += weight
    # PuLP 4 makes an expression with `from_list`; PuLP 3 with the class itself.
    make = getattr(pulp.LpAffineExpression, "from_list", pulp.LpAffineExpression)
    return make([(variables[number], weight) for number, weight in merged.items()])


class _Run:
    """One solve, and the best that it has found so far.

    HiGHS runs on a thread of its own, so that Ctrl-C is heard, and so that the caller has its
    answer at once even while HiGHS cannot be stopped: during one relaxation of an integer program.
    """

    def __init__(self, deadline: float, monitor: Monitor) -> None:
        self._deadline, self._monitor = deadline, monitor
        self._halted = False
        self._highs: Any = None
        self.lock = threading.Lock()
        self.status: Status = "stopped"
        self.objective, self.bound = math.inf, -math.inf
        self.values: Floats = np.empty(0)

    @property
    def over(self) -> bool:
        return self._halted or self._monitor.cancelled or time.monotonic() >= self._deadline

    def while_wanted(self, items: list[Any]) -> Iterator[Any]:
        for index, item in enumerate(items):
            if index % 64 == 0 and self.over:
                return
            yield item

    def solve(
        self, problem: Any, start: ArrayLike | None, *, gap_share: float, mixed: bool
    ) -> None:
        solver = pulp.HiGHS(mip=mixed, msg=False, gapRel=gap_share, threads=1)
        solver.callSolver = lambda lp, **_: self._call(lp.solverModel, start, mixed)
        thread = threading.Thread(target=self._work, args=(problem, solver), name="ersim-solver")
        thread.start()
        try:
            while thread.is_alive() and not self.over:
                thread.join(_POLL_S)
        finally:
            self._halted = True
            if thread.is_alive() and (highs := self._highs) is not None:
                # Presolve asks no callback, but it does watch this limit.
                highs.setOptionValue("time_limit", 0.0)
            thread.join(_PATIENCE_S)

    def _work(self, problem: Any, solver: Any) -> None:
        try:
            problem.solve(solver)
        except Exception:
            # PuLP cannot read back a solve that left no values. `_call` has the outcome by then.
            if self._highs is None and not self.over:
                self.status = "failed"

    def _call(self, highs: Any, start: ArrayLike | None, mixed: bool) -> None:
        highs.setOptionValue("time_limit", max(self._deadline - time.monotonic(), 0.0))
        if start is not None and mixed:
            values = np.ravel(start).astype(float)
            given = np.flatnonzero(~np.isnan(values)).astype(np.int32)
            highs.setSolution(len(given), given, values[given])
        if mixed:
            highs.cbMipInterrupt += self._on_node
            highs.cbMipImprovingSolution += self._on_solution
        self._highs = highs
        if self.over:
            return
        status: Status = "failed"
        try:
            highs.run()
            status = _STATUSES.get(highs.getModelStatus(), "failed")
        finally:
            self._finish(highs, status, mixed)

    def _finish(self, highs: Any, status: Status, mixed: bool) -> None:
        info = highs.getInfo()
        with self.lock:
            self.status = status
            if status == "infeasible":
                self.bound = math.inf
            elif status == "failed":
                self.bound = -math.inf
            else:
                if info.primal_solution_status == highspy.kSolutionStatusFeasible:
                    self.objective = info.objective_function_value
                    self.values = np.array(highs.getSolution().col_value)
                if mixed and info.valid and info.mip_node_count >= 0:
                    self.bound = min(info.mip_dual_bound, self.objective)
                elif status == "optimal":
                    self.bound = self.objective
        highs.clearCallbacks()

    def _on_node(self, event: Any) -> None:
        self.bound = max(self.bound, event.data_out.mip_dual_bound)
        if self.over:
            event.interrupt()

    def _on_solution(self, event: Any) -> None:
        with self.lock:
            self.objective = event.data_out.objective_function_value
            self.values = np.array(event.data_out.mip_solution)
