import numpy as np
import pandas as pd
import pytest

from ersim.errors import AmbiguousInputError, InputError
from tests.importing.exports import PLACES, log_of, look, projected, waits, write

CALLS, ELSEWHERE = np.random.default_rng(0).normal(PLACES[0], 0.02, (2, 40, 2)).round(5)
BASES = np.array(PLACES)[np.arange(40) % 3]


def log(tmp_path, **positions):
    header = ["time", *(f"{axis}_{name}" for name in positions for axis in "xy")]
    rows = [["2024-05-16 08:00", *row] for row in np.hstack(list(positions.values()))]
    return write(tmp_path / "log.csv", [header, *rows])


@pytest.mark.parametrize(
    ("positions", "taken"),
    [
        ({"a": BASES, "b": CALLS}, "b"),
        ({"a": CALLS, "b": BASES}, "a"),
        ({"a": BASES, "b": projected("EPSG:2269", CALLS)}, "b"),
        ({"a": projected("EPSG:2269", CALLS), "b": CALLS}, "b"),
        ({"a": CALLS, "b": CALLS.round(3)}, "a"),
        ({"a": ELSEWHERE, "incident": CALLS}, "incident"),
        ({"vehicle": ELSEWHERE, "b": CALLS}, "b"),
        ({"vehicle": ELSEWHERE, "b": CALLS[:10].repeat(4, axis=0)}, "b"),
    ],
)
def test_the_contents_and_then_the_headings_choose(tmp_path, positions, taken):
    assert look(log(tmp_path, **positions), crs="EPSG:2269").options.columns["x"] == f"x_{taken}"


@pytest.mark.parametrize("second", [ELSEWHERE, projected("EPSG:2269", ELSEWHERE)])
def test_two_positions_that_both_fit_are_a_question(tmp_path, second):
    path = log(tmp_path, a=CALLS, b=second)
    with pytest.raises(AmbiguousInputError, match=r"--column calls\.x=x_b and --column calls\.y"):
        look(path)
    found = look(path, columns={"x": "x_a", "y": "y_a"})
    np.testing.assert_allclose(found.bounds[:2], CALLS.min(axis=0))


def test_the_stations_positions_alone_are_refused(tmp_path):
    with pytest.raises(InputError, match="where the units or hospitals are"):
        look(log(tmp_path, station=BASES))


def test_a_call_with_no_position_does_not_take_its_stations(tmp_path):
    calls, bases = CALLS.copy(), BASES.copy()
    calls[:5] = bases[5:] = np.nan
    assert look(log(tmp_path, scene=calls, station=bases)).accepted == 35


def test_the_misread_log_of_bases_and_interventions(shared):
    path = shared / "misreads/logs/two_positions.csv"
    found, rows = look(path), pd.read_csv(path)
    assert found.accepted == 12
    places = rows[["longitude_intervention", "latitude_intervention"]]
    np.testing.assert_allclose(found.bounds, [*places.min(), *places.max()])
    waits_s = (pd.to_datetime(rows["time3"]) - pd.to_datetime(rows["time0"])).dt.total_seconds()
    assert [each["arrived"] for each in waits(log_of(path))] == list(waits_s)


def test_degrees_with_colons(shared):
    found = look(shared / "misreads/logs/dms_colons.csv", near=np.array([[-7.9, 40.6]]))
    assert found.accepted == 12
    assert found.points[3] == pytest.approx([-(7 + 59 / 60 + 47 / 3600), 40 + 36 / 60 + 1 / 3600])
