import numpy as np
import pytest

from ersim.errors import AmbiguousInputError, InputError
from ersim.importing.options import ImportOptions
from tests.importing.exports import ZONE, located, look, read, said, utc, write


def dated(tmp_path, *dates):
    return write(tmp_path / "log.csv", located(["time"], [[f"{date} 08:00"] for date in dates]))


def test_one_late_day_settles_the_order_of_all(tmp_path):
    found = look(dated(tmp_path, "03/04/2024", "13/04/2024"))
    assert (str(found.first_time.date()), found.options.date_order) == ("2024-04-03", "day-first")


def test_early_days_alone_are_asked_about_with_the_likelier_order_first(tmp_path):
    path = dated(tmp_path, "03/04/2024", "04/04/2024", "05/04/2024")
    with pytest.raises(AmbiguousInputError, match=r"row 2.*4 March 2024.*3 April 2024") as asked:
        look(path)
    assert (asked.value.option, asked.value.choices) == ("date_order", ("day-first", "month-first"))
    assert str(look(path, date_order="month-first").first_time.date()) == "2024-03-04"


def test_a_file_with_both_orders_is_not_guessed_at(tmp_path):
    with pytest.raises(AmbiguousInputError, match="Export it with one form"):
        look(dated(tmp_path, "13/04/2024", "04/14/2024"))


def test_a_stated_order_that_the_file_contradicts_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 3: the date cannot be month-first"):
        look(dated(tmp_path, "03/04/2024", "13/04/2024"), date_order="month-first")


def test_the_zone_comes_from_the_positions_unless_stated(tmp_path):
    log = located(["time"], [["2024-01-15 08:00"], ["2024-07-15 08:00"]])
    inputs = read(tmp_path, calls=log)
    assert list(inputs.calls.received_s) == [utc("2024-01-15 16:00"), utc("2024-07-15 15:00")]
    assert ZONE in said(inputs, "assumed")
    stated = read(tmp_path, calls=log, options=ImportOptions(timezone="asia/tokyo"))
    assert stated.calls.received_s[0] == utc("2024-01-14 23:00")


def test_an_unknown_zone_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'America/Chicago'"):
        look(dated(tmp_path, "2024-01-15"), timezone="America/Chicgo")


@pytest.mark.parametrize(
    ("received", "arrived", "minutes"),
    [
        ("2023-11-05 01:58", "2023-11-05 01:03", 5),
        ("2023-11-05 01:58", "01:03", 5),
        ("2023-11-05 01:58", "2023-11-05 02:03", 5),
        ("2023-11-05 01:10", "2023-11-05 01:15", 5),
        ("2023-11-05 00:58", "2023-11-05 01:03", 5),
        ("2024-03-10 01:58", "2024-03-10 03:03", 5),
        ("2024-03-10 01:58", "2024-03-10 02:03", 5),
        ("2024-05-06 23:58", "00:04", 6),
        ("2024-05-06 08:00", "2024-05-06T15:07:00Z", 7),
    ],
)
def test_a_run_takes_its_true_time_across_a_change_of_clock(tmp_path, received, arrived, minutes):
    calls = read(tmp_path, calls=located(["dispatched", "arrived"], [[received, arrived]])).calls
    response = calls.responses.iloc[0]
    assert response["arrived_s"] - response["dispatched_s"] == 60 * minutes
    assert response["dispatched_s"] == calls.received_s[0]


@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_a_sorted_log_tells_the_two_passes_of_the_hour_apart(tmp_path, step):
    clocks = ["00:30", "01:10", "01:50", "01:05", "01:40", "02:10"]
    rows = [[number, f"2023-11-05 {clock}"] for number, clock in enumerate(clocks)]
    calls = read(tmp_path, calls=located(["call", "time"], rows[::step])).calls
    assert list(calls.table["call"]) == list("012345")
    assert list(np.diff(calls.received_s) / 60) == [40, 40, 15, 35, 30]


@pytest.mark.parametrize(("ahead_h", "clock"), [(0, "local"), (7, "utc")])
def test_the_daily_rhythm_tells_whether_utc_is_really_local(tmp_path, ahead_h, clock):
    hours = np.random.default_rng(0).vonmises(0, 0.5, 600) * 12 / np.pi + 15.5 + ahead_h
    seconds = (np.arange(600) // 10 * 24 + hours) * 3600
    times = np.datetime64("2024-05-01T00:00:00") + seconds.astype("timedelta64[s]")
    log = write(tmp_path / "log.csv", located(["time"], [[f"{time}Z"] for time in times]))
    found = look(log)
    assert found.options.clock == clock
    assert np.datetime64(found.first_time) == times.min() - np.timedelta64(ahead_h, "h")
