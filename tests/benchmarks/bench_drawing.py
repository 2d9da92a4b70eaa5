"""How soon snapping, tracing, reshaping and playback answer. Give a demo size or a project."""

import sys
import time
from pathlib import Path

import numpy as np
import shapely

from ersim.demo import generate_city
from ersim.drawing.snapping import Snapper
from ersim.drawing.vertices import move_vertex
from ersim.evaluation.outcomes import simulate
from ersim.mapping.playback import calls_by_day, play_day
from ersim.project.opening import open_project


def timed(label, work, cases=((),)):
    times_ms, results = [], []
    for case in cases:
        start_s = time.thread_time()
        results.append(work(*case))
        times_ms.append(1000 * (time.thread_time() - start_s))
    print(f"{label}: median {np.median(times_ms):,.2f} ms, slowest {max(times_ms):,.2f} ms")
    return results


def main(source="metro"):
    city = open_project(Path(source)).city if source.endswith(".gpkg") else generate_city(source)
    random = np.random.default_rng(0)
    (snapper,) = timed("Build the snapper", lambda: Snapper(city.roads))
    clicks = [tuple(xy) for xy in random.choice(city.calls.xy, 200)]
    timed("Snap", snapper.snap, [(click, 30, city.districts) for click in clicks])
    for apart_m in (1000, 5000):
        pairs = [
            [snapper.snap((x + east_m, y), 500).point for east_m in (0, apart_m)] for x, y in clicks
        ]
        timed(f"Trace {apart_m} m", snapper.trace, pairs)
    corners = random.choice(shapely.get_coordinates([each.shape for each in city.districts]), 30)
    timed("Reshape", move_vertex, [(city.districts, tuple(xy), tuple(xy)) for xy in corners])
    outcomes = simulate(city)
    days = calls_by_day(outcomes)
    (playback,) = timed("Retrace the busiest day", play_day, [(outcomes, max(days, key=days.get))])
    moments = [(at_s,) for at_s in np.linspace(playback.from_s, playback.until_s, 1000)]
    timed("A frame", playback.positions_at, moments)


if __name__ == "__main__":
    main(*sys.argv[1:])
