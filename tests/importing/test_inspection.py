import gzip
import json

import numpy as np
import pytest

from ersim.cli import main
from ersim.cli.import_flags import import_options
from ersim.errors import InputError
from ersim.importing.inspection import inspect_file, preview_file
from ersim.importing.options import ImportOptions
from tests.importing.exports import BOUNDS, CALLS, HEADER, PLACES, located, projected, read, write


def run(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["inspect", *map(str, arguments)])
    return ended.value.code


def test_a_file_that_cannot_be_accepted_yet_still_has_a_preview(tmp_path):
    path = write(tmp_path / "a.csv", [["When", "E", "X", "Y"], ["2024-05-16 08:00", "a", 7e6, 3e5]])
    found = preview_file(path, "calls", ImportOptions())
    assert found.error.option == "crs"
    assert (found.columns[0], found.first_rows[0][1]) == ("When", "a")
    assert found.options.columns == {"received": "When", "x": "X", "y": "Y"}
    assert found.roles["received"] == "Time received"


def test_a_sample_reads_only_the_first_rows(tmp_path):
    path = write(tmp_path / "a.csv", [HEADER, *CALLS])
    found = inspect_file(path, "calls", ImportOptions(), sample_rows=2)
    assert (found.accepted, found.sampled) == (2, True)


def test_a_sample_asks_nothing_that_the_whole_file_settles(tmp_path):
    rows = [[f"{day:02d}/05/2024 08:00"] for day in (1, 2, 13)]
    path = write(tmp_path / "a.csv", located(["time"], rows))
    found = inspect_file(path, "calls", ImportOptions(), sample_rows=2)
    assert found.options.date_order == "day-first"


def test_the_command_prints_json_and_exports_the_rows_set_aside(tmp_path, capsys):
    path = write(tmp_path / "a.csv", [HEADER, *CALLS, [4, "", "fire", *CALLS[0][3:]]])
    assert run(path, "--as", "calls", "--json", "--rejected-out", tmp_path / "bad.csv") == 0
    printed = json.loads(capsys.readouterr().out)
    assert [printed[key] for key in ("rows", "accepted", "rejected")] == [4, 3, 1]
    assert printed["bounds"] == pytest.approx(BOUNDS)
    assert printed["first_time"] == "2024-05-06T08:00:38"
    assert (tmp_path / "bad.csv").read_text() == "file,row,reason\na.csv,5,no time\n"


def test_the_flag_that_an_error_names_mends_it(tmp_path, capsys):
    path = write(tmp_path / "a.csv", located(["time"], [["03/04/2024 08:00"]]))
    assert run(path, "--as", "calls") == 2
    assert "--date-order day-first" in capsys.readouterr().err
    assert run(path, "--as", "calls", "--date-order", "day-first") == 0
    assert "From 2024-04-03 08:00" in capsys.readouterr().out


def test_the_export_cannot_replace_the_log(tmp_path):
    path = write(tmp_path / "a.csv", [HEADER, *CALLS])
    before = path.read_bytes()
    assert run(path, "--as", "calls", "--rejected-out", path) == 2
    assert path.read_bytes() == before


def test_a_flag_is_for_all_files_or_the_first_unless_it_is_aimed():
    options = import_options(
        ["calls", "stations"],
        crs=["stations=EPSG:2269", "+proj=utm +zone=10"],
        layer=["May"],
        column=["received=Date+Time", "stations.name=a=b"],
    )
    assert options == {
        "calls": ImportOptions(
            crs="+proj=utm +zone=10", layer="May", columns={"received": "Date+Time"}
        ),
        "stations": ImportOptions(crs="EPSG:2269", columns={"name": "a=b"}),
    }


@pytest.mark.parametrize(
    "flags", [{"layer": ["roads=a"]}, {"column": ["received"]}, {"axes": ["zx"]}]
)
def test_a_flag_that_could_have_no_effect_is_refused(flags):
    with pytest.raises(InputError):
        import_options(["calls"], **flags)


def test_the_command_names_the_flags_and_the_notes_do_not(tmp_path, capsys):
    rows = [["When", "Lieu"], ["2024-05-16 08:00Z", "44.56457, -123.26204"], ["é", ""]]
    path = write(tmp_path / "a.csv", rows, encoding="cp1252")
    assert run(path, "--as", "calls", "--timezone", "UTC") == 0
    notes, advice = capsys.readouterr().out.split("To change a guess:")
    assert "cp1252" in notes
    assert "--" not in notes.partition("Assumed:")[2]
    assert [line.strip() for line in advice.strip().splitlines()] == [
        "--column calls.ROLE=NAME",
        "--encoding calls=NAME",
        "--clock local",
        "--axes calls=xy",
    ]


def test_roads_with_no_crs_are_previewed_and_asked_about(tmp_path):
    line = "LINESTRING ({} {}, {} {})".format(*projected("EPSG:2269")[:2].ravel())
    path = write(tmp_path / "a.csv", [["name", "wkt"], ["Oak St", line]])
    found = preview_file(path, "roads", ImportOptions(), near=np.array(PLACES))
    assert (found.columns, found.first_rows) == (("name",), (("Oak St",),))
    assert (found.error.option, found.error.choices[0]) == ("crs", "EPSG:2269")


def test_an_error_is_not_blamed_on_another_files_archive(tmp_path):
    packed = tmp_path / "log.csv.gz"
    packed.write_bytes(gzip.compress(write(tmp_path / "log.csv", [HEADER, *CALLS]).read_bytes()))
    with pytest.raises(InputError, match=r"^stations\.csv has no column"):
        read(tmp_path, calls=packed, stations=[["name", "phone"], ["a", "b"]])
