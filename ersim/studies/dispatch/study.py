"""When is the nearest unit the wrong one to send?"""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from typing import get_args

from ersim._support.formatting import clock, count
from ersim._support.progress import Monitor
from ersim.errors import CancelledError, InputError
from ersim.evaluation.diagnostics import diagnose
from ersim.evaluation.holdout import split_plan
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.policies.dispatch import lspi
from ersim.policies.dispatch.baselines import Nearest, NearestOrRandom, RunningOrders
from ersim.policies.dispatch.hindsight.layout import UNLIMITED
from ersim.policies.dispatch.hindsight.options import Variant
from ersim.policies.dispatch.hindsight.pacing import decision_s
from ersim.policies.dispatch.hindsight.policy import Hindsight, hindsight, unmet_s
from ersim.policies.history import History
from ersim.prepare.cache import Cache
from ersim.prepare.other_calls import first_calls
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare
from ersim.studies.dispatch.judging import Judge
from ersim.studies.dispatch.options import LSPI_ORDERS, TITLES, DispatchQuestion
from ersim.studies.dispatch.result import DispatchStudy, PolicyResult
from ersim.studies.dispatch.trials import Tally, Trial, try_all

_BUDGET_S = 60.0
_RUNNING_S = 1.5e-4
_FEWEST_CALLS = 10


def compare_dispatch(
    city: City,
    question: DispatchQuestion | None = None,
    start: Scenario = TODAY,
    *,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> DispatchStudy:
    """Learn from the earlier half of the log, and run every policy on the same later calls.

    Once a policy has finished, progress carries the study so far, and a cancel returns it.
    """
    question = question or DispatchQuestion()
    cache, monitor = cache or Cache(), monitor or Monitor()
    prepared = prepare(city, start, seed=seed, cache=cache, monitor=monitor)
    if len(prepared.city.calls) < 2 or not prepared.city.units:
        raise InputError(
            "Comparing dispatch policies needs a unit and at least 2 calls, some to learn from and "
            "some to test on. Add units, or import a longer log."
        )
    earlier, all_later = split_plan(prepared)
    history, options = History(earlier), question.hindsight
    planners = {
        variant: hindsight(history, variant, options, may_hold_back=question.may_hold_back)
        for variant in get_args(Variant)
        if variant in question.policies
    }
    later = first_calls(
        all_later, question.calls or _calls_in_time(question, planners, history, monitor)
    )
    trials = {
        "nearest": Trial(later, Nearest()),
        "running-orders": Trial(later, RunningOrders()),
        "nearest-or-random": Trial(later, NearestOrRandom()),
    }
    orders = None
    if "lspi" in question.policies:
        learned = lspi.learn(history, question.lspi, monitor)
        trials["lspi"] = Trial(later, lspi.build(history, learned))
        if edits := lspi.running_orders(history, learned, monitor):
            name = f"{start.name}, with LSPI's orders" if start.edits else TITLES[LSPI_ORDERS]
            orders = Scenario(name=name, edits=(*start.edits, *edits))
            carded = split_plan(prepare(city, orders, seed=seed, cache=cache, monitor=monitor))[1]
            trials[LSPI_ORDERS] = Trial(first_calls(carded, len(later.city.calls)), RunningOrders())
    for variant, planner in planners.items():
        trials[variant] = Trial(later, planner, question.may_hold_back, options.time_limit_s)

    judge = Judge(later, theta=options.theta, unmet_s=unmet_s(earlier))
    blank = DispatchStudy(
        question=question,
        seed=seed,
        start=start.name,
        calls=len(later.city.calls),
        later_calls=len(all_later.city.calls),
        results={},
        lspi_orders=orders,
        notes=tuple(_notes(question, planners, later, all_later)),
        warnings=tuple(
            text.replace("The log covers", "The trial covers") for text in diagnose(judge.nearest)
        ),
    )
    tally, results = Tally(monitor, trials), dict[str, PolicyResult]()
    for name, tried in try_all(trials, executor, tally):
        results[name] = judge.result(name, tried)
        tally.partial = _with_results(blank, results)
    if not results:
        raise CancelledError
    study = _with_results(blank, results)
    if len(results) < len(trials):
        stopped = "The study was stopped early. Only the policies that had finished are shown."
        return study.replace(warnings=(*study.warnings, stopped))
    return study


def _calls_in_time(
    question: DispatchQuestion,
    planners: Mapping[str, Hindsight],
    history: History,
    monitor: Monitor,
) -> int:
    policies = 3 + len(planners) + 2 * ("lspi" in question.policies)
    thinking_s = sum(decision_s(each, history.earlier, monitor) for each in planners.values())
    calls = max(_BUDGET_S / (policies * _RUNNING_S + thinking_s), _FEWEST_CALLS)
    return int(round(calls, 1 - math.floor(math.log10(calls))))


def _notes(
    question: DispatchQuestion, planners: Mapping[str, Hindsight], later: Prepared, whole: Prepared
) -> Iterator[str]:
    calls, available = len(later.city.calls), len(whole.city.calls)
    if calls < available:
        why = "" if question.calls else ": as many as take a minute or two"
        yield f"These are the first {calls:,} of the later half's {available:,} calls{why}."
    if not later.city.districts:
        yield "The project has no districts, so its running orders send the nearest unit."
    if not planners:
        return
    options, aim = question.hindsight, next(iter(planners.values())).aim
    yield (
        f"Each decision looks at {count(options.futures, 'future')} of "
        f"{count(options.look_ahead, 'call')}, counting the one at hand. A need that none of our "
        f"units fills costs {clock(aim.unmet_s)}."
    )
    if aim.candidates < UNLIMITED:
        yield (
            f"The candidates for each of a call's first {aim.open_needs} needs are limited to the "
            f"nearest {count(aim.candidates, 'free unit')}. Any further needs get the nearest."
        )
    yield f"Holding back a needed unit is {'allowed' if question.may_hold_back else 'off'}."


def _with_results(blank: DispatchStudy, results: Mapping[str, PolicyResult]) -> DispatchStudy:
    ordered = {name: results[name] for name in TITLES if name in results}
    warnings = [text for name, each in ordered.items() for text in _warnings(TITLES[name], each)]
    return blank.replace(results=ordered, warnings=(*blank.warnings, *warnings))


def _warnings(title: str, result: PolicyResult) -> Iterator[str]:
    faults = {"ran out of time": result.time_outs, "had a solver failure": result.solver_failures}
    for fault, calls in faults.items():
        if calls:
            yield f"{title} {fault} on {count(calls, 'call')}, and the nearest units were sent."
    changes = result.against_nearest
    quicker = min(changes[f"{which}_response_mean_s"].change for which in ("first", "full")) < 0
    if (
        quicker
        and changes["short_share"].change > 0
        and any(e.held_back for e in result.departures)
    ):
        yield (
            f"{title} shows quicker responses but leaves more calls to mutual aid. Judge it by "
            "reward, which charges for those."
        )
