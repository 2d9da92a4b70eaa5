"""Whatever the text of a time, position, speed or setting: a sound value or a clear error.

For a longer run, on new examples: FUZZ_ROUNDS=50 pytest tests/importing/test_fuzzing.py
"""

import math
import os
import time
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
import tomli_w
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ersim.errors import InputError
from ersim.fitting.draft import check_stated
from ersim.importing.inputs import read_settings
from ersim.importing.roads.speeds import likely_unit, read_speeds, speed_kph, with_decimal_points
from ersim.model import settings as model
from ersim.model.city import Unit
from ersim.model.durations import Distribution, seconds_at
from ersim.model.duty import off_duty_s
from ersim.model.names import station_number
from tests.cities import MONDAY_S, PLAIN_SETTINGS
from tests.importing.exports import CALLS, HEADER, PLACES, TIMES, ZONE, located, look, write

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
NUMBERS = ["0", "1", "07", "12", "24", "31", "60", "99", "1970", "2024", "9999", "0001", "9" * 25]
ODD = ["", " ", "\0", "\n", "−", "²", "٣", "１", "\u00a0", "nan", "inf", "1e308", "1e-320", "NULL"]
MARKS = list("-+:/.,;()'\"")


def fuzzed(examples):
    return settings(max_examples=examples * ROUNDS, derandomize=ROUNDS == 1)


def near(valid, words):
    """Valid texts, the same with a part replaced, jumbles of their parts, and any text at all."""
    part, whole = st.sampled_from(NUMBERS + ODD + MARKS + words), st.sampled_from(valid)
    spliced = st.builds(
        lambda text, at, cut, new: text[:at] + new + text[at + cut :],
        whole,
        st.integers(0, 30),
        st.integers(0, 4),
        part,
    )
    return st.one_of(whole, spliced, spliced, st.lists(part, max_size=9).map("".join), st.text())


