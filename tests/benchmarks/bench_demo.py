"""How long the demo cities take to generate, and the demand model to fit and sample on each."""

from time import process_time

import numpy as np

from ersim.demand import fit_demand, sample_calls
from ersim.demo import generate_city
from ersim.evaluation.demand_score import score_held_out
from ersim.model.description import contents_line
from ersim.travel.graph import RoadGraph


def timed(work, *arguments):
    start_s = process_time()
    return work(*arguments), process_time() - start_s


def main():
    generate_city("town")  # compiles or loads the kernels
    for size in ("town", "city", "metro"):
        city, generate_s = timed(generate_city, size)
        model, fit_s = timed(fit_demand, city.calls, city.timezone)
        _, sample_s = timed(sample_calls, model, *city.calls.received_s[[0, -1]])
        nodes, addresses = RoadGraph(city.roads).node_xy, np.unique(city.calls.xy, axis=0)
        print(f"{size}: {contents_line(city)}; {len(nodes):,} nodes, {len(addresses):,} addresses")
        print(f"  CPU seconds: generate {generate_s:.1f}, fit {fit_s:.1f}, sample {sample_s:.2f}")
        for rival, gain in score_held_out(city.calls, city.timezone).gains.items():
            low, high = gain.interval
            print(f"  held-out gain over {rival}: {gain.per_call:.3f} ({low:.3f} to {high:.3f})")


if __name__ == "__main__":
    main()
