"""Where should the units stand, and which station should each district call first?"""

from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from itertools import islice

from ersim._support.formatting import count
from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.model.settings import Reward
from ersim.prepare.cache import Cache
from ersim.prepare.cards import stated_cards
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare
from ersim.studies.optimize.base_scenario import Groundwork, lay_groundwork
from ersim.studies.optimize.constraints import read_limits
from ersim.studies.optimize.evaluator import Stretch
from ersim.studies.optimize.hill_climbing import Climber
from ersim.studies.optimize.judging import Proposal, judge
from ersim.studies.optimize.moves import mended
from ersim.studies.optimize.options import OptimizeQuestion
from ersim.studies.optimize.plans import Plan, changes_between, plan_of
from ersim.studies.optimize.result import OptimizeStudy
from ersim.studies.optimize.searching import (
    best_found,
    best_proven,
    ladder,
    search,
    smaller_plans,
    uncancellable,
    within_limit,
)
from ersim.studies.optimize.significance import ROUNDING
from ersim.studies.optimize.watching import Glimpsing

_FEWEST_CALLS = 4
_MOST_CALLS = 30_000
_CHECKED_PART = 3
_SHORT_CALL_MINUTES = (0.0, 10.0, 100.0, 1000.0)
_MOST_TRADE_OFF_STEPS = 10


