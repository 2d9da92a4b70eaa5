"""What the policies of every value function share: weights, a move budget and compiled runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeVar

import numpy as np

from ersim._support.arrays import Floats, Records
from ersim._support.table import Table
from ersim.demand import Spike
from ersim.engine.simulation import Simulation, starting_state
from ersim.errors import InputError
from ersim.evaluation.outcomes import Outcomes, outcomes_of
from ersim.model.clock import DAY_S
from ersim.policies.layout import ServiceTimes
from ersim.policies.move_up.adp.move_budget import MoveBudget
from ersim.policies.move_up.adp.options import AdpLearnt, AdpOptions
from ersim.policies.move_up.adp.reach import Reach
from ersim.policies.move_up.policy import Decide, Triggers, late_share
from ersim.prepare.world import Prepared


class RunScore(NamedTuple):
    """How a policy did on one log."""

    late_share: float
    objective: float
    """What a search lowers: the late share, or a less noisy stand-in."""
    extra_moves: float
    """A unit a day."""
    log_factor: float
    """The mean logarithm of what the threshold was multiplied by, to keep within the budget."""


@dataclass(frozen=True, eq=False, kw_only=True)
class AdpPolicy:
    """A move-up policy that is greedy for a value function, whose `weights` have these `names`."""

    options: AdpOptions
    reach: Reach
    service: ServiceTimes
    urgent_only: bool
    names: tuple[str, ...]
    weights: Floats
    threshold: float
    """The gain that an extra move must bring, as a share."""

    @property
    def extra_per_s(self) -> float:
        """The extra moves allowed a second, over the whole fleet."""
        return float(self.options.extra_moves * self.reach.movable.sum() / DAY_S)

    @property
    def budget(self) -> MoveBudget:
        """When extra moves are considered, and how many may be made."""
        if not self.extra_per_s:
            return MoveBudget(0.0, 0.0, False, False, np.inf, 0)
        if self.options.extra_by == "clock":
            return MoveBudget(self.extra_per_s, 0.0, False, False, 1 / self.extra_per_s, 1)
        return self.budget_by_threshold()

    @property
    def triggers(self) -> Triggers:
        """As for any `MoveUpPolicy`."""
        return Triggers(True, self.budget.after_call, self.budget.every_s)

    def budget_by_threshold(self) -> MoveBudget:
        """Return the budget for making extra moves whenever they gain enough."""
        raise NotImplementedError

    def start(self, run: Prepared, spikes: Sequence[Spike] = ()) -> Decide:
        """Return the function that decides the moves of one run, as for any `MoveUpPolicy`."""
        raise NotImplementedError

    def score_on(self, log: Prepared) -> RunScore:
        """Score the same run as `run_policy` would make, but all in compiled code."""
        raise NotImplementedError

    def weights_table(self) -> Table:
        """Return the value function's weights, for a planner to read."""
        raise NotImplementedError

    def learnt(self) -> AdpLearnt:
        """Return what training has set, to be saved."""
        weights = dict(zip(self.names, self.weights.tolist(), strict=True))
        return AdpLearnt(weights=weights, threshold=self.threshold)

    def restored(self, learnt: AdpLearnt) -> Self:
        """Return this policy with what was saved of a trained one."""
        if set(learnt.weights) != set(self.names):
            raise InputError("The kept policy has another value function. Train it again.")
        weights = np.array([learnt.weights[name] for name in self.names])
        return replace(self, weights=weights, threshold=learnt.threshold)

    def with_weights(self, weights: Floats) -> Self:
        """Return this policy with other weights."""
        return replace(self, weights=np.asarray(weights, float))

    def with_threshold_from(self, scores: Sequence[RunScore]) -> Self:
        """Return this policy with the mean threshold that those runs had to use."""
        log_factor = float(np.mean([score.log_factor for score in scores]))
        return replace(self, threshold=float(np.clip(self.threshold * np.exp(log_factor), 1e-5, 1)))

    def score_of(
        self, outcomes: Outcomes, balance: Records, objective: float | None = None
    ) -> RunScore:
        """Score a finished run. The `objective` is by default its late share."""
        late, record = late_share(outcomes, urgent_only=self.urgent_only), balance[0]
        days = max(np.ptp(outcomes.prepared.world.calls["received_s"]) / DAY_S, 1e-6)
        return RunScore(
            late_share=late,
            objective=late if objective is None else objective,
            extra_moves=float(record["made"] / self.reach.movable.sum() / days),
            log_factor=float(record["log_factor"] / max(record["decisions"], 1)),
        )


AnyAdpPolicy = TypeVar("AnyAdpPolicy", bound=AdpPolicy)


def roomy_simulation(log: Prepared) -> Simulation:
    """Return a simulation whose queue never fills, for a kernel to run."""
    simulation = Simulation(log.world)
    simulation.state = starting_state(log.world, queue_room=len(log.world.needs))
    return simulation


def finished(simulation: Simulation, log: Prepared) -> Outcomes:
    """Run a simulation on to its end, and return its outcomes."""
    simulation.advance()
    return outcomes_of(simulation, log)
