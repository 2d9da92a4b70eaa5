"""Importing generated call logs of up to a million rows, against `pandas.read_csv`.

Each reading runs in a fresh process, so that its peak memory is its own. Times are processor
time over all threads, the best of two, which other work on the machine disturbs least.
"""

import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ersim.importing.inputs import Sources, read_inputs

ROWS = (250_000, 1_000_000)
START_S = 1_546_300_800
CALL_EVERY_S = 160


def stamps(times_s, layout):
    return pc.strftime(pa.array(times_s.astype("datetime64[s]")), layout)


def words(random, choices, rows):
    return pa.array(choices).take(random.integers(len(choices), size=rows))


def narrow_log(rows, random):
    """Five columns: the least that `read_csv` can be given to do."""
    return {
        "call": np.arange(1, rows + 1),
        "time": stamps(START_S + np.arange(rows) * CALL_EVERY_S, "%Y-%m-%d %H:%M:%S"),
        "type": words(random, ["medical", "fire", "alarm"], rows),
        "longitude": random.uniform(-122.8, -122.5, rows).round(5),
        "latitude": random.uniform(45.4, 45.6, rows).round(5),
    }


def unit_log(rows, random):
    """A row a unit, seven times on a 12-hour clock, a packed position and columns of no use."""
    call = np.arange(rows) // 2
    time_s = START_S + call * CALL_EVERY_S
    east, north = (
        pa.array(random.uniform(low, low + 0.2, rows)[call]).cast(pa.string())
        for low in (-122.8, 45.4)
    )
    log = {
        "Call Number": 190_000_000 + call,
        "Unit ID": words(random, [f"E{number}" for number in range(200)], rows),
        "Unit Type": words(random, ["ENGINE", "MEDIC", "TRUCK"], rows),
        "Call Type": words(random, ["Medical Incident", "Alarms", "Structure Fire"], rows),
        "Final Priority": random.integers(2, 4, rows),
        "Location": pc.binary_join_element_wise("(", north, ", ", east, ")", ""),
        "Address": words(random, [f"{number} Block of MAIN ST" for number in range(9000)], rows),
    }
    for name in ("Received", "Dispatch", "Enroute", "On Scene", "Transport", "Hospital", "Clear"):
        log[f"{name} Time"] = stamps(time_s, "%m/%d/%Y %I:%M:%S %p")
        time_s = time_s + random.integers(20, 600, rows)
    return log | {f"Note {n}": words(random, ["Some remark", "Other"], rows) for n in range(12)}


def write_log(make, rows, path):
    pyarrow.csv.write_csv(pa.table(make(rows, np.random.default_rng(0))), path)


def measure(work, *arguments):
    started = time.process_time()
    work(*arguments)
    taken_s = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return taken_s, peak / (1e9 if sys.platform == "darwin" else 1e6)


def alone(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, work, *arguments).result()


def main():
    print(f"{'log':<12}{'rows':>10}{'MB':>6}{'read_csv':>10}{'import':>9}{'ratio':>7}{'peak':>9}")
    with tempfile.TemporaryDirectory() as folder:
        calls, stations = Path(folder) / "calls.csv", Path(folder) / "stations.csv"
        stations.write_text("station,longitude,latitude\n1,-122.7,45.5\n2,-122.6,45.45\n")
        for make, rows in itertools.product((narrow_log, unit_log), ROWS):
            alone(write_log, make, rows, calls)
            sources = Sources(calls=calls, stations=stations)
            pandas_s, _ = min(alone(pd.read_csv, calls) for _ in range(2))
            import_s, peak_gb = min(alone(read_inputs, sources) for _ in range(2))
            print(
                f"{make.__name__:<12}{rows:>10,}{calls.stat().st_size / 1e6:>6.0f}"
                f"{pandas_s:>8.2f} s{import_s:>7.2f} s{import_s / pandas_s:>7.1f}{peak_gb:>6.2f} GB"
            )


if __name__ == "__main__":
    main()