def optimize(
    city: City,
    question: OptimizeQuestion | None = None,
    start: Scenario = TODAY,
    *,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> OptimizeStudy:
    """Learn from the earlier half of the log, and report on the later half.

    Progress carries a `Glimpse`. A cancel reports on the best plan so far.
    """
    question = question or OptimizeQuestion()
    cache, monitor = cache or Cache(), monitor or Monitor()
    current = prepare(city, start, seed=seed, cache=cache, monitor=monitor)
    if len(current.city.calls) < _FEWEST_CALLS or not current.city.units:
        raise InputError(
            f"Optimizing needs a unit and at least {_FEWEST_CALLS} calls, some to learn from and "
            "some to test on. Add units, or import a longer log."
        )
    half = (len(current.city.calls) + 1) // 2
    earlier = range(max(half - _MOST_CALLS, 0), half)
    groundwork = lay_groundwork(current, question, earlier, monitor)
    with ExitStack() as stack:
        executor = executor or stack.enter_context(thread_pool())
        learning = _Learning(city, question, earlier, seed, cache, executor, monitor)
        proposal = learning.propose(groundwork)
    return judge(city, current, proposal, question, cache)


@dataclass(frozen=True, eq=False)
class _Learning:
    city: City
    question: OptimizeQuestion
    earlier: range
    seed: int
    cache: Cache
    executor: Executor
    monitor: Monitor

    def propose(self, groundwork: Groundwork) -> Proposal:
        climber = self._climber(groundwork)
        (plan, found), notes = self._best_plan(climber), []
        prepared, limits = climber.prepared, climber.limits
        with suppress(CancelledError):
            if prepared.city.districts and not any(plan.cards):
                plan, note = self._cards_or_nearest(climber, plan)
                notes.append(note)
        if any(plan.cards) and not any(limits.today.cards):
            groundwork = groundwork.by_cards()
            climber = self._climber(groundwork)
        trade_off = {}
        with suppress(CancelledError):
            for minutes in _SHORT_CALL_MINUTES if self._has_short_calls(climber, plan) else ():
                trade_off[minutes] = self._traded(climber, plan, minutes)
        if prepared.city.origin.roster != "stated" and plan.homes != limits.today.homes:
            notes.append(
                "The units' stations were guessed, not stated. Check them before moving any."
            )
        if self.earlier.start:
            notes.append(
                f"The search used the last {count(len(self.earlier), 'call')} of the earlier half."
            )
        if self.monitor.cancelled:
            notes.append("The search was stopped early. This is the best that it had found.")
        self.monitor.report("Testing on the later calls")
        climber = uncancellable(climber)
        rungs = [rung for rung, _ in ladder(climber, plan)]
        return Proposal(
            groundwork=groundwork,
            prepared=climber.prepared,
            plan=plan,
            rungs=rungs,
            by_size=smaller_plans(climber, [*found, *rungs], plan),
            trade_off=trade_off,
            forced=not limits.allows(limits.today),
            notes=notes,
        )

    def _climber(self, groundwork: Groundwork) -> Climber:
        prepared = prepare(self.city, groundwork.scenario, seed=self.seed, cache=self.cache)
        limits = read_limits(self.question.constraints, prepared.city, plan_of(prepared))
        stretch = self._stretch(prepared, self.earlier)
        evidence, thorough = self.question.evidence, self.question.thorough
        return Climber(stretch, limits, evidence, self.executor, self.monitor, thorough)

    def _stretch(self, prepared: Prepared, rows: range, reward: Reward | None = None) -> Stretch:
        reward = reward or self.question.reward or prepared.city.settings.reward
        return Stretch(prepared, rows, reward, self.cache, steady=self.question.evidence)

    def _best_plan(self, climber: Climber) -> tuple[Plan, list[Plan]]:
        """And the others that the search came by."""
        prepared, limits, searcher = climber.prepared, climber.limits, climber
        checked = max(len(self.earlier) // _CHECKED_PART, 1)
        if self.question.evidence:
            searcher = replace(climber, stretch=self._stretch(prepared, self.earlier[:-checked]))
        if (restarts := self.question.restarts) is None:
            restarts = searcher.usual_restarts
        climbs = range(0 if self.question.from_today else 1, restarts + 1)
        watcher = Glimpsing(
            self.monitor, prepared, searcher.stretch.reward(limits.today), restarts + 1
        )
        start = mended(limits, prepared.tables.between_stations_s)
        found = search(replace(searcher, monitor=watcher), start, climbs, self.seed, watcher.note)
        if not self.question.evidence:
            return best_found(found, climber), list(found)
        plan = best_proven(found, climber, self._stretch(prepared, self.earlier[-checked:]))
        # Cards carry their own evidence, so they are learned afresh from all the earlier calls.
        with suppress(CancelledError):
            plan = (uncancellable(climber) if climber.is_small else climber).with_best_cards(plan)
        return within_limit(uncancellable(climber), plan), list(found)

    def _cards_or_nearest(self, climber: Climber, plan: Plan) -> tuple[Plan, str]:
        """Of a department that sends the nearest unit: whether running orders would do better."""
        stated = plan.with_cards(stated_cards(climber.prepared.tables))
        carded = climber.with_best_cards(stated)
        gain = climber.stretch.gain(carded, plan)
        if not (gain.holds() if self.question.evidence else gain.mean > ROUNDING):
            return plan, (
                "Running orders do not beat sending the nearest unit: the best found change the "
                f"reward by {gain.mean:+.2f} a call on the earlier calls. Dispatch stays as it is."
            )
        changes = 1 + len(changes_between(climber.limits.today.with_cards(stated.cards), carded))
        if changes > climber.limits.most_changes:
            return (
                plan,
                f"With {count(changes, 'change')}, running orders would beat the nearest unit.",
            )
        return carded, "Running orders beat sending the nearest unit on the earlier calls."

    def _has_short_calls(self, climber: Climber, plan: Plan) -> bool:
        trial = climber.stretch.trials[0]
        return any(trial.outcomes(each)["short"].any() for each in (plan, climber.limits.today))

    def _traded(self, climber: Climber, plan: Plan, minutes: float) -> Plan:
        """Where a short climb from the plan ends, if only first response and short calls count."""
        reward = Reward(full_response_weight=0, time_bonus=0, short_penalty=minutes)
        climber = replace(climber, stretch=self._stretch(climber.prepared, self.earlier, reward))
        reached = {
            each: climber.stretch.reward(each)
            for each in islice(climber.climb(plan), _MOST_TRADE_OFF_STEPS)
        }
        return best_found(reached, climber)
