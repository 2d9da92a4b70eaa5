"""Judging a proposal on the later half of the log, which nothing has learned from."""

from dataclasses import dataclass
from itertools import pairwise

from ersim._support.formatting import count
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import Baseline, hardest_hit
from ersim.evaluation.diagnostics import diagnose
from ersim.evaluation.measures import summarize
from ersim.evaluation.outcomes import run, simulate
from ersim.model.city import City
from ersim.model.clock import local_day
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import Prepared, reward_weights
from ersim.studies.optimize.base_scenario import Groundwork, by_nearest
from ersim.studies.optimize.evaluator import PlanEvaluator
from ersim.studies.optimize.options import OptimizeQuestion
from ersim.studies.optimize.plans import Plan, changes_between, plan_of
from ersim.studies.optimize.proposals import edits_between, in_words
from ersim.studies.optimize.result import HeldOut, OptimizeStudy, Step, TradeOff


@dataclass(frozen=True, eq=False)
class Proposal:
    groundwork: Groundwork
    prepared: Prepared
    """Of the groundwork."""
    plan: Plan
    rungs: list[Plan]
    """The plans on the way to it, ending with itself."""
    by_size: list[Plan]
    """The best found with fewer changes, and then itself."""
    trade_off: dict[float, Plan]
    forced: bool
    notes: list[str]

    def scenario(self, plan: Plan, label: str) -> Scenario:
        start = self.groundwork.scenario
        edits = edits_between(plan_of(self.prepared), plan, self.prepared.city)
        name = label.capitalize() if start.name == TODAY.name else f"{start.name}, {label}"
        return Scenario(name=name, edits=(*start.edits, *edits))

    def in_words(self, plan: Plan) -> tuple[str, ...]:
        """Its changes: the most useful first, if it is among the `rungs`."""
        way = self.rungs[: self.rungs.index(plan)] if plan in self.rungs else []
        lines = list(self.groundwork.changes)
        for before, after in pairwise([plan_of(self.prepared), *way, plan]):
            lines += in_words(changes_between(before, after), before, plan, self.prepared.city)
        return tuple(lines)


def judge(
    city: City, current: Prepared, proposal: Proposal, question: OptimizeQuestion, cache: Cache
) -> OptimizeStudy:
    """The whole log is simulated, as `simulate` does, and the later half is counted."""
    seed, log = current.seed, current.city.calls
    later, whole = slice((len(log) + 1) // 2, None), range(len(log))
    bootstrap = DayBootstrap(local_day(log.received_s[later], city.timezone), seed)
    scenario = proposal.scenario(proposal.plan, "optimized")
    optimized = simulate(city, scenario, seed=seed, cache=cache)

    def nearest_first(base: Scenario) -> Baseline:
        nearest = by_nearest(base)
        return Baseline(simulate(city, nearest, seed=seed, cache=cache).calls[later], bootstrap)

    as_it_is = run(current).calls
    before = Baseline(as_it_is[later], bootstrap)
    against_current = before.compare(optimized.calls[later])
    against_nearest = nearest_first(current.scenario).compare(optimized.calls[later])
    against_today = cost_of_cards = None
    if current.scenario.edits and log is city.calls:
        today = Baseline(simulate(city, seed=seed, cache=cache).calls[later], bootstrap)
        against_today = today.compare(optimized.calls[later]).differences
    if any(proposal.plan.cards):
        cost_of_cards = nearest_first(scenario).compare(optimized.calls[later]).differences
    gain = against_current.differences["reward"]
    if question.reward is not None:
        old, new = (
            PlanEvaluator(each, whole, reward_weights(question.reward)).outcomes(plan_of(each))[
                later
            ]
            for each in (current, optimized.prepared)
        )
        gain = Baseline(old, bootstrap).compare(new).differences["reward"]
    trial = PlanEvaluator(proposal.prepared, whole, current.weights)
    steps = (_step(proposal, plan, trial, before, later) for plan in proposal.by_size)
    slower_s = optimized.calls["first_response_s"] - as_it_is["first_response_s"]
    districts = [district.name for district in current.city.districts]
    return OptimizeStudy(
        question=question,
        seed=seed,
        start=current.scenario.name,
        scenario=scenario,
        changes=proposal.in_words(proposal.plan),
        forced=proposal.forced,
        held_out=HeldOut(
            current=before.summary, nearest=against_nearest.before, optimized=against_current.after
        ),
        against_current=against_current.differences,
        against_nearest=against_nearest.differences,
        against_today=against_today,
        cost_of_cards=cost_of_cards,
        gain=gain,
        hardest_hit=hardest_hit(
            slower_s[later], current.district_of_call[later], districts, bootstrap
        ),
        left_empty=_left_empty(current.city, optimized.city),
        all_calls=summarize(optimized.calls),
        steps=tuple(step for step in steps if step.changes),
        trade_off=tuple(
            _trade_off(proposal, minutes, trial, later) for minutes in proposal.trade_off
        ),
        notes=tuple(proposal.notes),
        warnings=tuple(diagnose(optimized)),
    )


def _left_empty(before: City, after: City) -> tuple[str, ...]:
    staffed = (name for name in before.station_names if before.units_at(name))
    return tuple(name for name in staffed if not after.units_at(name))


def _step(
    proposal: Proposal, plan: Plan, trial: PlanEvaluator, before: Baseline, later: slice
) -> Step:
    changes = proposal.in_words(plan)
    label = "optimized" if plan == proposal.plan else f"best {count(len(changes), 'change')}"
    return Step(
        changes=changes,
        scenario=proposal.scenario(plan, label),
        differences=before.compare(trial.outcomes(plan)[later]).differences,
    )


def _trade_off(proposal: Proposal, minutes: float, trial: PlanEvaluator, later: slice) -> TradeOff:
    plan = proposal.trade_off[minutes]
    summary = summarize(trial.outcomes(plan)[later])
    return TradeOff(
        short_call_minutes=minutes,
        changes=proposal.in_words(plan),
        first_response_mean_s=summary.first_response_s.mean,
        short_share=summary.short_share,
        scenario=proposal.scenario(plan, f"short call = {minutes:g} min"),
    )
