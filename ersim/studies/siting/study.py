"""The siting study: where should the next station go?"""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ersim._support.arrays import Floats
from ersim._support.formatting import clock, count, listing
from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.comparison import Baseline, Comparison, HeadlineChange, bootstrap_for
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.measures import MEASURES
from ersim.evaluation.outcomes import run, simulate
from ersim.evaluation.replications import Replications
from ersim.evaluation.scope import CallFilter, scope_of
from ersim.evaluation.ties import could_be_best
from ersim.importing.crs import DEGREES, transform
from ersim.model.city import City
from ersim.model.edits import AddRoad
from ersim.model.growth import AddGrowth, GrowCitywide, SetYear
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.growth import growths_of
from ersim.prepare.world import Prepared, prepare
from ersim.solvers.location.losses import NO_SITES
from ersim.solvers.location.problem import LocationProblem, LocationSolution, SearchLimits
from ersim.solvers.location.solve import OutOfReachError, alternatives, site_gains, solve
from ersim.studies.base import Context, Exercise, Study
from ersim.studies.result import Result
from ersim.studies.siting.candidates import given_candidates
from ersim.studies.siting.construction import Construction, construction_for, scenario_with
from ersim.studies.siting.formulation import Formulation, formulate
from ersim.studies.siting.options import Site, SitingOptions
from ersim.studies.siting.result import (
    CandidateGains,
    IncumbentSites,
    RankedSolutions,
    SiteOption,
    Siting,
    UncoverableError,
)

_ADDRESSES_LISTED = 6
_PART_OF_GROWTH = (AddGrowth, GrowCitywide, SetYear, AddRoad)


class SitingStudy(Study[SitingOptions]):
    """Chooses sites by a location model on the earlier calls, and simulates the best options.

    They are also tried under the growth of each of the project's scenarios that has any. Progress
    carries `IncumbentSites`. A cancel gives the best so far, without the simulations still to run.
    """

    name = "site"
    title = "Site a station"
    intro = "Chooses sites on the earlier half of the calls, and tests them by simulating the rest."
    verb = "Find sites"
    icon = "home-map-marker"
    options_type = SitingOptions
    exercises = (Exercise("cards", {"free_all": True, "options": 1}),)

    def answer(self, context: Context, options: SitingOptions) -> Result:
        city, start, monitor = context.city, context.scenario, context.monitor
        given, assumed = given_candidates(options.candidates, city, monitor)
        current = prepare(city, start, seed=context.seed, cache=context.cache, monitor=monitor)
        if len(current.city.calls) < 2:
            raise InputError("Siting needs calls to learn from and calls to test on. Import more.")
        scope_of(current, options.call_filter)  # refuses a bad filter before the search
        formulation = formulate(current, options, given, context.executor, monitor)
        grown = _grown_from(start, context.project.scenarios)
        siting = _site_stations(context, options, current, formulation, grown)
        if (number := options.save_option or siting.chosen + 1) > len(siting.options):
            raise InputError(f"There is no option {number}. Choose up to {len(siting.options)}.")
        names = {each.name for each in grown}
        return replace(
            siting.result(number - 1),
            warnings=[*options.unused(), *(note.text for note in assumed)],
            other_scenarios=[each for each in context.project.scenarios if each.name in names],
        )


STUDY = SitingStudy()


def rank_solutions(
    problem: LocationProblem,
    names: list[str],
    options: SitingOptions,
    notes: list[str],
    monitor: Monitor,
    incumbent: Callable[[LocationSolution], object] = lambda _: None,
) -> RankedSolutions:
    """Solve a problem within the time limit, and find other answers that differ from the best.

    Progress carries what `incumbent` makes of each solution that is the best so far.
    """
    limits = SearchLimits(monitor, time.monotonic() + options.time_limit)
    best = solve(
        problem, limits, lambda each: monitor.report("Choosing sites", partial=incumbent(each))
    )
    monitor.report("Looking for other options", partial=incumbent(best))
    solutions = alternatives(problem, best, options.options, limits)
    if solutions[0].gap_share:
        cause = "was stopped" if monitor.cancelled else "ended, at its time limit,"
        notes = [*notes, f"The search {cause} before it had proved its answer the best."]
    return RankedSolutions(problem, names, solutions, notes)


