"""Every run behind the paper's Tables 1 to 3 and Figures 1 and 2."""

from concurrent.futures import Executor
from typing import NamedTuple, cast, get_args

from ersim._support.arrays import Floats
from ersim._support.progress import Monitor
from ersim.errors import CancelledError
from ersim.evaluation.bootstrap import DayBootstrap
from ersim.evaluation.comparison import Difference, bootstrap_for, difference
from ersim.evaluation.holdout import split_plan
from ersim.model.base import Record
from ersim.model.city import City
from ersim.policies.dispatch.baselines import Nearest, NearestOrRandom
from ersim.policies.dispatch.hindsight.options import HindsightOptions, Variant
from ersim.policies.dispatch.hindsight.policy import hindsight
from ersim.policies.history import History
from ersim.prepare.other_calls import first_calls
from ersim.prepare.world import Prepared, prepare
from ersim.reproductions.bjarnason.lspi import Estimate
from ersim.reproductions.dayapule.setting import FLEETS, UNMET_S, as_in_the_paper, stressed
from ersim.studies.dispatch.costs import Costs, costs_of
from ersim.studies.dispatch.trials import Tally, Trial, Tried, try_all

WEAK, NEAREST = "nearest-or-random", "nearest"
VARIANTS = get_args(Variant)
THETAS = (0.0, 0.25, 0.5, 0.75, 1.0)


class Case(NamedTuple):
    units: int
    policy: str
    futures: int | None = None
    look_ahead: int | None = None
    theta: float = 0.5
    stressed: bool = False

    def baseline(self, policy: str) -> "Case":
        return Case(self.units, policy, stressed=self.stressed)


class Row(Record):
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
        *(Case(units, policy, stressed=stress) for policy in (WEAK, NEAREST)),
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
) -> dict[str, list[Row]]:
    """By the keys of `EXHIBITS`, on the first `calls` of the later half. Units may be held back.

    After a cancel, it has the rows that were finished.
    """
    monitor = monitor or Monitor()
    cases = list(dict.fromkeys(case for listed in EXHIBITS.values() for case in listed))
    cases.sort(key=lambda case: case.policy in VARIANTS)
    plans: dict[tuple[int, bool], tuple[History, Prepared]] = {}
    trials: dict[str, Trial] = {}
    for case in cases:
        monitor.step("Preparing the experiments", len(trials), len(cases))
        if (key := (case.units, case.stressed)) not in plans:
            plan = as_in_the_paper(stressed(city, seed) if case.stressed else city, case.units)
            earlier, later = split_plan(prepare(plan, seed=seed))
            plans[key] = History(earlier), first_calls(later, calls)
        trials[repr(case)] = _trial(case, *plans[key])
    by_name = dict(try_all(trials, executor, Tally(monitor, trials)))
    tried = {case: by_name[repr(case)] for case in cases if repr(case) in by_name}
    if any(case.policy not in VARIANTS and case not in tried for case in cases):
        raise CancelledError
    rows = {case: _row(case, tried, trials[repr(case)].run) for case in tried}
    return {name: [rows[c] for c in listed if c in rows] for name, listed in EXHIBITS.items()}


def _trial(case: Case, history: History, later: Prepared) -> Trial:
    if case.futures is None or case.look_ahead is None:
        return Trial(later, Nearest() if case.policy == NEAREST else NearestOrRandom())
    options = HindsightOptions(futures=case.futures, look_ahead=case.look_ahead, theta=case.theta)
    policy = hindsight(history, cast(Variant, case.policy), options, may_hold_back=True)
    return Trial(later, policy, may_hold_back=True, time_limit_s=options.time_limit_s)


def _row(case: Case, tried: dict[Case, Tried], later: Prepared) -> Row:
    bootstrap = bootstrap_for(later.city, later.seed)

    def costs(of: Case) -> Costs:
        return costs_of(later.world, tried[of].runs, UNMET_S, tried[of.baseline(NEAREST)].runs)

    def against(policy: str) -> Difference:
        change_s = own.weighed_s(case.theta) - costs(case.baseline(policy)).weighed_s(case.theta)
        return difference(float(change_s.mean()), bootstrap.interval(bootstrap.means(change_s)))

    own = costs(case)
    return Row(
        **case._asdict(),
        calls=len(later.city.calls),
        first_response_s=_estimate(own.first_s, bootstrap),
        full_response_s=_estimate(own.full_s, bootstrap),
        cost_s=_estimate(own.weighed_s(case.theta), bootstrap),
        complete_overwhelm_share=_estimate(own.complete.astype(float), bootstrap),
        partial_overwhelm_share=_estimate(own.partial.astype(float), bootstrap),
        cost_against_weak=against(WEAK),
        cost_against_nearest=against(NEAREST),
        consensus_ratio=tried[case].consensus_ratio,
        time_outs=tried[case].time_outs,
    )


def _estimate(values: Floats, bootstrap: DayBootstrap) -> Estimate:
    low, high = bootstrap.interval(bootstrap.means(values)) or (None, None)
    return Estimate(value=values.mean(), low=low, high=high)
