"""How many units of a vehicle does the city need, and at which stations?"""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack

from ersim._support.formatting import clock
from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import Baseline, hardest_hit
from ersim.evaluation.diagnostics import diagnose
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.outcomes import run, simulate
from ersim.model.city import City
from ersim.model.clock import local_day
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare
from ersim.solvers.allocation.bounds import bounds_on, rules_to_change, sampled_gap
from ersim.solvers.allocation.logs import Sampler, log_of
from ersim.solvers.allocation.question import AllocationQuestion
from ersim.solvers.allocation.roster import Roster, roster_of
from ersim.solvers.allocation.sample_average import Learner
from ersim.solvers.allocation.sizing import Sizing
from ersim.solvers.allocation.vehicles import mean_delay_s
from ersim.studies.allocation import judging
from ersim.studies.allocation.result import AllocationStudy, HeldOut, Sampled


def allocate(
    city: City,
    question: AllocationQuestion | None = None,
    start: Scenario = TODAY,
    *,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> AllocationStudy:
    """Learn from the earlier half of the log, and report on the later half.

    Progress carries a `Glimpse`. A cancel or the time limit reports on the best so far.
    """
    question = question or AllocationQuestion()
    cache, monitor = cache or Cache(), monitor or Monitor()
    timed = _Timed(monitor, question.time_limit_s)
    current = prepare(city, start, seed=seed, cache=cache, monitor=monitor)
    if len(calls := current.city.calls) < 2:
        raise InputError(
            "Allocating needs a call to learn from and another to test on. Import a longer log."
        )
    roster, cost = roster_of(current, question.vehicle, question.capacity), question.cost
    if not (size := question.units or len(roster.slots)):
        raise InputError(f"No unit has the vehicle '{roster.vehicle}'. Say how many to allocate.")
    roster.check_room(size)
    earlier = HoldoutSplit(calls).earlier
    later, broken = slice(len(earlier), None), rules_to_change(current, roster, size)
    sampler = Sampler(current, earlier, seed, monitor)
    with ExitStack() as stack:
        executor = executor or stack.enter_context(thread_pool())
        learner = Learner(
            sampler, roster, cost, question.sampling, executor=executor, monitor=timed
        )
        choice = learner.choose(size, question.method)
        placement = choice.placement

        monitor.report("Testing on the later calls")
        scenario = judging.scenario_of(start, roster, placement)
        before, after = run(current).calls, simulate(city, scenario, seed=seed, cache=cache)
        test_log = learner.test_log()
        tested = test_log.outcomes(roster, placement)
        bounds = gap = None
        if not broken:
            log, rows = log_of(after.prepared), range(len(calls))[later]
            bounds = bounds_on(log, rows, after.calls, roster, placement, cost, timed)
            if sampler.model and not timed.cancelled:
                gap = sampled_gap(test_log, tested, roster, placement, cost, timed)
        sizing = Sizing(learner, placement, question.target_share, timed)
        sizing.explore()
        stopped = timed.cancelled

    bootstrap = DayBootstrap(local_day(calls.received_s[later], city.timezone), seed)
    comparison = Baseline(before[later], bootstrap).compare(after.calls[later])
    slower_s = after.calls["first_response_s"] - before["first_response_s"]
    districts = [district.name for district in current.city.districts]
    return AllocationStudy(
        question=question.replace(units=size, vehicle=roster.vehicle, sampling=learner.sampling),
        seed=seed,
        start=start.name,
        vehicle=roster.vehicle,
        units=size,
        current_units=len(roster.slots),
        scenario=scenario,
        changes=judging.changes_of(roster, placement),
        stations=judging.units_by_station(roster, placement),
        held_out=HeldOut(current=comparison.before, optimized=comparison.after),
        against_current=comparison.differences,
        cost=judging.cost_a_call(cost, before[later], after.calls[later], bootstrap),
        hardest_hit=hardest_hit(
            slower_s[later], current.district_of_call[later], districts, bootstrap
        ),
        bounds=bounds,
        rules_to_change=tuple(broken),
        sampled=Sampled(
            training_costs=choice.training_costs,
            validation_cost=choice.validation_cost,
            test_cost=cost.of_calls(tested).mean(),
            gap=gap,
        ),
        curve=judging.curve_of(sizing, placement, current, roster, len(earlier)),
        stopped=stopped,
        notes=tuple(_notes(sampler, roster, size, stopped=stopped, bounded=not broken)),
        warnings=(*_skipped_delay(current, roster.vehicle), *diagnose(after)),
    )


def _notes(
    sampler: Sampler, roster: Roster, size: int, *, stopped: bool, bounded: bool
) -> Iterator[str]:
    if stopped:
        yield "The work was stopped early. This is the best that it had found."
    if sampler.model is None:
        yield (
            "The earlier calls cover less than a day, too little to fit demand to, so the search "
            "replayed them as they are."
        )
    if sampler.city.origin.roster != "stated":
        yield "The units' stations were guessed, not stated. Check them before moving any."
    own = [roster.units[index] for index in roster.slots]
    if any(unit.hours for unit in own):
        yield (
            "Units keep their hours. A smaller fleet loses those with the fewest hours, and a "
            "larger one gains units that are always on duty."
        )
    if bounded and any(unit.hours or unit.out_of_service for unit in own[:size]):
        yield "The bound counts every unit as always on duty, so it overstates the gap."


def _skipped_delay(prepared: Prepared, vehicle: str) -> Iterator[str]:
    if prepared.world.rules.free_on_clearing and (delay_s := mean_delay_s(prepared, vehicle)):
        yield (
            f"The model delays each {vehicle} that leaves a station by {clock(delay_s)} on average "
            "(delay_s), and none that is still driving back. So stations far from the calls can "
            "look better than they are. Distrust a plan that crowds units at the edge of the city."
        )


class _Timed(Monitor):
    """Also cancelled once the time is up."""

    def __init__(self, outer: Monitor, limit_s: float | None) -> None:
        super().__init__(lambda step: outer.report(step.stage, step.done, step.total, step.partial))
        self._outer, self._deadline = outer, time.monotonic() + (limit_s or math.inf)

    @property
    def cancelled(self) -> bool:
        return self._outer.cancelled or time.monotonic() >= self._deadline
