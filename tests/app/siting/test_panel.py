import threading

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from ersim.solvers.location import solve as solving
from ersim.studies.siting.options import AIMS, Site
from tests.app.driving import (
    ODD_NAME,
    click,
    click_map,
    click_row,
    pick,
    settle,
    wait_until,
)


@pytest.fixture
def panel(workspace):
    """Middle has closed, so its one call in three is 200 s from West."""
    workspace.document.add_scenario(workspace.document.scenario.closing(["Middle"]))
    settle(workspace.main)
    return workspace.questions.ask("site")


def find(panel, window):
    click(panel.runner.button)
    settle(window)


def test_the_best_site_is_mapped_previewed_and_kept(window, workspace, panel):
    bare = workspace.map.grab().toImage()
    find(panel, window)
    assert "Long Street), with a new engine" in panel.changes.text()
    assert "-66.7 s" in panel.finding.text()
    assert workspace.map.grab().toImage() != bare
    click(panel.show_button)
    settle(window)
    assert workspace.document.shown_city.stations[-1].x == 2000
    click(panel.keep_button)
    settle(window)
    assert workspace.document.selected.edits == panel.study.options[0].scenario.edits
    assert not panel.keep_button.isEnabled()


def test_the_maps_colours_give_way_to_the_gains_and_come_back(window, workspace, panel):
    shown = set(workspace.map.layers.shown)
    find(panel, window)
    assert workspace.map.layers.shown < shown
    workspace.questions.ask("closures")
    assert workspace.map.layers.shown == shown


def test_a_limit_that_is_no_time_is_refused(window, panel):
    pick(panel.form.aim, AIMS["max-cover"])
    QTest.keyClicks(panel.form.within, "4")
    find(panel, window)
    assert "Write minutes and seconds" in panel.runner.fault.text()
    assert panel.study is None


def test_sites_drawn_on_the_map_are_the_candidates(window, workspace, panel):
    click(panel.candidates.draw_button)
    for x in (1000, 4000, 2000, 4000):
        click_map(workspace.map, x, 0)
    click_map(workspace.map, 0, 0, Qt.MouseButton.RightButton)
    assert workspace.map.tool is None
    find(panel, window)
    assert [option.sites[0].name for option in panel.study.options] == ["Site 3", "Site 1"]
    click_row(panel.page.table, 1)
    assert "Site 1" in panel.changes.text()


def test_sites_are_imported_and_their_names_stay_text(window, panel, choose_file, tmp_path):
    crs = '"crs": {"type": "name", "properties": {"name": "EPSG:32610"}}'
    point = '"geometry": {"type": "Point", "coordinates": [2000, 10]}'
    feature = f'{{"type": "Feature", "properties": {{"name": "<i>Plot"}}, {point}}}'
    text = f'{{"type": "FeatureCollection", {crs}, "features": [{feature}]}}'
    choose_file(tmp_path / "plots.geojson").write_text(text)
    click(panel.candidates.import_button)
    settle(window)
    find(panel, window)
    assert panel.changes.text() == "Build a station at <i>Plot, with a new engine."
    assert panel.changes.textFormat() == Qt.TextFormat.PlainText


def test_a_ticked_station_may_move(window, panel):
    panel.form.count.setValue(0)
    pick(panel.form.moving, "Some may move")
    (item,) = panel.form.free.findItems(ODD_NAME, Qt.MatchFlag.MatchExactly)
    item.setCheckState(Qt.CheckState.Checked)
    find(panel, window)
    assert panel.changes.text().startswith(f"Move {ODD_NAME}, with its units")


def test_an_impossible_cover_offers_the_limit_that_works(window, workspace, panel):
    panel.candidates.set_sites((Site(name="Plot", x=1000, y=0),))
    pick(panel.form.aim, AIMS["set-cover"])
    QTest.keyClicks(panel.form.within, "1:00")
    bare = workspace.map.grab().toImage()
    find(panel, window)
    assert "Long Street" in panel.runner.fault.text()
    assert workspace.map.grab().toImage() != bare
    assert panel.limit_button.text() == "Try again with 1:40"
    click(panel.limit_button)
    settle(window)
    assert panel.study.as_dict()["sites"] == ["Plot"]
    assert not panel.runner.fault.isVisible()


def test_the_search_shows_live_and_a_stop_keeps_its_best(window, panel, monkeypatch):
    go_on, options = threading.Event(), solving.options
    monkeypatch.setattr(solving, "options", lambda *given: go_on.wait(60) and options(*given))
    click(panel.runner.button)
    wait_until(lambda: panel.glimpse is not None)
    assert "so far" in panel.proof.text()
    click(panel.runner.button)
    go_on.set()
    settle(window)
    assert panel.finding.text() == "Option 1 was not simulated."
    assert panel.keep_button.isEnabled()
