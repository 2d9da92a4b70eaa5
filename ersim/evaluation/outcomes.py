"""Simulating a scenario, and what happened to each call."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats, Ints, Records
from ersim._support.progress import Monitor
from ersim.engine.layout import MOVE, RUN, TRIP
from ersim.engine.scoring import OUTCOME, score
from ersim.engine.simulation import Simulation
from ersim.model.city import City
from ersim.model.scenario import TODAY, Scenario
from ersim.model.settings import vehicles_for
from ersim.prepare.cache import Cache
from ersim.prepare.world import DEFAULT_SEED, Prepared, prepare


@dataclass(frozen=True, eq=False)
class PairedOutcomes:
    """A scenario's outcomes lined up with a baseline's, to compare on the calls that both have."""

    calls: Records
    """The scenario's `OUTCOME` for each call of the baseline, where `shared`."""
    shared: Bools
    """By call of the baseline."""
    new: Bools
    """By call of the scenario: True where the baseline lacks it."""
    row: Ints | None = None
    """By call of the baseline, the scenario's row for it. None if their calls are the same."""

    def lined_up(self, own: Records, baseline: Records) -> Records:
        """Return the scenario's pooled runs in the order of the baseline's calls, as `calls` is."""
        return own if self.row is None else np.where(self.shared, own[..., self.row], baseline)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What happened in one simulation: to each call, to each need and to each unit."""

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
    moves: Records = field(default_factory=lambda: np.empty(0, MOVE))
    """A `MOVE` for each move-up, in order of time."""
    diversions: Records = field(default_factory=lambda: np.empty(0, TRIP))
    """A `TRIP` for each run that a diversion cut short. Its need's run is the one that followed."""

    @property
    def city(self) -> City:
        """The city that was simulated, with the scenario's edits applied."""
        return self.prepared.city

    def paired_with(self, baseline: "Outcomes") -> "PairedOutcomes":
        """Line these outcomes up with a baseline's, whose calls may differ through growth."""
        own, other = self.city.calls, baseline.city.calls
        if own is other:
            return PairedOutcomes(self.calls, np.ones(len(own), bool), np.zeros(len(own), bool))
        row = pd.Index(own.key).get_indexer(other.key)
        # Two scenarios' generated calls can have the same key and yet be different calls.
        shared = (row >= 0) & (own.received_s[row] == other.received_s)
        shared &= (own.xy[row] == other.xy).all(axis=1)
        new = np.ones(len(own), bool)
        new[row[shared]] = False
        return PairedOutcomes(np.where(shared, self.calls[row], baseline.calls), shared, new, row)

    def trips(self) -> Records:
        """Return a `TRIP` for each time that a unit of ours was sent, in order of time.

        A diverted one counts as `cancelled` at that moment. For the others `diverted_s` is NaN.
        """
        needs = np.flatnonzero(self.runs["unit"] >= 0)
        whole, cut = np.empty(len(needs), TRIP), self.diversions.copy()
        whole[list(RUN.names or ())] = self.runs[needs]
        whole["need"], whole["diverted_s"] = needs, np.nan
        cut["cancelled"], cut["clear_s"] = True, cut["diverted_s"]
        trips = np.concatenate([cut, whole])
        return trips[np.argsort(trips["sent_s"], kind="stable")]

    def vehicles_taken(self, trips: Records) -> Records:
        """Return the name of the vehicle that the unit of each `TRIP` took out."""
        world, needs = self.prepared.world, self.prepared.workload.vehicles
        names = [vehicles_for(need) for need in needs]
        start = np.cumsum([0, *map(len, names)])
        need = world.needs["vehicle"][trips["need"]]
        place = world.fleet.carries[trips["unit"], need] - 1
        return np.asarray(np.concatenate(names)[start[need] + place])

    def run_table(self) -> pd.DataFrame:
        """Return a row a unit sent, with times in seconds since 1970 in UTC.

        A unit that was cancelled or diverted has no `arrival_s`, and `ended` says which it was.
        """
        city, world, trips = self.city, self.prepared.world, self.trips()
        rows = world.calls["log_row"][world.needs["call"][trips["need"]]]
        ended = trips["cancelled"].astype(int) + ~np.isnan(trips["diverted_s"])
        return pd.DataFrame(
            {
                "call": city.calls.table["call"].to_numpy()[rows],
                "unit": np.array([unit.name for unit in city.units], object)[trips["unit"]],
                "vehicle": self.vehicles_taken(trips),
                "sent_s": trips["sent_s"].round(2),
                "arrival_s": np.where(trips["cancelled"], np.nan, trips["arrival_s"].round(2)),
                "clear_s": trips["clear_s"].round(2),
                "ended": np.array(["arrived", "cancelled", "diverted"])[ended],
            }
        )

    def call_table(self) -> pd.DataFrame:
        """Return a row a call, without positions. `first_unit` is empty for mutual aid."""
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
                **{kind: city.calls.table[kind] for kind in city.calls.area_kinds},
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
    """Replay the city's calls under a scenario. Pass the same `cache` to reuse travel tables."""
    return run(prepare(city, scenario, seed=seed, cache=cache, monitor=monitor), monitor)


def run(prepared: Prepared, monitor: Monitor | None = None) -> Outcomes:
    """Simulate a prepared scenario to its end, by the rules alone."""
    simulation = Simulation(prepared.world)
    simulation.finish(monitor)
    return outcomes_of(simulation, prepared)


def outcomes_of(finished: Simulation, prepared: Prepared) -> Outcomes:
    """Score a simulation that has run to its end."""
    calls = np.empty(len(prepared.world.calls), OUTCOME)
    total = score(prepared.world.calls, finished.runs, prepared.goal_s, prepared.weights, calls)
    units = finished.state.units
    free_s = units["clear_s" if prepared.world.rules.free_on_clearing else "home_s"]
    finished_s = float(free_s.max(initial=-np.inf))
    return Outcomes(
        prepared,
        calls,
        finished.runs,
        units["busy_s"],
        finished_s,
        total / len(calls),
        diversions=finished.diversions.copy(),
    )
