"""How long each report takes for 300 districts, from a cold cache.

Run `python tests/benchmarks/bench_reports.py`. The target for the book is under a minute.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from ersim.demo import generate_city
from ersim.model.city import District
from ersim.model.growth import BuildOut, GrowCitywide
from ersim.model.scenario import TODAY, Scenario
from ersim.reports.catalogue import write_report
from ersim.reports.contents import ENDINGS
from ersim.reports.request import ReportRequest

DISTRICTS = 300
YEARS = BuildOut(first_year=2027, last_year=2031)
GROWTH = Scenario(name="Growth", edits=(GrowCitywide(share_per_year=0.02, build_out=YEARS),))


def with_many_districts(city):
    """Districts round calls picked at random, so that they are small where the city is dense."""
    outline = shapely.union_all([district.shape for district in city.districts])
    picked = np.random.default_rng(0).choice(np.unique(city.calls.xy, axis=0), DISTRICTS, False)
    cells = shapely.voronoi_polygons(shapely.multipoints(picked), extend_to=outline)
    districts = tuple(
        District(name=f"Box {number}", shape=cell & outline)
        for number, cell in enumerate(cells.geoms, start=1)
    )
    return replace(city, districts=districts, origin=city.origin.replace(districts="stated"))


def main():
    city = with_many_districts(generate_city("city"))
    scenario = TODAY.closing([city.stations[0].name])
    print(f"{len(city.districts)} districts, {len(city.stations)} stations, one closed")
    print(f"{len(city.calls):,} calls, {len(city.roads):,} road segments")
    with tempfile.TemporaryDirectory() as folder:
        jobs = [("running-orders", scenario, ending) for ending in ENDINGS]
        jobs += [
            ("closure", scenario, ".pdf"),
            ("growth", GROWTH, ".pdf"),
            ("cover", TODAY, ".pdf"),
        ]
        for kind, plan, ending in jobs:
            path = Path(folder, kind + ending)
            wall_s, processor_s = time.perf_counter(), time.process_time()
            write_report(kind, ReportRequest(city, plan), path)
            print(
                f"{path.name:23}{time.perf_counter() - wall_s:6.1f} s"
                f"{time.process_time() - processor_s:6.1f} s of processor"
                f"{path.stat().st_size / 1e6:6.1f} MB"
            )


if __name__ == "__main__":
    main()
