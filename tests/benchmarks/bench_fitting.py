"""Processor time to fit and to validate, on a log that the engine generated for a demo city.

python -m tests.benchmarks.bench_fitting [town|city|metro]
"""

import sys
import time
from dataclasses import replace

from ersim.demo import generate_city
from ersim.fitting.fit import fit_city
from ersim.fitting.validation import validate
from tests.fitting.generated import unfitted


def main(size="metro"):
    truth = generate_city(size, seed=0)
    city = unfitted(truth)
    city = replace(city, origin=city.origin.replace(districts="first-due"))
    print(f"{size}: {len(city.calls):,} calls, {len(city.calls.responses):,} runs")
    start = time.process_time()
    fitted = fit_city(city)
    print(f"Fit, with routing and districts: {time.process_time() - start:.1f} s")
    homes = {unit.name: unit.station for unit in truth.units}
    right = sum(homes.get(unit.name) == unit.station for unit in fitted.units)
    print(f"Units at their true station: {right} of {len(homes)} ({len(fitted.units)} fitted)")
    start = time.process_time()
    found = validate(fitted)
    print(f"Validate: {time.process_time() - start:.1f} s", *found.verdict[:3], sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