TIME = near(
    [
        *TIMES,
        *("5/13/2024 1:02:03 PM", "13.05.24 08.30", "13-MAY-24 01.02.03.000 PM", "45425.5"),
        *("2024-11-03T01:30:00-07:00", "1715000000", "1715000000000", "20240513083000", "0830"),
        *("/Date(1715000000000)/", "Mon, 13 May 2024 08:30:00 GMT", "2024-03-10 02:30"),
        *("9999-12-31 23:59:59", "1899-12-30", "2024-05-13", "08:30:15"),
    ],
    ["T", "Z", "am", "PM", "UTC", "PST", "+99:99", "févr", "May"],
)
POSITION = near(
    [
        *("-123.26204", "44.56457", "44,56457", "-123262040", "479190.5", "4934620", "90", "180"),
        *("44°33'52.5\"N", "123 15 43.3 W", "POINT (-123.26 44.56)", "(44.56, -123.26)"),
        *('{"type": "Point", "coordinates": [-123.26, 44.56]}', "SRID=4326;POINT(-123.2 44.5)"),
    ],
    ["°", "N", "W", "E", "e", "POINT", "EMPTY", "Z", "[", "]"],
)
SPEED = near(
    ["50", "30 mph", "30,5", "30;50", "['25 mph', '30']", "DE:urban"], ["mph", "k", "e", "@"]
)
HOURS = near(["07:00-19:00", "Mon-Fri 0800-1700; Sat 22-6", "24/7"], ["mon", "su", "–"])
PERIOD = near(
    ["2024-05-06 08:00/2024-05-09 08:00", "2024-01-01/9999-12-31 23:59", "0001-01-01/2024-01-02"],
    ["T", "Z", "W"],
)
RECORDS = (model.Settings, model.CallType, model.VehicleTimes, model.SpeedBand, Distribution)
KEYS = [key for record in RECORDS for key in record.model_fields] + ["engine", "local", ""]
VALUE = st.recursive(
    st.one_of(
        st.floats(),
        st.integers(),
        st.booleans(),
        st.dates(),
        st.sampled_from([0, 1, 60, 0.5, 5e-324, 10**400, "weibull", "gamma", "engine", "queue"]),
        st.text(max_size=3),
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=5,
)
PLACE_OF_SETTING = st.sampled_from(
    [(table,) for table in model.Settings.model_fields]
    + [(table, key) for table, own in model.Settings().model_dump().items() for key in own]
    + [("call_types", "fire", key) for key in model.CallType.model_fields]
    + [("call_types", "fire")]
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzzing") / "fuzzed.csv"


def check_log(path, rows, **options):
    with suppress(InputError):
        found = look(write(path, rows), timezone=ZONE, **options)
        assert found.accepted + found.rejected <= found.rows
        assert np.isfinite(found.bounds).all() and found.first_time <= found.last_time


@fuzzed(40)
@given(
    header=st.sampled_from([("received", "arrived"), ("date", "time"), ("time", "response_time")]),
    rows=st.lists(st.tuples(TIME, TIME), min_size=1, max_size=4),
    good_rows=st.sampled_from([0, 30]),
    order=st.sampled_from([None, "day-first"]),
)
def test_times(file, header, rows, good_rows, order):
    good = [(TIMES[1], TIMES[1])] * good_rows
    check_log(file, located(header, good + rows), date_order=order)


@fuzzed(40)
@given(
    header=st.sampled_from([("lon", "lat"), ("x", "y"), ("location", "remark")]),
    rows=st.lists(st.tuples(POSITION, POSITION), min_size=1, max_size=4),
    good_rows=st.sampled_from([0, 30]),
    crs=st.sampled_from([None, "EPSG:32610"]),
)
@example(
    header=("lon", "lat"),
    rows=[
        ("POINT (-123.26 44.56)", "(44.56, -123.26)"),
        ("-123.26204", "SRID=4326;POINT(-123.2 44.5)"),
    ],
    good_rows=0,
    crs=None,
)
def test_positions(file, header, rows, good_rows, crs):
    good = [("POINT (-123.26 44.56)", "") if "location" in header else PLACES[0]] * good_rows
    check_log(file, [["time", *header], *([TIMES[1], *row] for row in good + rows)], crs=crs)


@fuzzed(100)
@given(st.lists(SPEED, min_size=1, max_size=4))
def test_speeds(texts):
    values = with_decimal_points(pd.Series(texts, dtype="str"))
    unit, _ = likely_unit("speed", values, lon_lat=PLACES[0], from_osm=False)
    assert all(math.isnan(kph) or 3.99 < kph < 145.01 for kph in read_speeds(values, unit))


@fuzzed(150)
@given(
    st.fixed_dictionaries({}, optional={"hours": HOURS, "out_of_service": PERIOD}),
    st.sampled_from([ZONE, "Asia/Tokyo"]),
)
def test_hours_of_duty(duty, timezone):
    with suppress(InputError):
        unit = Unit.read({"name": "E", "station": "A", "vehicles": ["engine"]} | duty, source="")
        span = {"from_s": MONDAY_S, "until_s": MONDAY_S + 1e7, "timezone": timezone}
        assert (np.diff(off_duty_s(unit.hours, unit.out_of_service, **span).ravel()) > 0).all()


@fuzzed(150)
@given(PLACE_OF_SETTING, VALUE)
def test_values_of_settings(place, value):
    for key in reversed(place):
        value = {key: value}
    with suppress(InputError):
        check_stated(value, source="fuzzed")
        read = model.Settings.read(model.overlay(PLAIN_SETTINGS, value), source="fuzzed")
        assert model.Settings.read(read.as_dict(), source="again") == read


@fuzzed(100)
@given(st.sampled_from(["weibull", "gamma", "lognormal"]), st.floats(0, 3e6), st.floats(0.001, 11))
def test_distributions(name, mean, variation):
    with suppress(InputError):
        read = Distribution.read(
            {"distribution": name, "mean": mean, "sd": mean * variation}, source=""
        )
        seconds = seconds_at(read, np.array([1e-9, 0.5, 1 - 1e-9]))
        assert np.isfinite(seconds).all() and (seconds >= 0).all()


@fuzzed(60)
@given(
    near(
        [tomli_w.dumps(PLAIN_SETTINGS), "rules.goal_s = 300"], ["=", "[", "]", "{", "9" * 5000]
    ).map(lambda text: text.encode(errors="replace"))
    | st.binary()
)
def test_files_of_settings(file, content):
    file.write_bytes(content)
    with suppress(InputError):
        stated = read_settings(file)
        check_stated(stated, source="fuzzed")
        assert stated.keys() <= model.Settings.model_fields.keys()


@pytest.mark.parametrize("part", ["1", " ", "1.", "a"])
def test_no_long_cell_hangs_a_reader(file, part):
    """A pattern that backtracks takes minutes on these."""
    text, started_s = f"1{part * 60_000}!", time.process_time()
    rows = [[9, text, text, text, text], [10, TIMES[0], "fire", text, text]]
    assert look(write(file, [HEADER, *CALLS * 5, *rows])).first_time.year == 2024
    check_log(file, [["time", "location"], [TIMES[0], text], [text, "POINT (-123 44)"]])
    speed_kph(text, "kph")
    with_decimal_points(pd.Series([text], dtype="str"))
    station_number(text)
    for key in ("hours", "out_of_service"):
        with pytest.raises(InputError):
            Unit.read({"name": "E", "station": "A", "vehicles": ["e"], key: text}, source="")
    assert time.process_time() - started_s < 30


@pytest.mark.parametrize(
    "value", ["9" * 5000, "0x" + "f" * 5000, "[" * 5000, "[" * 300 + "]" * 300], ids=len
)
def test_a_huge_setting_is_refused(file, value):
    file.write_text(f"rules.goal_s = {value}")
    with pytest.raises(InputError):
        check_stated(read_settings(file), source="fuzzed")