def _site_stations(
    context: Context,
    options: SitingOptions,
    current: Prepared,
    formulation: Formulation,
    grown: Sequence[Scenario],
) -> Siting:
    problem, monitor = formulation.problem, context.monitor
    gains = _candidate_gains(formulation, context.city.crs)

    def incumbent(best: LocationSolution) -> IncumbentSites:
        return IncumbentSites(gains, problem, best, [formulation.sites[at] for at in best.sites])

    names = [site.name for site in formulation.sites]
    try:
        ranking = rank_solutions(problem, names, options, formulation.notes, monitor, incumbent)
    except OutOfReachError as error:
        raise _uncoverable_calls(current, formulation, error) from None
    constructions = [
        construction_for(current.city, formulation, each.sites, move_units=options.move_units)
        for each in ranking.solutions
    ]
    bases, later_from_s = [context.scenario, *grown], HoldoutSplit(current.city.calls).later_from_s
    # One station seldom moves a city's mean by much more than the draws do, and options are few.
    repeats = options.repeats or Replications(run(current)).most_repeats
    evaluator = _OptionEvaluator(
        context.city,
        bases,
        constructions,
        later_from_s,
        context.seed,
        repeats,
        options.call_filter,
        context.cache,
    )
    runs = evaluator.simulate_all(context.executor, monitor)
    notes = [f"Not simulated. {each}" for _, each in sorted(runs.items()) if isinstance(each, str)]
    if len(runs) < len(bases) * len(constructions):
        notes.append("It was stopped before every option had been simulated.")
    if current.city.origin.roster != "stated":
        notes.append("The units' stations were guessed, not stated. Check them before building.")
    return Siting(
        replace(ranking, notes=[*ranking.notes, *dict.fromkeys(notes)]),
        [
            evaluator.option(at, incumbent(each).sites, runs)
            for at, each in enumerate(ranking.solutions)
        ],
        formulation.demand.vehicle,
        formulation.as_it_stands.objective(NO_SITES),
        gains,
        # Replaying the calls cannot say which option is best for residents.
        (0,)
        if options.residents_share
        else _best_group([runs.get((0, at)) for at in range(len(constructions))]),
        repeats,
        options.residents_share,
    )


@dataclass(frozen=True)
class _OptionRun:
    earlier_reward: float
    earlier: HeadlineChange
    resampled_loss: Floats
    """On the earlier calls, which fall on so many `days`."""
    days: int
    later: Comparison


def _best_group(runs: Sequence[_OptionRun | str | None]) -> tuple[int, ...]:
    """The options that the earlier calls cannot tell from the best. None if any has no run."""
    made = [each for each in runs if isinstance(each, _OptionRun)]
    if len(made) < len(runs):
        return ()
    tied = could_be_best(
        np.array([each.earlier.loss for each in made]),
        np.array([each.resampled_loss for each in made]),
        made[0].days,
        MEASURES[made[0].earlier.measure].least_change,
    )
    return tuple(np.flatnonzero(tied).tolist())


_OptionRuns = dict[tuple[int, ...], _OptionRun | str]
"""By the places of the base scenario and the option: a run, or the reason why there is none."""


