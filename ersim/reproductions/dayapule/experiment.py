"""Every run behind the paper's Tables 1 to 3 and Figures 1 and 2."""

from concurrent.futures import Executor
from typing import NamedTuple, get_args

from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.evaluation.comparison import (
    Difference,
    Estimate,
    bootstrap_for,
    mean_difference,
    mean_estimate,
)
from ersim.evaluation.holdout import split_plan
from ersim.model.base import Record
from ersim.model.city import City
from ersim.policies.dispatch.hindsight.policy import Variant
from ersim.policies.dispatch.registry import METHODS, NEAREST, NEAREST_OR_RANDOM
from ersim.policies.dispatch.runner import CombinedProgress, DispatchJob, DispatchRun, run_jobs
from ersim.policies.history import History
from ersim.prepare.other_calls import first_calls
from ersim.prepare.world import Prepared, prepare
from ersim.reproductions.dayapule.setting import FLEETS, UNMET_S, as_in_the_paper, stressed
from ersim.studies.dispatch.costs import CallCosts, call_costs
from ersim.studies.dispatch.options import DispatchOptions

VARIANTS = get_args(Variant)
THETAS = (0.0, 0.25, 0.5, 0.75, 1.0)


class Case(NamedTuple):
    """One run of the paper: a fleet, a policy and its parameters."""

    units: int
    policy: str
    futures: int | None = None
    look_ahead: int | None = None
    theta: float = 0.5
    stressed: bool = False

    def baseline(self, policy: str) -> "Case":
        """Return the case of a baseline policy with the same fleet and calls."""
        return Case(self.units, policy, stressed=self.stressed)


class CaseResult(Record):
    """A case with its figures: one row of a table, or one point of a figure."""

    units: int
    policy: str
    futures: int | None
    look_ahead: int | None
    theta: float
    stressed: bool
    calls: int
    first_response_s: Estimate
    full_response_s: Estimate
    cost_s: Estimate
    complete_overwhelm_share: Estimate
    partial_overwhelm_share: Estimate
    cost_against_weak: Difference
    cost_against_nearest: Difference
    consensus_ratio: float | None
    time_outs: int


def _cases(units: int, varied: list[tuple[int, int, float]], *, stress: bool = False) -> list[Case]:
    return [
        *(Case(units, policy, stressed=stress) for policy in (NEAREST_OR_RANDOM, NEAREST)),
        *(Case(units, variant, *each, stress) for variant in VARIANTS for each in varied),
    ]


EXHIBITS = {
    "table_1": [
        case for units in FLEETS for case in _cases(units, [(f, 4, 0.5) for f in (5, 10, 15, 20)])
    ],
    "table_2": [
        case for units in FLEETS for case in _cases(units, [(5, h, 0.5) for h in (1, 2, 4, 8)])
    ],
    "table_3": _cases(8, [(5, h, 0.5) for h in (1, 2, 4)], stress=True),
    "figure_1": _cases(5, [(5, 4, theta) for theta in THETAS]),
    "figure_2": _cases(8, [(5, 4, theta) for theta in THETAS]),
}


def dayapule_experiments(
    city: City,
    *,
    calls: int,
    seed: int = 0,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> dict[str, list[CaseResult]]:
    """Return the rows of each of `EXHIBITS`, on the first `calls` of the later half.

    Units may be held back. After a cancel, it has the rows that were finished.
    """
    monitor = monitor or Monitor()
    cases = list(dict.fromkeys(case for listed in EXHIBITS.values() for case in listed))
    cases.sort(key=lambda case: case.policy in VARIANTS)
    plans: dict[tuple[int, bool], tuple[History, Prepared]] = {}
    jobs: dict[str, DispatchJob] = {}
    for case in cases:
        monitor.step("Preparing the experiments", len(jobs), len(cases))
        if (key := (case.units, case.stressed)) not in plans:
            plan = as_in_the_paper(stressed(city, seed) if case.stressed else city, case.units)
            earlier, later = split_plan(prepare(plan, seed=seed))
            plans[key] = History(earlier), first_calls(later, calls)
        jobs[repr(case)] = _job(case, *plans[key])
    by_name = dict(run_jobs(jobs, executor, CombinedProgress(monitor, jobs)))
    runs = {case: by_name[repr(case)] for case in cases if repr(case) in by_name}
    if any(case.policy not in VARIANTS and case not in runs for case in cases):
        raise CancelledError
    rows = {case: _case_result(case, runs, jobs[repr(case)].plan) for case in runs}
    return {name: [rows[c] for c in listed if c in rows] for name, listed in EXHIBITS.items()}


def _job(case: Case, history: History, later: Prepared) -> DispatchJob:
    varied = {"futures": case.futures, "look_ahead": case.look_ahead, "theta": case.theta}
    options, method = DispatchOptions.given(varied | {"hold_back": True}), METHODS[case.policy]
    method.check(history, options.parameters)
    policy = method.learn(history, options.parameters, Monitor())
    limits = (options.hold_back, options.time_limit) if method.looks_ahead else ()
    return DispatchJob(later, policy, *limits)


def _case_result(case: Case, runs: dict[Case, DispatchRun], later: Prepared) -> CaseResult:
    bootstrap = bootstrap_for(later.city, later.seed)

    def costs(of: Case) -> CallCosts:
        return call_costs(later.world, runs[of].runs, UNMET_S, runs[of.baseline(NEAREST)].runs)

    def against(policy: str) -> Difference:
        change_s = own.weighted_s(case.theta) - costs(case.baseline(policy)).weighted_s(case.theta)
        return mean_difference(change_s, bootstrap)

    own = costs(case)
    return CaseResult(
        **case._asdict(),
        calls=len(later.city.calls),
        first_response_s=mean_estimate(own.first_s, bootstrap),
        full_response_s=mean_estimate(own.full_s, bootstrap),
        cost_s=mean_estimate(own.weighted_s(case.theta), bootstrap),
        complete_overwhelm_share=mean_estimate(own.complete.astype(float), bootstrap),
        partial_overwhelm_share=mean_estimate(own.partial.astype(float), bootstrap),
        cost_against_weak=against(NEAREST_OR_RANDOM),
        cost_against_nearest=against(NEAREST),
        consensus_ratio=runs[case].consensus_ratio,
        time_outs=runs[case].time_outs,
    )
