from pathlib import Path

import pandas as pd

from ersim.demo.samples import write_samples

DATA = Path(__file__).resolve().parents[2] / "data"


def test_the_sample_files_are_what_the_generator_writes(tmp_path):
    write_samples(tmp_path)
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    kept = {path.name: path.read_text() for path in DATA.iterdir() if path.name != "README.md"}
    stale = [name for name in written | kept if written.get(name) != kept.get(name)]
    assert not stale, "Rewrite them with: python -m ersim.demo.samples data"


def test_the_samples_are_small():
    assert sum(len(path.read_text()) for path in DATA.iterdir()) < 300_000


def test_each_run_in_the_unit_log_is_in_order_and_after_the_units_last():
    times = ["time", "dispatched", "en_route", "arrived", "cleared"]
    log = pd.read_csv(DATA / "unit-log.csv", parse_dates=times)
    assert (log[times].to_numpy()[:, 1:] >= log[times].to_numpy()[:, :-1]).all()
    assert not (log["dispatched"] < log.groupby("unit")["cleared"].shift()).any()