@dataclass(frozen=True, eq=False)
class _OptionEvaluator:
    """All that a worker needs to simulate any option, as things stand or after growth."""

    city: City
    bases: Sequence[Scenario]
    """The scenario that the study starts from, and then that with each growth."""
    constructions: Sequence[Construction]
    later_from_s: float
    seed: int
    repeats: int
    call_filter: CallFilter
    cache: Cache

    def simulate_all(self, executor: Executor, monitor: Monitor) -> _OptionRuns:
        """Simulate every option on every base. A cancel leaves some out."""
        jobs = list(np.ndindex(len(self.bases), len(self.constructions)))
        runs: _OptionRuns = {}
        monitor.report("Simulating the options", 0, len(jobs))
        work = partial(self._simulate, monitor.silent())
        for job, made in as_finished(work, jobs, executor, monitor):
            runs[job] = made
            monitor.report("Simulating the options", len(runs), len(jobs))
        return runs

    def option(self, at: int, sites: list[Site], runs: _OptionRuns) -> SiteOption:
        """Return one option, with whichever of its runs were made."""
        construction, (start, *grown) = self.constructions[at], self.bases
        is_one = len(sites) == len(construction.changes) == 1
        name = f"Station at {sites[0].name}" if is_one else f"Siting option {at + 1}"
        scenario = scenario_with(self.city, start, construction, self.cache)
        scenario = scenario.renamed(f"{start.name}: {name}" if start.edits else name)
        growth = {
            base.name: made.later
            for number, base in enumerate(grown, start=1)
            if isinstance(made := runs.get((number, at)), _OptionRun)
        }
        if not isinstance(own := runs.get((0, at)), _OptionRun):
            return SiteOption(sites, construction, scenario, growth)
        return SiteOption(
            sites, construction, scenario, growth, own.earlier_reward, own.earlier, own.later
        )

    def _simulate(self, monitor: Monitor, job: tuple[int, ...]) -> _OptionRun | str:
        base, construction = self.bases[job[0]], self.constructions[job[1]]

        def replayed(plan: Scenario) -> Replications:
            first = simulate(self.city, plan, seed=self.seed, cache=self.cache, monitor=monitor)
            return Replications(first)

        try:
            key = self.city, base.model_dump_json(), self.seed
            before = self.cache.get("siting baseline", key, partial(replayed, base))
            plan, city = before.first.prepared, before.first.city
            first = HoldoutSplit(city.calls).first_row_from(self.later_from_s)
            is_later = np.arange(len(city.calls)) >= first
            halves = [scope_of(plan, self.call_filter, half) for half in (~is_later, is_later)]
            built = replayed(scenario_with(self.city, base, construction, self.cache))
        except InputError as error:
            return str(error)
        old, new = (each.calls(self.repeats, monitor) for each in (before, built))
        bootstrap = bootstrap_for(city, self.seed)
        earlier, later = (Baseline(old, bootstrap, half) for half in halves)
        return _OptionRun(
            float(new["reward"][:, :first].mean()),
            *earlier.compare_headline(new),
            bootstrap.days_with(earlier.scope.headline_rows),
            later.compare(new),
        )


def _candidate_gains(formulation: Formulation, crs: str) -> CandidateGains:
    problem = formulation.as_it_stands
    calls = 1.0 if problem.model == "p-center" else problem.weight.sum()
    return CandidateGains(problem.model, formulation.candidates, site_gains(problem) / calls, crs)


def _grown_from(start: Scenario, scenarios: Sequence[Scenario]) -> list[Scenario]:
    """`start` with the calls and new roads of each scenario that has growth which it lacks."""
    grown: dict[str, Scenario] = {}
    for scenario in scenarios:
        growth = [
            edit
            for edit in scenario.edits
            if isinstance(edit, _PART_OF_GROWTH) and edit not in start.edits
        ]
        if growths_of(growth):
            each = Scenario(name=scenario.name, edits=(*start.edits, *growth))
            grown.setdefault(each.model_dump_json(exclude={"name"}), each)
    return list(grown.values())


def _uncoverable_calls(
    current: Prepared, formulation: Formulation, error: OutOfReachError
) -> UncoverableError:
    demand, graph = formulation.demand, current.tables.graph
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
        f"No site is within {clock(formulation.problem.within)} of {count(len(xy), 'place')}, with "
        f"{count(int(demand.calls[error.places].sum()), 'earlier call')}: "
        f"{listing(places, most=_ADDRESSES_LISTED)}. The smallest limit that would work is "
        f"{clock(least_s)} ({least_s} s). Raise the limit, add sites, or cover the most calls.",
        least_s,
        xy,
    )
