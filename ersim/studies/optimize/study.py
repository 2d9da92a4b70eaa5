"""The optimization study: where should the units stand, and whom should each district call?"""

from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import replace

from ersim._support.formatting import count
from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.comparison import Comparison, HeldOutBaseline
from ersim.evaluation.diagnostics import diagnose
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.measures import DECIDING_MEASURE, REWARD, summarize
from ersim.evaluation.outcomes import run, simulate
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.edits import apply_edits
from ersim.prepare.tables import Tables
from ersim.prepare.world import Prepared, prepare, reward_weights
from ersim.studies.base import Context, Exercise, Study
from ersim.studies.optimize.base_scenario import base_scenario, by_nearest
from ersim.studies.optimize.evaluator import PlanEvaluator
from ersim.studies.optimize.options import OptimizeOptions
from ersim.studies.optimize.plans import CandidatePlan, plan_of
from ersim.studies.optimize.result import (
    HeldOutSummaries,
    Optimization,
    SmallerPlan,
    TradeOffPlan,
    plan_layers,
)
from ersim.studies.optimize.search import FoundPlans, PlanSearch
from ersim.studies.result import Result

_FEWEST_CALLS = 4
_MOST_TRAINING_CALLS = 30_000


class OptimizeStudy(Study[OptimizeOptions]):
    """Searches for a better plan by hill climbing. Its result's `working` is the `Optimization`."""

    name = "optimize"
    title = "Find a better plan"
    intro = (
        "Searches for better stations for the units, and better running orders. It learns from "
        "the earlier half of the calls; the rest are its test."
    )
    verb = "Optimize"
    icon = "auto-fix"
    options_type = OptimizeOptions
    exercises = (Exercise("cards", {"restarts": 0}),)

    def answer(self, context: Context, options: OptimizeOptions) -> Result:
        city, start, cache = context.city, context.scenario, context.cache
        found = optimize(
            city, options, start, cache=cache, executor=context.executor, monitor=context.monitor
        )
        before, after = (apply_edits(city, each, cache) for each in (start, found.scenario))
        return replace(found.result(), layers=plan_layers(before, Tables(after, cache)))


STUDY = OptimizeStudy()


def optimize(
    city: City,
    options: OptimizeOptions | None = None,
    start: Scenario = TODAY,
    *,
    cache: Cache | None = None,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> Optimization:
    """Search from the scenario `start` on the earlier half of the log, and report on the later.

    Progress carries an `IncumbentPlan`. A cancel reports on the best plan so far.
    """
    options, cache, monitor = options or OptimizeOptions(), cache or Cache(), monitor or Monitor()
    current = prepare(city, start, seed=options.seed, cache=cache, monitor=monitor)
    if len(current.city.calls) < _FEWEST_CALLS or not current.city.units:
        raise InputError(
            f"Optimizing needs a unit and at least {_FEWEST_CALLS} calls, some to learn from and "
            "some to test on. Add units, or import a longer log."
        )
    earlier = range(HoldoutSplit(current.city.calls).first_later_row)[-_MOST_TRAINING_CALLS:]
    base = base_scenario(current, options, earlier, monitor)
    with nullcontext(executor) if executor else thread_pool() as workers:
        found = PlanSearch(city, options, earlier, cache, workers, monitor).run(base)
    return _held_out_figures(city, current, found, options, cache)


def _held_out_figures(
    city: City, current: Prepared, found: FoundPlans, options: OptimizeOptions, cache: Cache
) -> Optimization:
    """Simulate the plans on the whole log, as `simulate` does, and compare their later halves."""
    seed, whole_log = options.seed, range(len(current.city.calls))
    scenario = found.scenario(found.plan, "optimized")
    before, after = run(current), simulate(city, scenario, seed=seed, cache=cache)
    baseline = HeldOutBaseline(before)
    evaluator = PlanEvaluator(found.prepared, whole_log, current.weights)

    def against(other: Scenario) -> Comparison:
        calls = simulate(city, other, seed=seed, cache=cache).calls
        return HeldOutBaseline(before, calls).compare(after.calls)

    def smaller_plan(plan: CandidatePlan) -> SmallerPlan:
        changes = found.changes(plan)
        label = "optimized" if plan == found.plan else f"best {count(len(changes), 'change')}"
        return SmallerPlan(
            changes=changes,
            scenario=found.scenario(plan, label),
            differences=baseline.compare(evaluator.outcomes(plan)).differences,
        )

    def trade_off_plan(minutes: float, plan: CandidatePlan) -> TradeOffPlan:
        summary = summarize(evaluator.outcomes(plan)[baseline.rows])
        return TradeOffPlan(
            short_call_minutes=minutes,
            changes=found.changes(plan),
            first_response_mean_s=summary.first_response_s.mean,
            short_share=summary.short_share,
            scenario=found.scenario(plan, f"short call = {minutes:g} min"),
        )

    overall, nearest = baseline.compare(after.calls), against(by_nearest(current.scenario))
    gain = overall.differences[DECIDING_MEASURE]
    if options.reward is not None:
        old, new = (
            PlanEvaluator(each, whole_log, reward_weights(options.reward)).outcomes(plan_of(each))
            for each in (current, after.prepared)
        )
        gain = HeldOutBaseline(before, old).compare(new).differences[REWARD]
    has_todays_calls = current.scenario.edits and current.city.calls is city.calls
    staffed = (name for name in current.city.station_names if current.city.units_at(name))
    return Optimization(
        options=options,
        start=current.scenario.name,
        scenario=scenario,
        changes=found.changes(found.plan),
        forced=found.forced,
        held_out=HeldOutSummaries(
            current=overall.before, nearest=nearest.before, optimized=overall.after
        ),
        against_current=overall.differences,
        against_nearest=nearest.differences,
        against_today=against(TODAY).differences if has_todays_calls else None,
        cost_of_cards=against(by_nearest(scenario)).differences if any(found.plan.cards) else None,
        gain=gain,
        hardest_hit=baseline.hardest_hit(after.calls),
        left_empty=tuple(name for name in staffed if not after.city.units_at(name)),
        all_calls=summarize(after.calls),
        steps=tuple(step for step in map(smaller_plan, found.by_size) if step.changes),
        trade_off=tuple(trade_off_plan(*each) for each in found.trade_off.items()),
        notes=tuple(found.notes),
        warnings=tuple(diagnose(after)),
    )
