"""Solving a decision's futures as the paper's mixed-integer program."""

import math
import time

from ersim.errors import InputError
from ersim.model.settings import Rules
from ersim.policies.dispatch.hindsight.encoding import Encoding
from ersim.policies.dispatch.hindsight.futures import Lookout, Solved, UndecidedError, Units
from ersim.solvers.milp import Answer


def check_rules(rules: Rules) -> None:
    beyond = [
        f'rules.{key} = "{value}"'
        for key, value in (("no_unit_free", "queue"), ("free_again", "on-clearing"))
        if getattr(rules, key) == value
    ]
    if beyond:
        raise InputError(
            f"The integer program cannot express {' or '.join(beyond)}. Use the search, which "
            "follows every rule, or change the rule."
        )


class Milp:
    def __init__(self, lookout: Lookout, time_limit_s: float) -> None:
        self._lookout, self._time_limit_s = lookout, time_limit_s
        self._nearest: Units = ()
        self._deadline_s = math.inf

    def begin(self, nearest: Units) -> None:
        self._nearest, self._deadline_s = nearest, time.monotonic() + self._time_limit_s

    def solve(self, *, apart: bool) -> Solved:
        model = Encoding(self._lookout, self._nearest)
        if not apart:
            model.share_plans()
        answer = self._solved(model)
        firsts = [model.first_units(answer, future) for future in range(self._lookout.futures)]
        return Solved(firsts if apart else firsts[:1], model.mean_cost_s(answer))

    def cost_after_s(self, first: Units) -> float:
        model = Encoding(self._lookout, self._nearest)
        model.share_plans()
        model.begin_with(first)
        return model.mean_cost_s(self._solved(model))

    def _solved(self, model: Encoding) -> Answer:
        answer = model.program.solve(time_limit_s=self._deadline_s - time.monotonic())
        if answer.status != "optimal":
            raise UndecidedError("time limit" if answer.status == "stopped" else "solver failure")
        return answer
