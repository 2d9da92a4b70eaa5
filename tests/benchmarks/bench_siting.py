"""Siting: beside spopt on the same solver, on Beasley's instances, and on the demo city."""

import json
import tempfile
import time
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

from ersim import cli
from ersim.demo.cities import generate_city
from ersim.project.contents import Project
from ersim.solvers.location.problem import LocationProblem
from ersim.solvers.location.solve import solve
from ersim.studies.siting.options import SitingOptions
from ersim.studies.siting.study import STUDY
from tests.conftest import SHARED
from tests.studies.siting.beasley import optima, read_instance, write_matrix

LEAST_TIMES_FASTER = 10


def timed(work, *arguments):
    """In processor time, on all threads: the solver has one of its own."""
    started_s = time.process_time()
    return work(*arguments), time.process_time() - started_s


def generated(seed, places=800, sites=100, count=15):
    random = np.random.default_rng(seed)
    cost = cdist(random.uniform(0, 10_000, (places, 2)), random.uniform(0, 10_000, (sites, 2)))
    return LocationProblem(
        "p-median", cost, random.integers(1, 100, places) * 1.0, cost[:, :0], count
    )


def by_spopt(problem):
    import pulp
    from spopt.locate import PMedian

    model = PMedian.from_cost_matrix(problem.cost, problem.weight, problem.count)
    model.solve(pulp.HiGHS(msg=False, gapRel=0, threads=1), results=False)
    return model.problem.objective.value()


def beside_spopt():
    print("p-median of 800 generated points, 100 sites and p = 15; HiGHS, to a gap of 0:")
    solve(generated(0, 60, 20, 4))  # loads the kernels
    for seed in range(3):
        problem = generated(seed)
        (ours, ours_s), (theirs, theirs_s) = timed(solve, problem), timed(by_spopt, problem)
        print(
            f"  seed {seed}: ersim {ours.objective:,.2f} in {ours_s:.3f} s; spopt {theirs:,.2f} in "
            f"{theirs_s:.1f} s; {theirs_s / ours_s:,.0f} times faster (target {LEAST_TIMES_FASTER})"
        )
        assert np.allclose([ours.objective, ours.bound], theirs, rtol=1e-8)


def by_command(path, medians):
    with redirect_stdout(StringIO()) as printed, suppress(SystemExit):
        cli.main(["site", "--matrix", str(path), "--count", str(medians), "--json"])
    return json.loads(printed.getvalue())


def beasley():
    if not (SHARED / "data").is_dir():
        print("Beasley's instances need ../shared.")
        return
    print("Beasley's instances through `ersim site --matrix`, with reading and three options:")
    with tempfile.TemporaryDirectory() as folder:
        for name, optimum in optima(SHARED).items():
            cost, medians = read_instance(SHARED, name)
            found, taken_s = timed(by_command, write_matrix(Path(folder, "m.csv"), cost), medians)
            print(
                f"  {name:6} {len(cost)} nodes, p = {medians:3}: {found['objective']:6.0f}, bound "
                f"{found['bound']:6.0f}, published {optimum:6}, {taken_s:.2f} s"
            )
            assert found["objective"] == found["bound"] == optimum


def on_the_city():
    city = generate_city("city")
    for label, options in (
        ("one more station", SitingOptions()),
        ("every station free", SitingOptions(count=0, free_all=True)),
    ):
        result, taken_s = timed(STUDY.run, Project(city), options)
        gap = result.as_dict()["gap_share"]
        print(f"Demo city, {label}, routed and simulated: {taken_s:.1f} s, gap {gap:.2%}")


def main():
    beside_spopt()
    beasley()
    on_the_city()


if __name__ == "__main__":
    main()
