import json

import pytest

from ersim.cli import main
from ersim.model.scenario import TODAY
from ersim.project.contents import Project
from ersim.project.saving import save_project
from tests.reports.towns import csv_rows, section, three_stations


@pytest.fixture
def report(tmp_path, capsys):
    saved = TODAY.closing(["Alder"]).renamed("Plan B")
    save_project(Project(three_stations(), (saved,)), tmp_path / "p.gpkg")

    def run(name, *flags):
        project, output = str(tmp_path / "p.gpkg"), str(tmp_path / name)
        with pytest.raises(SystemExit) as ended:
            main(["report", project, "running-orders", "-o", output, *flags])
        return ended.value.code, capsys.readouterr()

    return run


def test_a_saved_scenario_is_written_as_a_pdf(report, tmp_path):
    code, printed = report(
        "a.PDF", "--scenario", "Plan B", "--paper", "A4", "--seed", "3", "--json"
    )
    assert code == 0
    assert json.loads(printed.out) == {
        "report": "running-orders",
        "file": str(tmp_path / "a.PDF"),
        "scenario": "Plan B",
        "against": "Today",
        "seed": 3,
        "dispatch": "nearest",
        "districts": 2,
        "changed_districts": ["West", "East"],
        "warnings": [],
    }
    assert "First due: Birch" in section(tmp_path / "a.PDF", "West")


def test_the_flags_close_a_station_and_shape_the_csv(report, tmp_path):
    report("a.csv", "--close", "Alder", "--units-to", "Cedar", "--layout", "wide", "--by", "unit")
    assert csv_rows(tmp_path / "a.csv")[1] == ["West", "engine", "E2", "E1", "E3"]


def test_changes_can_be_listed_from_another_scenario(report):
    _, printed = report("a.csv", "--close", "Alder", "--against", "Plan B", "--json")
    assert json.loads(printed.out)["changed_districts"] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.txt"], "Cannot tell which format"),
        (["none/a.pdf"], "its folder does not exist"),
        (["a.pdf", "--scenario", "Plan C"], "Did you mean 'Plan B'?"),
        (["a.pdf", "--against", "Plan C"], "Did you mean 'Plan B'?"),
        (["p.gpkg"], "is the project itself"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(report, tmp_path, arguments, message):
    code, printed = report(*arguments)
    assert (code, printed.out) == (2, "")
    assert message in printed.err
    assert [path.name for path in tmp_path.iterdir()] == ["p.gpkg"]


def test_a_layer_replaces_a_layer_but_never_another_project(report, tmp_path):
    contents = (tmp_path / "p.gpkg").read_bytes()
    (tmp_path / "other.gpkg").write_bytes(contents)
    assert [report(name)[0] for name in ("a.gpkg", "a.gpkg", "other.gpkg")] == [0, 0, 2]
    assert (tmp_path / "other.gpkg").read_bytes() == contents
