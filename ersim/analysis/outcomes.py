"""Simulating a scenario, and what happened to each call."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ersim.arrays import Floats, Records
from ersim.engine.scoring import OUTCOME, score
from ersim.engine.simulation import Simulation
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare
from ersim.progress import Monitor


@dataclass(frozen=True, eq=False)
class Outcomes:
    prepared: Prepared
    calls: Records
    """An `OUTCOME` for each call, in the log's order."""
    runs: Records
    """A `RUN` for each of `prepared.world.needs`."""
    busy_s: Floats
    """By unit."""
    finished_s: float
    """When the last unit was free again."""
    reward: float
    """The mean over calls."""

    @property
    def city(self) -> City:
        return self.prepared.city

    def call_table(self) -> pd.DataFrame:
        """A row a call, without positions. `first_unit` is empty where mutual aid came first."""
        city, calls = self.city, self.calls
        units = np.array([*(unit.name for unit in city.units), ""], object)
        districts = np.array([*(district.name for district in city.districts), ""], object)
        call_types = np.array(list(city.settings.call_types), object)
        return pd.DataFrame(
            {
                "call": city.calls.table["call"],
                "first_unit": units[np.maximum(calls["first_unit"], -1)],
                "first_response_s": calls["first_response_s"].round(2),
                "full_response_s": calls["full_response_s"].round(2),
                "short": calls["short"].astype(int),
                "late": calls["late"].astype(int),
                "reward": calls["reward"].round(4),
                "call_type": call_types[self.prepared.workload.type_of_call],
                "district": districts[self.prepared.district_of_call],
            }
        )


def simulate(
    city: City,
    scenario: Scenario = TODAY,
    *,
    seed: int = DEFAULT_SEED,
    cache: Cache | None = None,
    monitor: Monitor | None = None,
) -> Outcomes:
    return run(prepare(city, scenario, seed=seed, cache=cache, monitor=monitor), monitor)


def run(prepared: Prepared, monitor: Monitor | None = None) -> Outcomes:
    simulation = Simulation(prepared.world)
    simulation.finish(monitor)
    return outcomes_of(simulation, prepared)


def outcomes_of(finished: Simulation, prepared: Prepared) -> Outcomes:
    calls = np.empty(len(prepared.world.calls), OUTCOME)
    total = score(prepared.world.calls, finished.runs, prepared.goal_s, prepared.weights, calls)
    units = finished.state.units
    free_s = units["clear_s" if prepared.world.rules.free_on_clearing else "home_s"]
    finished_s = float(free_s.max(initial=-np.inf))
    return Outcomes(prepared, calls, finished.runs, units["busy_s"], finished_s, total / len(calls))
