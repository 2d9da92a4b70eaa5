"""The experiments of Bjarnason et al. (2009): five rewards and two growth projections."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from ersim._support.arrays import Floats
from ersim._support.formatting import METRES_PER_MILE, listing
from ersim._support.progress import Monitor
from ersim._support.table import Column, Format, Table, written_as
from ersim.demand.growth import years_covered
from ersim.evaluation.holdout import HoldoutSplit
from ersim.evaluation.measures import MEASURES, REWARD
from ersim.evaluation.outcomes import simulate
from ersim.model.city import City, positions
from ersim.model.growth import AddGrowth, StatedCalls
from ersim.model.names import find_station
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.studies.optimize.base_scenario import by_nearest
from ersim.studies.optimize.options import REWARD_PRESETS, OptimizeOptions
from ersim.studies.optimize.result import Optimization
from ersim.studies.optimize.study import optimize

_ACRE_M2 = 4046.856
_GROWING_STATION = "Station 5"


@dataclass(frozen=True)
class ExperimentRow:
    """A plan on the later half of the log, in the paper's four figures."""

    name: str
    under_5_share: float
    under_8_share: float
    first_response_mean_s: float
    short_share: float
    unstaffed: tuple[str, ...]
    study: Optimization | None

    def as_dict(self) -> dict[str, Any]:
        """Return its entry in the JSON of `ersim experiment sofer`."""
        return vars(self) | {"study": self.study and self.study.as_dict()}


def sofer_experiments(
    city: City, *, restarts: int, seed: int, executor: Executor, monitor: Monitor
) -> Iterator[ExperimentRow]:
    """Yield a row for each plan, optimized on the paper's grid. A cancel ends it between rows."""
    cache = Cache()
    usual = OptimizeOptions(districts="grid", restarts=restarts, seed=seed, from_today=False)

    def row(name: str, scenario: Scenario, study: Optimization | None = None) -> ExperimentRow:
        outcomes = simulate(city, scenario, seed=seed, cache=cache)
        later = outcomes.calls[HoldoutSplit(outcomes.city.calls).later_rows]
        first_s, plan = later["first_response_s"], outcomes.city
        empty = tuple(name for name in plan.station_names if not plan.units_at(name))
        return ExperimentRow(
            name=name,
            under_5_share=float((first_s < 5 * 60).mean()),
            under_8_share=float((first_s < 8 * 60).mean()),
            first_response_mean_s=float(first_s.mean()),
            short_share=float(later["short"].mean()),
            unstaffed=empty,
            study=study,
        )

    for start in (TODAY, *growth_projections(city)):
        lead = f"{start.name}: " if start.edits else ""
        yield row(f"{lead}Today's plan", start)
        yield row(f"{lead}Nearest first", by_nearest(start))
        searches = {f"{lead}Optimized": usual}
        if not start.edits:
            searches = {
                "From today's plan": usual.replace(restarts=0, from_today=True),
                **{label: usual.replace(reward=each) for label, each in REWARD_PRESETS.values()},
                "Balanced, without evidence": usual.replace(no_evidence=True),
            }
        for name, options in searches.items():
            study = optimize(city, options, start, cache=cache, executor=executor, monitor=monitor)
            if monitor.cancelled:
                return
            yield row(name, study.scenario, study)


def growth_projections(city: City) -> tuple[Scenario, Scenario]:
    """Return the paper's two projections, placed on the town.

    A has 2,000 calls beside Station 5 and 400 in the south. B has 800 more, a mile further out.
    """
    xy = positions(city.stations)
    station = xy[city.station_names.index(find_station(_GROWING_STATION, city.station_names))]
    centre = np.median(city.calls.xy, axis=0)
    outward = (station - centre) / np.hypot(*(station - centre))
    south = np.array([centre[0], np.quantile(city.calls.xy[:, 1], 0.1)])

    def area(name: str, middle: Floats, acres: float, calls: int) -> AddGrowth:
        half_m = np.sqrt(acres * _ACRE_M2) / 2
        stated = StatedCalls(calls_per_year=calls / years_covered(city.calls))
        return AddGrowth(
            name=name, shape=shapely.box(*(middle - half_m), *(middle + half_m)), calls=stated
        )

    first = (
        area("Annex", station - outward * METRES_PER_MILE / 4, 110, 2000),
        area("South", south, 25, 400),
    )
    farmland = area("Farmland", station + outward * METRES_PER_MILE, 100, 800)
    return Scenario(name="Growth A", edits=first), Scenario(
        name="Growth B", edits=(*first, farmland)
    )


def experiments_table(rows: list[ExperimentRow]) -> Table:
    """Return the rows as the paper tabulates them."""
    share = written_as("{:.2%}", "share")
    columns = [
        Column("Plan"),
        Column("Unstaffed"),
        Column("Under 5 min", share),
        Column("Under 8 min", share),
        Column("Mean, min", Format("s", lambda seconds: f"{seconds / 60:.2f}"), key="mean_s"),
        Column("Short", share),
        Column("Gain in its reward"),
    ]
    cells = (
        (
            row.name,
            listing(row.unstaffed) or None,
            row.under_5_share,
            row.under_8_share,
            row.first_response_mean_s,
            row.short_share,
            row.study.gain.cell(MEASURES[REWARD]) if row.study else None,
        )
        for row in rows
    )
    return Table("First response on the later half of the calls", columns, cells)
