"""The best fixed stations that search can find for a scenario's own units."""

from concurrent.futures import Executor
from contextlib import ExitStack

import numpy as np

from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.model.calls import Calls
from ersim.model.clock import DAY_S, WEEK_S
from ersim.model.edits import Edit
from ersim.prepare.world import DEFAULT_SEED, Prepared
from ersim.solvers.allocation.costs import LATE, Cost
from ersim.solvers.allocation.logs import MOST_USUAL_WEEKS, LogSampler
from ersim.solvers.allocation.roster import roster_of
from ersim.solvers.allocation.sample_average import USUAL_SAMPLES, SampleAverageSearch, Sampling

_TRAINING_CALLS = 64_000


def training_share(calls: Calls) -> float:
    """Return the share of the usual training calls that a search gets: less for a thin log."""
    weeks = max(float(np.ptp(calls.received_s)), DAY_S) / WEEK_S
    return float(min(len(calls) / weeks * MOST_USUAL_WEEKS / _TRAINING_CALLS, 1))


def static_plan(
    prepared: Prepared,
    calls: Calls,
    *,
    vehicle: str | None = None,
    cost: Cost = LATE,
    urgent_only: bool = False,
    training_calls: int = _TRAINING_CALLS,
    seed: int = DEFAULT_SEED,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> list[Edit]:
    """Return the edits to `prepared.scenario` that best place its units: none if it is the best.

    It learns from `calls` alone, which are some of the scenario's: give it the earlier half. Each
    of three searches runs on about `training_calls` sampled from those. Units keep their names,
    hours and other vehicles. The edits are `MoveUnit`s, or one `ChangeUnits` if units trade places
    between full stations. A cancel returns the best so far.
    """
    monitor, roster = monitor or Monitor(), roster_of(prepared, vehicle)
    if not roster.slots:
        return []
    with ExitStack() as stack:
        search = SampleAverageSearch(
            LogSampler(prepared, calls, seed, monitor, urgent_only=urgent_only),
            roster,
            cost,
            Sampling(USUAL_SAMPLES),
            training_calls=training_calls,
            executor=executor or stack.enter_context(thread_pool()),
            monitor=monitor,
        )
        return roster.edits(search.choose(len(roster.slots)).placement)
