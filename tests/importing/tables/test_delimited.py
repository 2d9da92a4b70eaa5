import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.importing.options import ImportOptions
from ersim.importing.tables.delimited import open_delimited
from tests.importing.exports import CALLS, HEADER, assert_is_the_log, look, read, said, write

LINES = [",".join(map(str, row)) for row in (HEADER, *CALLS)]


def saved(tmp_path, lines, end="\n"):
    path = tmp_path / "log.csv"
    path.write_bytes(("\n".join(lines) + end).encode())
    return path


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_usual_encoding_gives_the_same_words(tmp_path, encoding):
    path = write(tmp_path / "log.csv", [HEADER, *CALLS], encoding=encoding)
    assert read(tmp_path, calls=path).calls.table["type"][0] == "médical"


def test_a_guessed_code_page_is_noted_and_can_be_corrected(tmp_path):
    path = write(
        tmp_path / "log.csv", [HEADER, [1, CALLS[0][1], "łąka", *CALLS[0][3:]]], encoding="cp1250"
    )
    assert "read as cp1252" in said(look(path))
    inputs = read(tmp_path, calls=path, options=ImportOptions(encoding="cp1250"))
    assert inputs.calls.table["type"][0] == "łąka"


def test_one_stray_byte_does_not_spoil_utf8(tmp_path):
    path = saved(tmp_path, LINES)
    path.write_bytes(path.read_bytes().replace(b"fire", b"d\xe9but"))
    assert list(read(tmp_path, calls=path).calls.table["type"][:2]) == ["médical", "début"]


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", "^"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_separators_and_line_ends_with_decimal_commas(tmp_path, separator, line_end):
    rows = [[str(cell).replace(".", ",") for cell in row] for row in CALLS]
    path = write(
        tmp_path / "log.txt", [HEADER, *rows], delimiter=separator, lineterminator=line_end
    )
    assert_is_the_log(look(path))


@pytest.mark.parametrize(
    "lines",
    [
        ["Calls by date, time, and type", "Printed:,2024-06-01", "", *LINES],
        ["sep=,", *LINES],
        [LINES[0].upper(), "", LINES[1], ",,,,", *LINES[2:], "", ""],
        [*LINES[:2], LINES[0], *LINES[2:]],
        [LINES[0], *(line + "," for line in LINES[1:])],
        [LINES[0] + ",remark", LINES[1] + ',"two\nlines, here"', *LINES[2:]],
        [line.replace(",", ", ") for line in LINES],
        LINES[1:],
    ],
    ids=[
        "title",
        "declared",
        "gaps",
        "header-again",
        "trailing-comma",
        "short-rows",
        "padded",
        "no-header",
    ],
)
def test_the_table_is_found_as_people_save_it(tmp_path, lines):
    assert_is_the_log(look(saved(tmp_path, lines)))


def test_row_numbers_are_those_of_a_spreadsheet(tmp_path):
    lines = ["Title", "", LINES[0] + ",remark", LINES[1] + ',"a\nb"', "", "9,,fire,-123.2,44.5,"]
    found = look(saved(tmp_path, [*lines, LINES[2] + ",x,y", LINES[3]]))
    assert found.rejected_rows.to_numpy().tolist() == [
        ["log.csv", 6, "no time"],
        ["log.csv", 7, "more cells than the header has"],
    ]


def test_a_stray_quotation_mark_costs_only_its_own_row(tmp_path):
    found = look(saved(tmp_path, [LINES[0], LINES[1].replace("m", '"m'), *LINES[2:]]))
    assert (found.accepted, found.rejected_by_reason) == (2, {"a quotation mark is not closed": 1})


def test_two_stray_quotation_marks_do_not_hide_the_rows_between(tmp_path):
    remarks = ["remark", '"6 inch', "none", 'pipe 2"']
    found = look(saved(tmp_path, [f"{a},{b}" for a, b in zip(LINES, remarks, strict=True)]))
    assert (found.rows, found.accepted) == (3, 2)


def test_a_row_cut_off_by_the_end_of_the_file_is_set_aside(tmp_path):
    found = look(saved(tmp_path, [*LINES[:3], LINES[3][:-15]], end=""))
    assert found.rejected_by_reason == {"the file ends in the middle of the row": 1}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n\n", "no rows of data"),
        (LINES[0].encode(), "no rows of data"),
        (bytes(range(1, 256)) * 9, "not a table"),
        (b"<html><table><tr><td>1", "web page"),
    ],
)
def test_what_is_no_table_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "log.csv").write_bytes(content)
    with pytest.raises(InputError, match=f"log.csv.*{cause}"):
        look(tmp_path / "log.csv")


@given(st.lists(st.lists(st.text('1,"\n', max_size=3), max_size=5), max_size=8))
def test_the_fast_reader_agrees_with_the_standard_one(tmp_path, rows):
    text = io.StringIO()
    csv.writer(text).writerows([["Title"], ["call", "time", "type", "unit"], *rows])
    (tmp_path / "log.csv").write_bytes(text.getvalue().encode())
    table = open_delimited(tmp_path / "log.csv", ImportOptions(), tmp_path, Monitor())
    fast, slow = table.load(table.columns, None), table.load(table.columns, 100)
    assert (list(fast.numbers), fast.cells, fast.broken) == (
        list(slow.numbers),
        slow.cells,
        slow.broken,
    )
