"""One allocation at the size of Yue et al. (2012), in a generated city under the paper's rules."""

import time

import numpy as np

from ersim._support.parallel import thread_pool
from ersim._support.progress import Monitor
from ersim.model.clock import WEEK_S
from ersim.prepare.world import prepare
from ersim.solvers.allocation.costs import YUE_1
from ersim.solvers.allocation.cover import CoverHeuristic
from ersim.solvers.allocation.logs import LogSampler
from ersim.solvers.allocation.roster import roster_of
from ersim.solvers.allocation.search import (
    PlacementEvaluator,
    PlacementSimulator,
    greedy,
    lazy_greedy,
    swap_search,
)
from tests.cities import make_city

BASES, WEEKS, CALLS_A_WEEK, SAMPLES = 58, 10, 2400, 3


def city_like_the_papers():
    """A month of calls that thin out from a centre. One ambulance stands at each base."""
    random, calls = np.random.default_rng(0), 4 * CALLS_A_WEEK
    times_s, xy = random.uniform(0, 4 * WEEK_S, calls), random.normal(0, 9000, (2, calls))
    bases = {f"Base {n}": tuple(at) for n, at in enumerate(random.normal(0, 11_000, (BASES, 2)))}
    return make_city(
        [(time_s, "medical", x, y) for time_s, x, y in zip(times_s, *xy, strict=True)],
        bases,
        [(f"Unit at {name}", name, "ambulance") for name in bases],
        travel={"speed_kph": 30},
        rules={"no_unit_free": "mutual-aid", "free_again": "at-station", "max_travel_s": 3600},
        call_types={"medical": {"on_scene_s": {"distribution": "exponential", "mean": 3600}}},
    )


def by_swaps(evaluator, size):
    """The default method's first search, with the guesses that it starts from."""
    roster = evaluator.simulator.roster
    cover = CoverHeuristic(roster, YUE_1, evaluator.simulator.logs[evaluator.log])
    guesses = cover.guesses(roster.today, size)
    start = evaluator.best(list(guesses))
    return [start, *swap_search(evaluator, cover, guesses[start], start)]


def main():
    prepared = prepare(city_like_the_papers())
    sampler = LogSampler(prepared, prepared.city.calls, 0, Monitor())
    roster = roster_of(prepared)
    logs = [sampler.log(stream, WEEKS) for stream in range(SAMPLES)]
    simulator = PlacementSimulator(roster, YUE_1.table, (*logs, sampler.log(SAMPLES, 5 * WEEKS)))
    print(f"{BASES} bases and ambulances, {len(logs[0]):,} calls a sample, Cost 1, two threads")
    with thread_pool(2) as executor:
        test = PlacementEvaluator(simulator, SAMPLES, executor, Monitor())
        print(f"One at each base: test cost {test.costs([roster.today])[0]:.4f} a call")
        searches = [("Swaps", by_swaps, sample) for sample in range(SAMPLES)]
        for name, search, sample in [
            *searches,
            ("Lazy greedy", lazy_greedy, 0),
            ("Greedy", greedy, 0),
        ]:
            evaluator = PlacementEvaluator(simulator, sample, executor, Monitor())
            started_s, cpu_started_s = time.perf_counter(), time.process_time()
            *_, placement = search(evaluator, BASES)
            wall_s, cpu_s = time.perf_counter() - started_s, time.process_time() - cpu_started_s
            print(
                f"{name}, sample {sample + 1}: {wall_s:.2f} s ({cpu_s:.2f} s of CPU), "
                f"{len(evaluator.known):,} runs, test cost {test.costs([placement])[0]:.4f} a call"
            )


if __name__ == "__main__":
    main()
