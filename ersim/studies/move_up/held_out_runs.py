"""Running trained move-up policies on the same held-out calls."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ersim._support.arrays import Bools
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.demand import Spike
from ersim.evaluation.replications import replayed
from ersim.model.clock import DAY_S
from ersim.policies.move_up.policy import MoveUpPolicy
from ersim.policies.move_up.registry import PolicyName
from ersim.policies.move_up.runner import Breakdown, MoveUpRun, run_policy
from ersim.prepare.cache import lazy
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared
from ersim.studies.move_up.base_scenario import BaseScenario
from ersim.studies.move_up.disruptions import demand_spikes, unit_failures, with_spike_calls
from ersim.studies.move_up.options import MoveUpOptions

_THINNING = 1


@dataclass(frozen=True, eq=False)
class HeldOutCalls:
    """The calls to try policies on, with any surges, breakdowns and cap on moves.

    Plans that differ only in their units get the same calls and the same random draws.
    """

    prepared: Prepared
    movable: Bools
    spikes: Sequence[Spike]
    failures: Sequence[Breakdown]
    most_moves: int | None
    repeats: int = 1

    @lazy
    def plans(self) -> list[Prepared]:
        """The plan under the draws of each run."""
        return replayed(self.prepared, self.repeats)

    def run(self, policy: MoveUpPolicy, monitor: Monitor) -> MoveUpRun:
        """Simulate one policy, `repeats` times."""
        first, *others = (
            run_policy(
                plan,
                policy,
                self.movable,
                most_moves=self.most_moves,
                spikes=self.spikes,
                failures=self.failures,
                monitor=_RunMonitor(monitor, number, self.repeats),
            )
            for number, plan in enumerate(self.plans)
        )
        return replace(first, again=tuple(each.outcomes for each in others))


def held_out_calls(
    base: BaseScenario, options: MoveUpOptions, days: float, rate: float = 1, repeats: int = 1
) -> HeldOutCalls:
    """Return the first `days` of the later half. A `rate` thins them, or adds generated calls."""
    later, history, seed = base.later, base.training.history, base.later.seed
    calls = later.city.calls
    from_s = calls.received_s[0]
    until_s = min(from_s + days * DAY_S, calls.received_s[-1])
    kept = calls.received_s <= until_s
    kept[1:] &= np.random.default_rng([seed, _THINNING]).random(len(calls) - 1) < rate
    prepared = later if kept.all() else with_calls(later, calls.select(kept))
    if rate > 1 and from_s < until_s:
        more = [Spike(None, from_s, until_s, rate)]
        prepared = with_spike_calls(prepared, history, more, seed=seed + 1)
    spikes = demand_spikes(history, from_s, until_s, seed=seed) if options.spikes else []
    return HeldOutCalls(
        with_spike_calls(prepared, history, spikes, seed=seed),
        base.training.movable,
        spikes,
        unit_failures(base.training.movable, options.failures, from_s, until_s, seed=seed),
        options.most_moves,
        repeats,
    )


def run_policies(
    calls: HeldOutCalls,
    policies: Mapping[PolicyName, MoveUpPolicy],
    effort: Mapping[PolicyName, float],
    executor: Executor | None,
    monitor: Monitor,
) -> dict[PolicyName, MoveUpRun]:
    """Return each policy's run, or after a cancel those that ended. `effort` weights progress."""
    done = dict.fromkeys(policies, 0.0)
    monitors = {name: _PartMonitor(monitor, name, done, effort) for name in policies}
    slowest_first = sorted(policies, key=lambda name: -effort[name])
    work = partial(_run_one, calls, policies, monitors)
    sent = dict(as_finished(work, slowest_first, executor, monitor))
    return {name: _with_plans(sent[name], calls.plans) for name in policies if name in sent}


def _run_one(
    calls: HeldOutCalls,
    policies: Mapping[PolicyName, MoveUpPolicy],
    monitors: Mapping[PolicyName, Monitor],
    name: PolicyName,
) -> MoveUpRun:
    """Return the run without its plan, which a worker on a cluster need not send back."""
    return _with_plans(calls.run(policies[name], monitors[name]), [None] * calls.repeats)


def _with_plans(run: MoveUpRun, plans: Sequence[Any]) -> MoveUpRun:
    first, *again = (replace(own, prepared=p) for own, p in zip(run.pooled, plans, strict=True))
    return replace(run, outcomes=first, again=tuple(again))


class _RunMonitor(Monitor):
    """Reports one run's progress as part of a policy's."""

    def __init__(self, whole: Monitor, number: int, repeats: int) -> None:
        super().__init__(within=whole)
        self._whole, self._number, self._repeats = whole, number, repeats

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        self._whole.report(stage, self._number * total + done, self._repeats * total, partial)


class _PartMonitor(Monitor):
    """Reports one run's progress as part of the whole."""

    def __init__(
        self,
        whole: Monitor,
        name: PolicyName,
        done: dict[PolicyName, float],
        effort: Mapping[PolicyName, float],
    ) -> None:
        super().__init__(within=whole)
        self._whole, self._name, self._done, self._effort = whole, name, done, effort

    def report(self, stage: str, done: int = 0, total: int = 0, partial: object = None) -> None:
        self._done[self._name] = self._effort[self._name] * done / (total or 1)
        share = sum(self._done.values()) / sum(self._effort[name] for name in self._done)
        self._whole.report("Trying the policies on the later calls", round(1000 * share), 1000)
