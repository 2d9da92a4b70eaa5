import bz2
import gzip
import zipfile

import pytest

from ersim.errors import AmbiguousInputError, InputError
from ersim.importing import limits
from ersim.importing.archives import unpacked
from ersim.importing.options import ImportOptions
from tests.importing.exports import CALLS, HEADER, assert_is_the_log, look, write


@pytest.fixture
def log(tmp_path):
    return write(tmp_path / "log.csv", [HEADER, *CALLS]).read_bytes()


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(("name", "pack"), [("a.csv.gz", gzip.compress), ("a.bz2", bz2.compress)])
def test_a_compressed_file_reads_as_the_plain_one(tmp_path, log, name, pack):
    (tmp_path / name).write_bytes(pack(log))
    assert_is_the_log(look(tmp_path / name))


def test_read_me_files_and_mac_litter_are_passed_over(tmp_path, log):
    members = {"readme.txt": b"Hello", "__MACOSX/._may.csv": b"\0", "export/may.csv": log}
    assert_is_the_log(look(zipped(tmp_path / "a.zip", members)))


def test_several_data_files_are_asked_about(tmp_path, log):
    path = zipped(tmp_path / "a.zip", {"may.csv": log, "june.csv": b"x"})
    with pytest.raises(AmbiguousInputError) as asked:
        look(path)
    assert asked.value.choices == ("june.csv", "may.csv")
    assert_is_the_log(look(path, layer="may.csv"))


def test_a_member_stays_inside_the_temporary_folder_which_is_then_removed(tmp_path, log):
    path = zipped(tmp_path / "a.zip", {f"../../../../..{tmp_path}/out.csv": log})
    with unpacked(path, ImportOptions()) as file:
        assert file.read_bytes() == log
        assert file.resolve().parents[1].name.startswith("ersim-")
    assert not file.exists()
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize("name", ["a.zip", "a.gz"])
def test_an_archive_that_swells_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 100_000)
    path, content = tmp_path / name, b"0" * 3_000_000
    zipped(path, {"a.csv": content}) if name == "a.zip" else path.write_bytes(
        gzip.compress(content)
    )
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        look(path)


@pytest.mark.parametrize(("limit", "value"), [("ROWS", 2), ("FILE_BYTES", 50), ("COLUMNS", 4)])
def test_a_file_over_a_limit_is_refused(tmp_path, log, monkeypatch, limit, value):
    monkeypatch.setattr(limits, f"MOST_{limit}", value)
    with pytest.raises(InputError, match=r"log\.csv .* the limit"):
        look(tmp_path / "log.csv")


def test_a_missing_or_damaged_file_is_named(tmp_path, log):
    with pytest.raises(InputError, match=r"There is no file .*gone\.csv"):
        look(tmp_path / "gone.csv")
    (tmp_path / "a.gz").write_bytes(gzip.compress(log)[:-20])
    with pytest.raises(InputError, match=r"a\.gz: it is damaged or cut short"):
        look(tmp_path / "a.gz")
