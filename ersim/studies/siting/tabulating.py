"""Siting in words and tables, for the terminal and the window alike."""

import math

from ersim._support.formatting import NO_VALUE, clock, count, listing, percent
from ersim._support.table import Cell, Table
from ersim.evaluation.comparison import Comparison
from ersim.evaluation.measures import MEASURES
from ersim.solvers.location.problem import COVERING, Model, Problem, Solution
from ersim.studies.siting.result import GainMap, Glimpse, Ranking, SitingStudy

_MEAN = "first_response_mean_s"
_CHECKED = {_MEAN: "First response, mean", "late_share": "Late", "reward": "Reward"}
_SITES_LISTED = 4
_IN_A_CITY: dict[Model, str] = {
    "p-median": "Mean drive",
    "max-cover": "Calls within {}",
    "expected-cover": "Calls with a free unit within {}",
    "p-center": "Longest drive",
    "set-cover": "Sites needed to reach all within {}",
}
_IN_A_MATRIX: dict[Model, str] = {
    "p-median": "Weighted total cost",
    "max-cover": "Weight covered",
    "expected-cover": "Weight expected to be covered",
    "p-center": "Greatest cost",
    "set-cover": "Sites needed",
}


def objective_name(problem: Problem) -> str:
    return _IN_A_CITY[problem.model].format(clock(problem.within))


def show_objective(problem: Problem, objective: float) -> str:
    """Of a city. A mean has tenths of a second, since options differ by little."""
    a_call = objective / problem.weight.sum()
    if problem.model == "set-cover":
        return f"{objective:.0f}" if math.isfinite(objective) else NO_VALUE
    if problem.model in COVERING:
        return percent(a_call)
    return f"{a_call:.1f} s" if problem.model == "p-median" else clock(objective)


def show_gain(model: Model, gain: float) -> str:
    return f"{100 * gain:.2g} pts" if model in COVERING else f"{gain:.3g} s"


def gain_name(model: Model) -> str:
    if model in COVERING:
        return "More calls within reach"
    return "Off the mean drive" if model == "p-median" else "Off the longest drive"


def proof(solution: Solution) -> str:
    if not solution.gap_share:
        return "No choice among these sites is better in the model."
    return f"It is within {_gap(solution)} of the best possible among these sites."


def so_far(glimpse: Glimpse) -> str:
    problem, best = glimpse.problem, glimpse.solution
    figure = show_objective(problem, best.objective)
    return f"{objective_name(problem)}, so far: {figure}. {proof(best)}"


def option_name(study: SitingStudy, at: int) -> str:
    """Nothing is recommended that the later calls did not bear out."""
    later = study.options[at].held_out
    holds = later is not None and later.differences["reward"].verdict == "better"
    return f"{at + 1}{' (recommended)' * (holds and at == study.chosen)}"


def matrix_finding(ranking: Ranking) -> str:
    best, name = ranking.solutions[0], _IN_A_MATRIX[ranking.problem.model]
    sites = listing(ranking.sites_of(best), most=len(best.sites) + 1) or "none"
    return (
        f"{name}: {best.objective:,.10g}, with a bound of {best.bound:,.10g}. {proof(best)}\n"
        f"Sites: {sites}."
    )


def matrix_options(ranking: Ranking) -> Table:
    best = set(ranking.sites_of(ranking.solutions[0]))
    rows = [
        [
            Cell(str(number), number),
            Cell(listing(name for name in sites if number == 1 or name not in best)),
            Cell(listing(sorted(best - set(sites)))),
            Cell(f"{each.objective:,.10g}", each.objective),
            Cell(_gap(each), each.gap_share),
        ]
        for number, each in enumerate(ranking.solutions, start=1)
        for sites in [ranking.sites_of(each)]
    ]
    header = ["Option", "Sites", "In place of", _IN_A_MATRIX[ranking.problem.model], "Gap"]
    return Table("Options", header, rows)


def model_finding(study: SitingStudy) -> str:
    problem, best = study.ranking.problem, study.ranking.solutions[0]
    now = (
        "" if problem.model == "set-cover" else f"from {show_objective(problem, study.current)} to "
    )
    busy = problem.model == "expected-cover"
    return (
        f"{objective_name(problem)}, for the {count(int(problem.weight.sum()), 'earlier call')} "
        f"needing '{study.vehicle}'"
        + (f" with units busy {problem.busy_share:.0%} of the time" if busy else "")
        + f": {now}{show_objective(problem, best.objective)} with option 1. {proof(best)}"
    )


def simulated_finding(study: SitingStudy, at: int) -> str:
    option = study.options[at]
    if not option.changes:
        return f"Option {at + 1} leaves every station where it is."
    if (later := option.held_out) is None:
        return f"Option {at + 1} was not simulated."
    chosen = at == study.chosen and len(study.options) > 1
    lead = "does best when the earlier calls are simulated. " if chosen else "was simulated. "
    mean, late = later.differences[_MEAN], later.differences["late_share"]
    staffing = f" That includes the gain from {count(option.new_units, 'more unit')}."
    return (
        f"Option {at + 1} {lead}On the {count(later.after.calls, 'later call')}, mean first "
        f"response changes by {mean.show(MEASURES[_MEAN])}: {mean.verdict}. Late calls go from "
        f"{percent(later.before.late_share)} to {percent(later.after.late_share)}: {late.verdict}."
        + staffing
        * bool(option.new_units)
    )


def options(study: SitingStudy) -> Table:
    problem = study.ranking.problem
    rows = [
        [
            Cell(option_name(study, at), at + 1),
            Cell(listing(study.ranking.sites_of(solution), most=_SITES_LISTED) or "None"),
            Cell(show_objective(problem, solution.objective), solution.objective),
            Cell(_gap(solution), solution.gap_share),
            *_changes(study.options[at].held_out),
        ]
        for at, solution in enumerate(study.ranking.solutions)
    ]
    header = ["Option", "Sites", objective_name(problem), "Gap", "Verdict", *_CHECKED.values()]
    title = "The model on the earlier calls, and the simulated change on the later calls"
    return Table(title, header, rows)


def growth(study: SitingStudy) -> Table:
    names = dict.fromkeys(name for option in study.options for name in option.growth)
    rows = [
        [Cell(name), Cell(str(number), number), *_changes(option.growth.get(name))]
        for name in names
        for number, option in enumerate(study.options, start=1)
    ]
    header = ["Growth", "Option", "Verdict", *_CHECKED.values()]
    return Table("The simulated change after growth, on the later calls", header, rows)


def gains(found: GainMap) -> Table:
    ranked = ((found.sites[at], float(found.gain[at])) for at in found.best_first)
    rows = [[Cell(site.name), Cell(show_gain(found.model, gain), gain)] for site, gain in ranked]
    title = "One more station, in the model on the earlier calls"
    return Table(title, ["Site", gain_name(found.model)], rows)


def _gap(solution: Solution) -> str:
    """Rounded up, so that it never claims too much."""
    return f"{math.ceil(solution.gap_share * 1e4) / 100:g}%"


def _changes(comparison: Comparison | None) -> list[Cell]:
    """The verdict is that of the reward, by which plans are ranked."""
    if comparison is None:
        return [Cell(NO_VALUE)] * (len(_CHECKED) + 1)
    changes = {key: comparison.differences[key] for key in _CHECKED}
    cells = [Cell(change.show(MEASURES[key]), change.change) for key, change in changes.items()]
    return [Cell(changes["reward"].verdict), *cells]
