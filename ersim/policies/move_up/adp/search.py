"""Direct search: judging weights by the calls that they leave late, with no regression."""

from collections.abc import Iterator, Sequence

import numpy as np

from ersim._support.arrays import Floats
from ersim.policies.move_up.adp.trainee import AnyTrainee, Ground
from ersim.prepare.world import Prepared

PAIRS = 12
_SPREAD = 0.35
_FIRST_STEP, _LAST_STEP = 0.5, 0.2


def in_the_box(centre: Floats, count: int, seed: int) -> list[Floats]:
    """The paper's random search: each weight evenly within half of its value."""
    return list(centre * np.random.default_rng(seed).uniform(0.5, 1.5, (count, len(centre))))


def evolve(
    trainee: AnyTrainee, scale: Floats, logs: Sequence[Prepared], rounds: int, ground: Ground
) -> Iterator[AnyTrainee]:
    """An evolution strategy with mirrored samples (Salimans et al., 2017).

    The two of a pair meet the same calls, and each pair other calls, so no one log is fitted.
    After each round it yields the mean of the last third of its steps.
    """
    random, path = np.random.default_rng(ground.brief.history.earlier.seed), []
    for step in np.linspace(_FIRST_STEP, _LAST_STEP, rounds):
        nudges = random.standard_normal((PAIRS, len(scale))) * (scale > 0)
        chosen = random.choice(len(logs), PAIRS, replace=len(logs) < PAIRS)
        jobs = [
            (trainee.weights + sign * _SPREAD * scale * nudge, int(log))
            for nudge, log in zip(nudges, chosen, strict=True)
            for sign in (1, -1)
        ]
        trials = ground.trials(trainee, logs, jobs)
        rise = np.reshape([trial.guide for trial in trials], (PAIRS, 2)) @ (1, -1)
        slope = rise @ nudges / PAIRS / (np.sqrt(np.mean(rise**2)) + 1e-12)
        trainee = trainee.weighted(trainee.weights - step * scale * slope).eased(trials)
        path.append(trainee.weights)
        yield trainee.weighted(np.mean(path[len(path) * 2 // 3 :], axis=0))
