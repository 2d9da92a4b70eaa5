from dataclasses import replace

import pandas as pd
import pyarrow as pa

from ersim.importing.next_export import append_calls
from ersim.importing.options import ImportOptions
from ersim.model.city import Origin
from tests.cities import make_city
from tests.importing.exports import PLACES, located, projected, read, said, utc, write


def append(tmp_path, old, new, **options):
    inputs = read(tmp_path, calls=old, options=ImportOptions(**options))
    stations = {station.name: station for station in inputs.stations}
    city = make_city(inputs.calls, stations, [], timezone=inputs.timezone)
    city = replace(city, crs=inputs.crs, origin=Origin(import_choices=inputs.import_choices))
    return append_calls(city, write(tmp_path / "next.csv", new))


def numbered(*calls):
    return located(["call", "time"], [[number, f"2024-05-{time}"] for number, time in calls])


def test_overlapping_calls_are_not_added_twice_and_old_keys_stay(tmp_path):
    old = numbered((2, "20 08:00"), (3, "21 08:00"))
    result = append(tmp_path, old, numbered((1, "19 08:00"), (3, "21 08:01"), (4, "22 08:00")))
    assert (result.added, result.duplicates) == (2, 1)
    table = result.calls.table
    assert list(zip(table["call"], table["key"], strict=True)) == [
        ("1", 2),
        ("2", 0),
        ("3", 1),
        ("4", 3),
    ]


def test_numbers_that_start_again_in_each_export(tmp_path):
    old = numbered((1, "19 08:00"), (2, "20 08:00"))
    result = append(tmp_path, old, numbered((1, "20 08:00"), (2, "22 08:00")))
    assert (result.added, result.duplicates, len(result.calls)) == (1, 1, 3)


def test_without_numbers_each_old_call_cancels_one_new_row(tmp_path):
    row = ["2024-05-20 08:00", *PLACES[0]]
    header = ["time", "lon", "lat"]
    result = append(tmp_path, [header, row], [header, row, row, [row[0], *PLACES[1]]])
    assert (result.added, result.duplicates) == (2, 1)


def test_last_months_choices_settle_this_months_doubts(tmp_path):
    x, y = projected("EPSG:2269")[0]
    header = ["time", "x", "y", "code"]
    old, new = (
        [header, ["25/04/2024 08:00", x, y, "Fall"]],
        [header, ["03/05/2024 08:00", x, y, "FALL"]],
    )
    result = append(tmp_path, old, new, crs="EPSG:2269", columns={"type": "code"})
    assert result.calls.received_s[1] == utc("2024-05-03 15:00")
    assert list(result.calls.table["type"]) == ["Fall", "Fall"]
    assert "day-first, as last time" in said(result)


def test_a_file_that_shows_another_date_order_is_believed(tmp_path):
    old, new = (located(["time"], [[f"{date} 08:00"]]) for date in ("25/04/2024", "05/13/2024"))
    assert append(tmp_path, old, new).calls.received_s[1] == utc("2024-05-13 15:00")


def test_a_call_cut_off_by_the_last_export_gets_its_other_units(tmp_path):
    rows = [[1, "2024-05-20 08:00", unit] for unit in ("E1", "M2")]
    old, new = (located(["call", "time", "unit"], some) for some in (rows[:1], rows))
    result = append(tmp_path, old, new)
    assert (result.added, list(result.calls.responses["unit"])) == (0, ["E1", "M2"])


def test_a_lost_column_is_warned_of(tmp_path):
    old = located(["time", "priority"], [["2024-05-20 08:00", 1]])
    result = append(tmp_path, old, located(["time"], [["2024-05-21 08:00"]]))
    assert "lacks the column 'priority'" in said(result, "warning")


def test_a_project_whose_columns_are_in_pieces_can_be_added_to(tmp_path):
    """A project of over 10,000 calls is read from its file in batches."""
    inputs = read(tmp_path, calls=numbered((1, "19 08:00"), (2, "20 08:00")))
    table = inputs.calls.table
    calls = replace(inputs.calls, table=pd.concat([table[:1], table[1:]]))
    assert pa.array(calls.table["call"]).num_chunks == 2
    stations = {station.name: station for station in inputs.stations}
    city = replace(make_city(calls, stations, [], timezone=inputs.timezone), crs=inputs.crs)
    new = write(tmp_path / "next.csv", numbered((2, "20 08:00"), (3, "21 08:00")))
    assert list(append_calls(city, new).calls.table["call"]) == ["1", "2", "3"]


def test_a_fact_that_only_one_export_has_is_unknown_for_the_other(tmp_path):
    old = located(["time", "unit"], [["2024-05-20 08:00", "E1"]])
    new = located(["time", "unit", "In Quarters"], [["2024-05-21 08:00", "E1", "N"]])
    assert list(append(tmp_path, old, new).calls.responses["away"].fillna(-1)) == [-1, 1]
