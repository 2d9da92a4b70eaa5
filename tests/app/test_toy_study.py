"""A study that is written in this one file, and appears everywhere with no other code."""

import json
from dataclasses import replace
from typing import Annotated

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from pydantic import Field
from pypdf import PdfReader
from PySide6.QtCore import Qt

import ersim
from ersim._support.chart import Axis, Chart, Series
from ersim._support.table import COUNT, Column, Table, written_as
from ersim.cli import main
from ersim.mapping.layer import Layer
from ersim.studies.base import Study
from ersim.studies.options import Option, ProposingOptions
from ersim.studies.registry import registered
from ersim.studies.result import Proposal, Result
from tests.app.driving import ODD_NAME, click, click_row, pick, settle, shortcut, wait_until


class QuietOptions(ProposingOptions):
    reach: Annotated[
        int, Field(ge=1), Option("How near a call must be, in metres.", "M", label="Reach")
    ] = 500
    patient: Annotated[bool, Option("Wait to be stopped.", label="Wait", advanced=True)] = False


class QuietStations(Study[QuietOptions]):
    """Find the station with the fewest calls near it."""

    name = "quiet"
    title = "Which station is quietest?"
    options_type = QuietOptions

    def answer(self, context, options):
        stations, calls = context.city.stations, shapely.points(context.city.calls.xy)
        places = [shapely.Point(each.x, each.y) for each in stations]
        near = [int((shapely.distance(calls, at) <= options.reach).sum()) for at in places]
        while options.patient and not context.monitor.cancelled:
            context.monitor.report("Waiting", 1, 2)
        names, xs = [each.name for each in stations], tuple(each.x for each in stations)
        columns = ["Station", Column("East", written_as("{:.0f} m", "m")), Column("Calls", COUNT)]
        features = gpd.GeoDataFrame({"calls": near}, geometry=places, crs=context.city.crs)
        return Result(
            headline=f"{names[near.index(min(near))]} has {min(near)} calls near it.",
            figures={"calls": dict(zip(names, near, strict=True))},
            tables={"stations": Table("Calls near", columns, zip(names, xs, near, strict=True))},
            charts={
                "stations": Chart(
                    "By place", Axis("East"), Axis("Calls"), (Series("", xs, tuple(near)),)
                )
            },
            layers={"near": Layer("Calls near", features, {"calls": "count"}, "calls")},
            proposals=[
                Proposal(
                    label=name,
                    scenario=context.scenario.closing([name]),
                    changes=(f"Close {name}.",),
                    rows={"stations": row},
                )
                for row, name in enumerate(names)
            ],
            chosen=near.index(min(near)),
        )


NEAR = {"calls": {"West": 20, "Middle": 10, ODD_NAME: 0}}
HEADLINE = f"{ODD_NAME} has 0 calls near it."


@pytest.fixture(autouse=True)
def toy():
    with registered(QuietStations()):
        yield


@pytest.fixture
def command(capsys):
    def run(*words, code=0):
        with pytest.raises(SystemExit) as ended:
            main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert ended.value.code == code, err
        return out + err * bool(code)

    return run


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(pdf).pages).split())


def open_panel(window, path):
    window.project_io.open(path)
    settle(window)
    pick(window.workspace.questions.choice, QuietStations.title)
    settle(window)
    return window.workspace.questions.ask("quiet")


def test_it_has_a_command(command, project_file):
    assert "Find the station with the fewest calls" in command("--help")
    assert "How near a call must be" in command("quiet", "--help")
    assert json.loads(command("quiet", project_file, "--json")) == NEAR
    printed = command("quiet", project_file, "--reach", 3000, "--save-as", "Fewer")
    assert f"{ODD_NAME} has 10 calls near it." in printed and "5000 m" in printed
    assert ersim.open_project(project_file).scenarios["Fewer"][0]["station"] == ODD_NAME
    assert "--reach" in command("quiet", project_file, "--reach", 0, code=2)


