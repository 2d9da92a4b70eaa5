"""Policy iteration, each policy valued by LSTDQ (Lagoudakis and Parr, 2003)."""

from contextlib import suppress

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.policies.dispatch.lspi.features import OVERWHELM, REWARD
from ersim.policies.dispatch.lspi.options import LspiOptions, LspiWeights
from ersim.policies.dispatch.lspi.policy import Lspi, run_episode, usual_of
from ersim.policies.history import History
from ersim.prepare.other_calls import with_calls
from ersim.prepare.world import Prepared

_STAGE = "Training LSPI"
_STREAM = 2009
_MOST_CALLS_TO_CHOOSE_BY = 30_000
_MOST_DAYS = 20 * 365


def learn(
    history: History, options: LspiOptions | None = None, monitor: Monitor | None = None
) -> LspiWeights:
    """Train on logs sampled from the earlier calls, and keep what does best on those calls.

    A cancel returns the best so far.
    """
    options, monitor = options or LspiOptions(), monitor or Monitor()
    monitor.step(_STAGE, 0, options.iterations)
    units, choose_by = history.earlier.city.units, _latest_calls(history.earlier)
    calls_a_day = history.demand.calls_an_hour.sum() / 7
    days = min(options.calls / calls_a_day, _MOST_DAYS)

    def judged(policy: Lspi) -> tuple[float, Floats]:
        return run_episode(history, choose_by, policy, monitor).outcomes.reward, policy.weights

    policy = Lspi(usual_of(history), np.r_[np.zeros(len(units)), 1.0, 0.0])
    tried, fits = [judged(policy)], []
    with suppress(CancelledError):
        for iteration in range(options.iterations):
            monitor.step(_STAGE, iteration, options.iterations)
            log = history.sampled(days, stream=(_STREAM, iteration))
            outcomes, taken, greedy = run_episode(
                history, log, policy, monitor, exploration=options.exploration / (1 + iteration)
            )
            rewards = outcomes.calls["reward"][log.world.calls["log_row"]]
            fits.append(lstdq(taken[:-1], rewards[:-1], greedy[1:], discount=options.discount)[0])
            # One fit is noisy, and successive ones swing to and fro. Their mean settles.
            policy = Lspi(policy.usual, np.mean(fits, axis=0))
            tried.append(judged(policy))
    kept = int(np.argmax([reward for reward, _ in tried]))
    weights = tried[kept][1]
    return LspiWeights(
        minute_away={unit.name: weights[index] for index, unit in enumerate(units)},
        reward=weights[REWARD],
        overwhelm=weights[OVERWHELM],
        kept_iteration=kept,
        iteration_rewards=tuple(reward for reward, _ in tried),
    )


def lstdq(
    taken: Floats, rewards: Floats, following: Floats, *, discount: float
) -> tuple[Floats, float]:
    """The weights and the constant that give the value of an action and of the policy after it.

    Each row has the features of an action taken, and those of the policy's own next action.
    A feature that never varies gets no weight.
    """
    if not len(rewards):
        return np.zeros(taken.shape[1]), 0.0
    change = taken - discount * following
    centred = taken - taken.mean(axis=0)
    spread = centred.std(axis=0)
    varies = spread > 1e-9
    scaled = centred[:, varies] / spread[varies]
    matrix = (scaled.T @ change)[:, varies] / spread[varies]
    weights = np.zeros(taken.shape[1])
    weights[varies] = np.linalg.lstsq(matrix, scaled.T @ rewards, rcond=1e-9)[0] / spread[varies]
    return weights, float((rewards.mean() - change.mean(axis=0) @ weights) / (1 - discount))


def _latest_calls(earlier: Prepared) -> Prepared:
    calls = earlier.city.calls
    if len(calls) <= _MOST_CALLS_TO_CHOOSE_BY:
        return earlier
    latest = np.arange(len(calls)) >= len(calls) - _MOST_CALLS_TO_CHOOSE_BY
    return with_calls(earlier, calls.select(latest))
