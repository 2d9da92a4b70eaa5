"""The optimizer: its speed, how often it finds a known optimum, and its gains on ten towns.

Name parts to run only those: sweep, speed, optimum, towns.
"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np

from ersim.cli import main as ersim
from ersim.demo import generate_city
from ersim.evaluation.measures import MEASURES
from ersim.prepare.districts import two_scale_grid
from ersim.prepare.world import prepare
from ersim.project.opening import open_project
from ersim.studies.optimize.evaluator import PlanEvaluator, RecordedRun
from ersim.studies.optimize.options import OptimizeOptions
from ersim.studies.optimize.plans import NewCard, plan_of
from ersim.studies.optimize.study import optimize
from tests.conftest import SHARED
from tests.optimizing import best_training_reward, small_city, training_reward

REWARD, MEAN = "reward", "first_response_mean_s"


def sweep():
    """All 720 orders of every district with calls, exactly, on the earlier half, on one thread."""
    town, cards = generate_city("town"), list(permutations(range(6)))
    for name, districts in (("grid", two_scale_grid(town)), ("first-due areas", town.districts)):
        prepared = prepare(replace(town, districts=districts))
        evaluator = PlanEvaluator(prepared, range(len(town.calls) // 2), prepared.weights)
        plan = plan_of(prepared)
        busy = [index for index, calls in enumerate(evaluator.calls_of_district) if len(calls)]
        RecordedRun(evaluator, plan).card_gains(busy[0], cards[:2])
        before, start_s = evaluator.reward(plan), time.process_time()
        # Recorded afresh for each district, as if every card had changed.
        partial = [RecordedRun(evaluator, plan).card_gains(each, cards).gain for each in busy]
        partial_s, start_s = time.process_time() - start_s, time.process_time()
        full = [
            [evaluator.reward(NewCard(each, card).made_to(plan)) for card in cards] for each in busy
        ]
        full_s = time.process_time() - start_s
        apart = np.abs(before + np.array(partial) / len(evaluator.calls) - full).max()
        print(
            f"Sweep of {len(busy)} districts ({name}): {partial_s:.2f} s against {full_s:.1f} s in "
            f"full, {full_s / partial_s:.0f} times faster (target 20); scores differ by {apart:.0e}"
        )


def speed():
    _timed("town, five restarts (target 60 s)", generate_city("town"))
    if not (folder := SHARED / "data" / "san-francisco").is_dir():
        print("San Francisco: skipped, for want of its data")
        return
    files = {"calls": "csv", "stations": "geojson", "roads": "gpkg", "hospitals": "csv"}
    flags = [f"--{name}={folder / name}.{ending}" for name, ending in files.items()]
    with tempfile.TemporaryDirectory() as scratch:
        with suppress(SystemExit), redirect_stdout(io.StringIO()):
            ersim(["new", path := f"{scratch}/sf.gpkg", *flags])
        city = open_project(Path(path)).city
    _timed("San Francisco (target 300 s)", city)


def optimum(cities=100):
    found = 0
    for city in map(small_city, range(cities)):
        study = optimize(city, OptimizeOptions(no_evidence=True))
        found += training_reward(city, study.scenario) > best_training_reward(city) - 1e-6
    print(f"Without evidence, the training optimum was found in {found} of {cities} small cities")


def towns():
    print("From five random starts: changes, and held-out reward against today and nearest first")
    gains = []
    for seed in range(10):
        study = optimize(generate_city("town", seed=seed), OptimizeOptions(from_today=False))
        today, nearest = study.against_current.differences, study.against_nearest.differences
        gains.append([each[key].change for key in (REWARD, MEAN) for each in (today, nearest)])
        shown = (each[REWARD].show(MEASURES[REWARD]) for each in (today, nearest))
        slowest = today["first_response_p90_s"].change
        print(
            seed,
            len(study.changes),
            *shown,
            f"90th percentile {slowest:+.0f} s",
            sep=" | ",
            flush=True,
        )
    print(
        "Mean: reward {:+.2f} and {:+.2f}; first response {:+.1f} s and {:+.1f} s".format(
            *np.mean(gains, axis=0)
        )
    )


def _timed(name, city):
    start_s, cpu_s = time.perf_counter(), time.process_time()
    study = optimize(city)
    print(f"{name}: {time.perf_counter() - start_s:.0f} s, {time.process_time() - cpu_s:.0f} CPU s")
    print(f"  {study.headline()} {study.drawbacks()} Reward {study.gain.show(MEASURES[REWARD])}.")
    print(*(f"  {line}" for line in (*study.changes, *study.notes)), sep="\n", flush=True)


def main():
    parts = {part.__name__: part for part in (sweep, speed, optimum, towns)}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