def test_it_is_in_the_api(project_file):
    result = ersim.open_project(project_file).run("quiet", reach=600)
    assert (result.headline, result.as_dict()) == (HEADLINE, NEAR)
    assert result.tables["stations"].to_dict("list") == {
        "station": list(NEAR["calls"]),
        "east_m": [0, 2000, 5000],
        "calls": [20, 10, 0],
    }
    assert list(result.layers["near"].geometry.x) == [0, 2000, 5000]


def test_it_is_saved_in_the_project(command, project_file):
    command("quiet", project_file, "--save")
    (listed,) = json.loads(command("results", project_file, "--json"))["results"]
    assert (listed["study"], listed["scenario"], listed["stale"]) == ("quiet", "Today", False)
    assert json.loads(command("results", project_file, "quiet", "--json")) == NEAR
    assert ersim.open_project(project_file).result("quiet").headline == HEADLINE


def test_it_has_a_brief_and_exports_with_units(command, project_file, tmp_path):
    for name in ("brief.pdf", "table.csv", "layers.gpkg"):
        command("quiet", project_file, "-o", tmp_path / name)
    brief = text_of(tmp_path / "brief.pdf")
    for words in (QuietStations.title, HEADLINE, f"Close {ODD_NAME}.", "5000 m", "By place"):
        assert words in brief
    assert list(pd.read_csv(tmp_path / "table.csv")["East (m)"]) == [0, 2000, 5000]
    assert list(gpd.read_file(tmp_path / "layers.gpkg", layer="near")["calls"]) == [20, 10, 0]


def test_it_has_a_panel(window, project_file, choose_file, tmp_path):
    panel = open_panel(window, project_file)
    panel.form["reach"].setValue(3000)
    click(panel.run_button)
    settle(window)
    assert panel.headline.text() == f"{ODD_NAME} has 10 calls near it."
    assert panel.page.table.table.rows[0] == ["West", "0 m", "30"] and panel.page.plot.isVisible()
    assert window.document.previewed.name == f"Close {ODD_NAME}"
    click_row(panel.page.table, 1)
    click(panel.keep_button)
    settle(window)
    assert [each.name for each in window.document.scenarios] == ["Today", "Close Middle"]
    choose_file(tmp_path / "brief.pdf")
    click(panel.brief_button)
    settle(window)
    assert "has 10 calls near it." in text_of(tmp_path / "brief.pdf")


def test_its_layer_is_painted_on_the_map(window, project_file):
    panel = open_panel(window, project_file)
    click(panel.run_button)
    settle(window)
    click(panel.show_button)  # which hides the plan that was on preview
    settle(window)
    with_layer = window.workspace.map.grab().toImage()
    assert panel.mapped_layer.title == "Calls near"
    panel.layers.choose(None)
    assert window.workspace.map.grab().toImage() != with_layer


def test_the_panel_shows_its_result_after_reopening_and_marks_it_stale(window, project_file):
    panel = open_panel(window, project_file)
    panel.form["reach"].setValue(3000)
    click(panel.run_button)
    settle(window)
    shortcut(window, Qt.Key.Key_S)
    settle(window)
    panel, document = open_panel(window, project_file), window.document
    assert (panel.form["reach"].value(), panel.notice.text()) == (3000, "")
    assert panel.headline.text() == f"{ODD_NAME} has 10 calls near it."
    document.change_city(replace(document.city, units=document.city.units[:2]), "Drop a unit")
    settle(window)
    assert "Out of date" in panel.notice.text() and not panel.brief_button.isEnabled()


def test_it_shows_progress_and_a_stopped_run_does_not_replace_the_saved_one(window, project_file):
    panel = open_panel(window, project_file)
    click(panel.run_button)
    settle(window)
    stored = window.document.project.results
    panel.form["patient"].setChecked(True)
    click(panel.run_button)
    wait_until(
        lambda: any(t.progress and t.progress.stage == "Waiting" for t in window.tasks.active)
    )
    click(panel.run_button)
    settle(window)
    assert panel.result.provenance.stopped and window.document.project.results == stored != ()
