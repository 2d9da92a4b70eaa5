"""The exact cases, through the command line as a user would run them."""

import pandas as pd
import pytest

CASES = ["cross-staffing", "queue", "running-order", "one-way", "hospital"]
INPUTS = ["calls", "stations", "units", "settings", "roads", "districts", "hospitals"]


@pytest.mark.parametrize("case", CASES)
def test_every_call_matches(case, shared, ersim, tmp_path):
    folder, project, got_csv = shared / "cases" / case, tmp_path / "case.gpkg", tmp_path / "got.csv"
    files = [(f"--{path.stem}", path) for path in folder.iterdir() if path.stem in INPUTS]
    ersim("new", project, "--crs", "EPSG:32610", *(word for pair in files for word in pair))
    ersim("simulate", project, "--calls-out", got_csv)

    got, expected = (pd.read_csv(path) for path in (got_csv, folder / "expected.csv"))
    pd.testing.assert_frame_equal(got[expected.columns], expected, rtol=0, atol=0.02)
