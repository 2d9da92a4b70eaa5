"""The options in the simulator, where units are busy: as things stand, and after growth."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ersim._support.parallel import as_finished
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.evaluation.comparison import Baseline, Comparison, bootstrap_for
from ersim.evaluation.outcomes import simulate
from ersim.model.city import City
from ersim.model.edits import AddRoad
from ersim.model.growth import AddGrowth, GrowCitywide, SetYear
from ersim.model.scenario import Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.growth import growths_of
from ersim.studies.siting.building import Works, built

_PART_OF_GROWTH = (AddGrowth, GrowCitywide, SetYear, AddRoad)


@dataclass(frozen=True)
class Check:
    earlier_reward: float
    later: Comparison


@dataclass(frozen=True, eq=False)
class Checker:
    city: City
    bases: Sequence[Scenario]
    works: Sequence[Works]
    later_from_s: float
    seed: int
    cache: Cache

    def check_all(
        self, executor: Executor | None, monitor: Monitor
    ) -> dict[tuple[int, int], Check | str]:
        """By base and option, a check or the reason for none. A cancel leaves some out."""
        jobs = list(np.ndindex(len(self.bases), len(self.works)))
        checks: dict[tuple[int, int], Check | str] = {}
        monitor.report("Simulating the options", 0, len(jobs))
        work = partial(self._check, monitor.silent())
        for (base, option), check in as_finished(work, jobs, executor, monitor):
            checks[base, option] = check
            monitor.report("Simulating the options", len(checks), len(jobs))
        return checks

    def _check(self, monitor: Monitor, job: tuple[int, ...]) -> Check | str:
        base, works = self.bases[job[0]], self.works[job[1]]
        try:
            before, after = (
                simulate(self.city, each, seed=self.seed, cache=self.cache, monitor=monitor)
                for each in (base, built(self.city, base, works, self.cache))
            )
        except InputError as error:
            return str(error)
        received_s = before.city.calls.received_s
        # Where many calls have one time, some of them must still be left to choose on.
        first = int(np.searchsorted(received_s, self.later_from_s)) or (len(received_s) + 1) // 2
        later = np.arange(first, len(received_s))
        baseline = Baseline(before.calls, bootstrap_for(before.city, self.seed), later)
        return Check(float(after.calls["reward"][:first].mean()), baseline.compare(after.calls))


def grown_from(start: Scenario, scenarios: Sequence[Scenario]) -> list[Scenario]:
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
