"""Where should the next station go? Asked of a city, or of a cost matrix."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from ersim._support.formatting import clock, count, did_you_mean, listing
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.crs import DEGREES, transform
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare
from ersim.solvers.location import solve as solving
from ersim.solvers.location.losses import NO_SITES
from ersim.solvers.location.problem import COVERING, Effort, Problem, Solution
from ersim.studies.siting.building import Works, built, works_for
from ersim.studies.siting.checking import Check, Checker, grown_from
from ersim.studies.siting.formulation import Posed, pose
from ersim.studies.siting.matrix import Matrix
from ersim.studies.siting.options import Asking, SitingQuestion
from ersim.studies.siting.result import (
    GainMap,
    Glimpse,
    Option,
    Ranking,
    SitingStudy,
    UncoverableError,
)

_STAGE = "Choosing sites"
_ASSUMED_BUSY_SHARE = 0.3
_PLACES_LISTED = 200
_ADDRESSES_LISTED = 6


def site_on_matrix(
    matrix: Matrix, asking: Asking, fixed: Sequence[str] = (), monitor: Monitor | None = None
) -> Ranking:
    """`fixed` sites are open already. They are not counted, nor listed in the answer."""
    for name in (name for name in fixed if name not in matrix.sites):
        raise InputError(f"The matrix has no site '{name}'. {did_you_mean(name, matrix.sites)}")
    if asking.model in COVERING and asking.within is None:
        raise InputError(f"{asking.model} needs a limit. Give --within, in the units of the costs.")
    stands = np.array([name in fixed for name in matrix.sites])
    if stands.all() or not (asking.count or fixed or asking.model == "set-cover"):
        raise InputError("There is nothing to choose. Ask for a site, and leave one unfixed.")
    problem = Problem(
        asking.model,
        matrix.cost[:, ~stands],
        matrix.weight,
        matrix.cost[:, stands],
        asking.count,
        math.inf if asking.within is None else asking.within,
        _ASSUMED_BUSY_SHARE if asking.busy_share is None else asking.busy_share,
    )
    notes = []
    if asking.model == "expected-cover" and asking.busy_share is None:
        notes.append(f"Units are taken to be busy {problem.busy_share:.0%} of the time.")
    names = [name for name in matrix.sites if name not in fixed]
    try:
        return _ranking(problem, names, asking, notes, monitor or Monitor(), lambda _: None)
    except solving.OutOfReachError as error:
        # A p-median has only the places that have weight.
        rows = np.flatnonzero((matrix.weight > 0) | (asking.model != "p-median"))[error.places]
        raise _uncoverable_points([matrix.places[row] for row in rows], error, problem) from None


def site_stations(
    city: City,
    question: SitingQuestion | None = None,
    start: Scenario = TODAY,
    *,
    scenarios: Sequence[Scenario] = (),
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    executor: Executor | None = None,
    monitor: Monitor | None = None,
) -> SitingStudy:
    """Choose on the earlier half of the log, and report on the later half.

    The options are also tried under the growth of each of the `scenarios` that has any. Progress
    carries a `Glimpse`. A cancel gives the best sites so far, without the simulations still to run.
    """
    question, cache, monitor = question or SitingQuestion(), cache or Cache(), monitor or Monitor()
    current = prepare(city, start, seed=seed, cache=cache, monitor=monitor)
    if len(received_s := current.city.calls.received_s) < 2:
        raise InputError("Siting needs calls to learn from and calls to test on. Import more.")
    posed = pose(current, question, executor, monitor)
    gains = _gain_map(posed)

    def glimpse(best: Solution) -> Glimpse:
        return Glimpse(gains, posed.problem, best, [posed.sites[at] for at in best.sites])

    names = [site.name for site in posed.sites]
    try:
        ranking = _ranking(posed.problem, names, question, posed.notes, monitor, glimpse)
    except solving.OutOfReachError as error:
        raise _uncoverable_calls(current, posed, error) from None
    works = [
        works_for(current.city, posed, each.sites, move_units=question.move_units)
        for each in ranking.solutions
    ]
    bases = [start, *grown_from(start, scenarios)]
    checker = Checker(city, bases, works, received_s[(len(received_s) + 1) // 2], seed, cache)
    checks = checker.check_all(executor, monitor)
    options = [
        _option(at, glimpse(solution), checker, checks)
        for at, solution in enumerate(ranking.solutions)
    ]
    notes = [
        f"Not simulated. {each}" for _, each in sorted(checks.items()) if isinstance(each, str)
    ]
    if len(checks) < len(bases) * len(works):
        notes.append("It was stopped before every option had been simulated.")
    if current.city.origin.roster != "stated":
        notes.append("The units' stations were guessed, not stated. Check them before building.")
    return SitingStudy(
        replace(ranking, notes=[*ranking.notes, *dict.fromkeys(notes)]),
        options,
        posed.demand.vehicle,
        posed.as_it_stands.objective(NO_SITES),
        gains,
        city.crs,
    )


def _ranking(
    problem: Problem,
    names: list[str],
    asking: Asking,
    notes: list[str],
    monitor: Monitor,
    glimpse: Callable[[Solution], object],
) -> Ranking:
    effort = Effort(monitor, time.monotonic() + asking.time_limit_s)
    best = solving.solve(
        problem, effort, lambda each: monitor.report(_STAGE, partial=glimpse(each))
    )
    monitor.report("Looking for other options", partial=glimpse(best))
    solutions = solving.options(problem, best, asking.options, effort)
    if solutions[0].gap_share:
        cause = "was stopped" if monitor.cancelled else "ended, at its time limit,"
        notes = [*notes, f"The search {cause} before it had proved its answer the best."]
    return Ranking(problem, names, solutions, notes)


def _gain_map(posed: Posed) -> GainMap:
    problem = posed.as_it_stands
    calls = 1.0 if problem.model == "p-center" else problem.weight.sum()
    return GainMap(problem.model, posed.candidates, solving.gains(problem) / calls)


def _option(
    at: int, found: Glimpse, checker: Checker, checks: dict[tuple[int, int], Check | str]
) -> Option:
    works, (start, *grown) = checker.works[at], checker.bases
    scenario = built(checker.city, start, works, checker.cache)
    growth = {
        base.name: check.later
        for number, base in enumerate(grown, start=1)
        if isinstance(check := checks.get((number, at)), Check)
    }
    scenario = scenario.renamed(_name(start, works, found, at))
    option = Option(found.sites, works.changes, works.new_units, scenario, growth=growth)
    if not isinstance(own := checks.get((0, at)), Check):
        return option
    return replace(option, earlier_reward=own.earlier_reward, held_out=own.later)


def _name(start: Scenario, works: Works, found: Glimpse, at: int) -> str:
    is_one = len(found.sites) == len(works.changes) == 1
    name = f"Station at {found.sites[0].name}" if is_one else f"Siting option {at + 1}"
    return f"{start.name}: {name}" if start.edits else name


def _uncoverable_points(
    names: list[str], error: solving.OutOfReachError, problem: Problem
) -> UncoverableError:
    if math.isinf(least := float(error.costs[0])):
        names = names[: np.isinf(error.costs).sum()]
        return UncoverableError(
            f"No site has a way to {listing(names, most=_PLACES_LISTED)}, at any limit. Give the "
            "missing costs, take those points out, or use max-cover.",
            least,
        )
    return UncoverableError(
        f"No site is within {problem.within:.12g} of {count(len(names), 'demand point')}: "
        f"{listing(names, most=_PLACES_LISTED)}. The smallest limit that would work is "
        f"{np.format_float_positional(least, trim='-')}. Raise the limit, or use max-cover.",
        least,
    )


def _uncoverable_calls(
    current: Prepared, posed: Posed, error: solving.OutOfReachError
) -> UncoverableError:
    demand, graph = posed.demand, current.tables.graph
    xy, least_s = demand.xy[error.places], math.ceil(error.costs[0])
    edges = demand.places["edge"][error.places]
    streets = [""] * len(xy) if graph is None else graph.roads.name[edges]
    places = [
        f"{street} ({latitude:.4f}, {longitude:.4f}) at {clock(math.ceil(drive_s))}".lstrip()
        for street, (longitude, latitude), drive_s in zip(
            streets, transform(xy, current.city.crs, DEGREES), error.costs, strict=True
        )
    ]
    return UncoverableError(
        f"No site is within {clock(posed.problem.within)} of {count(len(xy), 'place')}, with "
        f"{count(int(demand.calls[error.places].sum()), 'earlier call')}: "
        f"{listing(places, most=_ADDRESSES_LISTED)}. The smallest limit that would work is "
        f"{clock(least_s)} ({least_s} s). Raise the limit, add sites, or cover the most calls.",
        least_s,
        xy,
    )
