import json

import numpy as np
import pytest

from ersim.errors import InputError
from tests.importing.exports import PLACES, located, read, said

UNIT_HEADER = ["Incident", "Unit", "Received", "Arrived"]


def at(clock, day=16):
    return f"2024-05-{day} {clock}"


def sent(calls):
    """For each response: the call, the unit, and the minutes to its arrival."""
    both = calls.responses.merge(calls.table, on="key")
    minutes = ((both["arrived_s"] - both["received_s"]) / 60).fillna(-1)
    return list(zip(both["call"], both["unit"], minutes, strict=True))


def test_unit_rows_fold_into_calls_in_order_of_receipt(tmp_path):
    rows = [
        ["B", "E1", at("09:00"), at("09:04")],
        ["A", "E1", at("08:00"), at("08:05")],
        ["B", "M2", at("09:00"), ""],
        ["A", "M2", at("08:01"), at("08:07")],
    ]
    calls = read(tmp_path, calls=located(UNIT_HEADER, rows)).calls
    assert list(calls.key) == [0, 1]
    assert sent(calls) == [("A", "E1", 5), ("A", "M2", 7), ("B", "E1", 4), ("B", "M2", -1)]


def test_calls_at_one_time_keep_the_files_order(tmp_path):
    rows = [[number, at("08:00")] for number in (9, 3, 7)]
    calls = read(tmp_path, calls=located(["call", "time"], rows)).calls
    assert list(calls.table["call"]) == ["9", "3", "7"]


def test_a_number_that_comes_round_again_is_another_call(tmp_path):
    rows = [[1, "E1", at("08:00", day), at("08:05", day)] for day in (16, 17)]
    inputs = read(tmp_path, calls=located(UNIT_HEADER, rows))
    assert len(inputs.calls) == 2
    assert "counted as separate" in said(inputs)


def test_numbers_rounded_by_a_spreadsheet_do_not_merge_calls(tmp_path):
    rows = [["2.01E+08", "E1", at(clock), ""] for clock in ("08:00", "08:00", "08:03")]
    rows[1][1] = "M2"
    inputs = read(tmp_path, calls=located(UNIT_HEADER, rows))
    assert list(inputs.calls.responses["key"]) == [0, 0, 1]
    assert "rounded 3 call numbers" in said(inputs, "warning")


def test_a_report_that_gives_time_and_place_once_a_call(tmp_path):
    log = located(UNIT_HEADER, [[1, "E1", at("08:00"), at("08:05")]])
    inputs = read(tmp_path, calls=[*log, [1, "M2", "", at("08:06"), "", ""]])
    assert sent(inputs.calls) == [("1", "E1", 5), ("1", "M2", 6)]
    assert inputs.rejected.empty


@pytest.mark.parametrize("width", [2, 3])
def test_a_repeated_row_is_set_aside(tmp_path, width):
    row = [1, at("08:00"), "E1"][:width]
    inputs = read(tmp_path, calls=located(["call", "time", "unit"][:width], [row, row]))
    assert inputs.rejected.to_numpy().tolist() == [["calls.csv", 3, "repeats an earlier row"]]


def test_units_listed_in_one_cell(tmp_path):
    rows = [[1, "E1, M2", at("08:00"), at("08:05")], [2, "L3 E1", at("09:00"), at("09:04")]]
    calls = read(tmp_path, calls=located(["Incident", "Units", *UNIT_HEADER[2:]], rows)).calls
    assert sent(calls) == [("1", "E1", 5), ("1", "M2", -1), ("2", "L3", 4), ("2", "E1", -1)]


def test_two_files_join_by_number_and_share_the_order_of_dates(tmp_path):
    calls = located(["Incident No", "Time"], [["007", "2024-05-06 08:00"], ["8", at("09:00")]])
    responses = [
        ["Incident No", "Unit", "Station", "On Scene"],
        [7, "E1", "S01", "06/05/2024 08:05"],
        [7, "M2", "2", "06/05/2024 08:06"],
        [7, "M9", "Station 9", "06/05/2024 08:07"],
        [99, "E1", "S01", "06/05/2024 10:00"],
    ]
    inputs = read(tmp_path, calls=calls, responses=responses)
    assert sent(inputs.calls) == [("007", "E1", 5), ("007", "M2", 6), ("007", "M9", 7)]
    assert list(inputs.calls.responses["station"]) == ["Station 1", "Station 2", ""]
    assert "Station 9" in said(inputs, "warning")
    assert inputs.rejected[["file", "row"]].to_numpy().tolist() == [["responses.csv", 5]]


def test_two_files_with_no_call_in_common_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"No row of responses\.csv can be used"):
        read(tmp_path, responses=[["call", "unit"], [98, "E1"], [99, "E2"]])


