from datetime import datetime

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ersim.importing.times.stamps import read_stamps
from ersim.importing.times.words import Locality
from tests.importing.exports import ZONE, utc

OREGON = Locality(ZONE)


def shown_s(texts, reading="month_first"):
    stamps = read_stamps(pa.array(texts))
    return getattr(stamps, reading).astype(float) * 86_400 + stamps.clock_s


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.000",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H.%M.%S",
        "%A, %B %d, %Y %I:%M:%S%p",
        "%Y %b %d %I:%M:%S %p",
        "%d%b%Y:%H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M:%S %m/%d/%Y",
        "%Y%m%d%H%M%S",
        "%Y%m%dT%H%M%S",
    ],
)
@given(st.lists(st.datetimes(datetime(1991, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=3))
def test_what_strftime_writes_is_read_back(layout, moments):
    expected = [utc(moment.isoformat(timespec="seconds")) for moment in moments]
    assert list(shown_s([moment.strftime(layout) for moment in moments])) == expected


@pytest.mark.parametrize(
    "text",
    [
        "5/6/24 8:30",
        "5/6/2024 8:30\u202fa.m.",
        "050620240830",
        "50620240830",
        "202405060830",
        "45418.354166667",
        "45418,354166667",
        "1714984200",
        "1714984200000",
        "6 mai 2024 08h30",
        "May 6th, 2024 at 8:30 AM",
    ],
)
def test_other_ways_to_write_one_moment(text):
    assert shown_s([text])[0] == utc("2024-05-06 08:30")


def test_noon_and_midnight_on_a_twelve_hour_clock():
    stamps = read_stamps(pa.array(["12:05 AM", "12:05 PM", "1:05 pm"]))
    assert list(stamps.clock_s / 60) == [5, 725, 785]


def test_both_readings_of_a_date_are_kept():
    assert shown_s(["05.06.2024 00:00"], "day_first")[0] == utc("2024-06-05")
    assert shown_s(["05.06.2024 00:00"])[0] == utc("2024-05-06")


def test_a_two_digit_year_can_come_first():
    texts = [f"24-05-{day:02d} 00:00" for day in range(1, 9)]
    assert shown_s(texts, "day_first")[5] == utc("2024-05-06")


def test_offsets():
    zones = ["Z", "+05:30", " -0700", "-07", " PDT", " GMT+1", ""]
    stamps = read_stamps(
        pa.array([f"2024-05-06 08:30:00{zone}" for zone in zones]), locality=OREGON
    )
    np.testing.assert_array_equal(stamps.offset_s / 3600, [0, 5.5, -7, -7, -7, 1, np.nan])


@pytest.mark.parametrize(
    "text", ["2023-02-29 08:00", "2024-05-06 25:00", "1900-01-01 00:00:00", "53:08.0", "####", "7"]
)
def test_an_impossible_time_is_none(text):
    stamps = read_stamps(pa.array([text]))
    assert np.isnan([stamps.days[0], stamps.clock_s[0]]).all()


@pytest.mark.parametrize(
    "texts", [["0830", "5"], ["83000", "500"], ["0.354166667", "0.003472222"], ["08.30", "0.05"]]
)
def test_numbers_as_times_of_day(texts):
    assert list(read_stamps(pa.array(texts), clock=True).clock_s / 60) == [510, 5]


@pytest.mark.parametrize(
    ("text", "offset_s"),
    [
        ("16.05.2024 08:30 Uhr", np.nan),
        ("16.05.2024 kl. 08.30", np.nan),
        ("20240516083000PD", -7 * 3600),
        ("/Date(1715848200000)/", 0),
    ],
)
def test_times_with_words_or_wrapping(text, offset_s):
    stamps = read_stamps(pa.array([text]), locality=OREGON)
    assert float(stamps.days[0]) * 86_400 + stamps.clock_s[0] == utc("2024-05-16 08:30")
    np.testing.assert_equal(stamps.offset_s[0], offset_s)
