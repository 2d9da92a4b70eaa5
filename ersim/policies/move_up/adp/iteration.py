"""Approximate policy iteration, and the tuning of kappa."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ersim._support.parallel import as_finished
from ersim.errors import CancelledError
from ersim.policies.move_up.adp.options import AdpOptions
from ersim.policies.move_up.adp.paper import Evidence, PaperPolicy
from ersim.policies.move_up.adp.trainee import FITTING, Ground
from ersim.prepare.world import Prepared

_KAPPAS = (0.03, 0.1, 0.4, 1.6)


def kappas(options: AdpOptions) -> tuple[float, ...]:
    if options.kappa is not None:
        return (options.kappa,)
    return _KAPPAS if {4, 6} & set(options.basis) else (1.0,)


def improved(policy: PaperPolicy, logs: Sequence[Prepared], ground: Ground) -> PaperPolicy:
    """One iteration: run the policy, and fit its basis functions to the costs that follow."""
    work = partial(_evidence, policy, logs)
    found = dict(as_finished(work, range(len(logs)), ground.executor, ground.monitor))
    if len(found) < len(logs):
        raise CancelledError("Fitting the weights")
    products = np.sum([found[log].products for log in range(len(logs))], axis=0)
    with_costs = np.sum([found[log].with_costs for log in range(len(logs))], axis=0)
    used, weights = np.array(policy.options.basis) - 1, np.zeros(len(policy.weights))
    weights[used] = np.linalg.lstsq(products[np.ix_(used, used)], with_costs[used], 1e-10)[0]
    return policy.weighted(weights)


def iterates(
    policy: PaperPolicy, numbers: range, logs: int, calls_each: float, ground: Ground
) -> Iterator[PaperPolicy]:
    """The iterations of those numbers. Each has logs of its own, whatever the kappa."""
    for number in numbers:
        policy = improved(policy, ground.logs(FITTING, logs, calls_each, batch=number), ground)
        yield policy


def _evidence(policy: PaperPolicy, logs: Sequence[Prepared], log: int) -> Evidence:
    return policy.evidence_from(logs[log])