def test_an_arrival_before_the_call_counts_as_not_recorded(tmp_path):
    rows = [
        [n, "E1", at("08:00"), at(clock)] for n, clock in enumerate(["08:05", "08:06", "07:00"])
    ]
    inputs = read(tmp_path, calls=located(UNIT_HEADER, rows))
    assert [minutes for *_, minutes in sent(inputs.calls)] == [5, 6, -1]
    assert "the first in row 4" in said(inputs, "warning")


@pytest.mark.parametrize(
    ("column", "cell"),
    [("Response Time", "00:05:30"), ("response_time", "330"), ("Response (min)", "5.5")],
)
def test_a_response_given_as_a_length_of_time(tmp_path, column, cell):
    calls = read(tmp_path, calls=located(["call", "time", column], [[1, at("08:00"), cell]])).calls
    assert sent(calls) == [("1", "", 5.5)]
    assert calls.responses["en_route_s"].isna().all()


def test_rows_without_a_good_time_are_set_aside_by_reason(tmp_path):
    times = [*[at("08:00")] * 60, "", "soon", "2084-05-16 08:00"]
    inputs = read(tmp_path, calls=located(["call", "time"], list(enumerate(times))))
    assert list(inputs.rejected["reason"]) == [
        "no time",
        "the time cannot be read",
        "years from the other calls",
    ]


def generated_log(times):
    places = np.random.default_rng(0).normal(PLACES[0], 0.01, (len(times), 2))
    return [["time", "lon", "lat"], *([str(t), *p] for t, p in zip(times, places, strict=True))]


STEADY = np.datetime64("2024-01-01T00:07:01") + np.arange(900) * np.timedelta64(14_983, "s")
DAYS = STEADY.astype("datetime64[D]")
MARCH = STEADY.astype("datetime64[M]") == np.datetime64("2024-03")


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (DAYS, "every time is midnight"),
        (STEADY.astype("datetime64[h]").astype("datetime64[m]"), "whole hours"),
        (DAYS + (STEADY - DAYS) % np.timedelta64(12, "h"), "12-hour clock"),
        (STEADY[~MARCH], "no calls from 2024-02-29 to 2024-04-01"),
        (STEADY[~MARCH | (np.arange(900) % 8 == 0)], "a month in 2024-03"),
    ],
)
def test_a_log_that_would_mislead_gets_a_warning(tmp_path, times, warning):
    assert warning in said(read(tmp_path, calls=generated_log(times)), "warning")


def test_a_sound_log_gets_no_warning(tmp_path):
    assert said(read(tmp_path, calls=generated_log(STEADY)), "warning") == ""


def test_two_files_are_joined_by_the_number_that_both_have(tmp_path):
    calls = located(
        ["Call No", "Incident No", "Received"], [[1, 2, at("08:00")], [2, 1, at("09:00")]]
    )
    units = [["Incident No", "Unit"], [1, "E1"], [2, "E2"]]
    responses = read(tmp_path, calls=calls, responses=units).calls.responses
    assert list(responses["unit"]) == ["E2", "E1"]


def test_a_unit_row_that_lacks_its_number_joins_the_call_of_its_time_and_place(tmp_path):
    rows = [["", "E1", at("08:00"), at("08:05")], ["77", "M1", at("08:00"), at("08:07")]]
    calls = read(tmp_path, calls=located(UNIT_HEADER, rows)).calls
    assert list(calls.table["call"]) == ["77"]
    assert list(calls.responses["unit"]) == ["E1", "M1"]


def test_a_file_of_unit_rows_that_was_cut_short(shared, tmp_path):
    folder = shared / "misreads/logs"
    files = {"calls": "calls_700", "responses": "responses_1000", "stations": "neris_stations"}
    inputs = read(tmp_path, **{kind: folder / f"{name}.csv" for kind, name in files.items()})
    assert "responses_1000.csv: it has exactly 1,000 rows" in said(inputs, "warning")
    assert "200 calls before or after have no units" in said(inputs, "warning")


@pytest.mark.parametrize(
    ("wrapping", "cut"),
    [
        ({"next_cursor": "abc"}, True),
        ({"next_cursor": None}, False),
        ({"total": 900}, True),
        ({"total": 1, "_links": {"next": "page/2"}}, False),
    ],
)
def test_one_page_of_a_download_gets_a_warning(tmp_path, wrapping, cut):
    path = tmp_path / "page.json"
    records = [{"time": at("08:00"), "lon": PLACES[0][0], "lat": PLACES[0][1]}]
    path.write_text(json.dumps({"result": {"records": records, **wrapping}}))
    assert ("cut short" in said(read(tmp_path, calls=path), "warning")) == cut
