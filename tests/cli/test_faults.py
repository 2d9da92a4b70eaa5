import pytest

from ersim._support import error_log
from ersim.project import opening
from ersim.project.saving import save_project
from tests.project.faults import open_in_qgis, small_project


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("closures --save", "closures"),
        ("simulate --close 1 --save-as Plan", "reward"),
        ("grow --name Plan --citywide 0.02 --years 2027-2028", "scenario"),
    ],
)
def test_a_study_that_cannot_be_saved_is_still_printed(ersim, tmp_path, command, key):
    save_project(small_project(), path := tmp_path / "p.gpkg")
    name, *flags = command.split()
    with open_in_qgis(path):
        printed = ersim(name, path, *flags, "--json", code=2)
    assert key in printed.json and "such as QGIS" in printed.err


def test_an_unexpected_error_is_told_briefly_and_logged(ersim, tmp_path, monkeypatch):
    monkeypatch.setattr(error_log, "user_folder", lambda: tmp_path)
    monkeypatch.setattr(opening, "open_project", lambda _: 1 / 0)
    (line,) = ersim("info", "p.gpkg", code=1).err.splitlines()
    assert str(tmp_path / "errors.log") in line
    assert "ZeroDivisionError" in (tmp_path / "errors.log").read_text()
