from dataclasses import replace

import numpy as np
import pandas as pd
from PySide6.QtCore import Qt

from ersim.importing.inputs import Sources
from ersim.project.contents import Project
from ersim.project.create import build_city
from tests.app.driving import click_row, pick, settle, shortcut
from tests.app.importing.steps import STATIONS, log, press, written


def ask(window):
    pick(window.workspace.questions.choice, "Can I trust it?")
    panel = window.workspace.questions.ask("validate")
    press(window, panel.run_button)
    return panel


def test_a_log_without_arrivals_is_said_to_be_uncheckable(workspace):
    panel = ask(workspace.main)
    assert panel.answer.text() == "It cannot be checked"
    assert "no arrival times" in panel.headline.text() and not panel.page.plot.isVisible()


def test_a_later_half_that_is_slower_is_shown_and_not_trusted(window, tmp_path):
    calls = log(tmp_path / "calls.csv", range(11, 31))
    table = pd.read_csv(calls).drop(columns="Logged")
    waits_s = np.where(table.index < 60, 300, np.where(table["Type"] == "Fire", 600, 720))
    table["Arrived"] = pd.to_datetime(table["Received"]) + pd.to_timedelta(waits_s, "s")
    table.to_csv(calls, index=False)
    sources = Sources(calls=calls, stations=written(tmp_path / "stations.csv", STATIONS))
    window.project_io.load("Opening", lambda _: Project(build_city(sources).city))
    settle(window)
    panel, document = ask(window), window.document
    assert panel.answer.text() == "Not yet"
    assert panel.answers["city"].text() == "No"
    assert window.workspace.results.tabs.currentWidget() is panel.page
    pick(panel.page.views, "Call types")
    shown = panel.page.table.table
    medians = {row[0]: row[shown.header.index("Median, observed")] for row in shown.rows}
    assert medians == {"Fire": "10:00", "Medical": "12:00"}
    for row, name in enumerate(medians):
        click_row(panel.page.table, row)
        assert f"{name}: share reached" in panel.page.caption.text()
        assert set(panel.page.plot.plotItem.curves[0].xData) == {
            {"Fire": 600, "Medical": 720}[name]
        }
    document.change_city(replace(document.city, units=document.city.units[1:]), "Drop a unit")
    settle(window)
    assert "Out of date" in panel.notice.text()
    shortcut(window, Qt.Key.Key_Z)
    settle(window)
    assert not panel.notice.isVisible()
    closures = window.workspace.questions.ask("closures")
    press(window, closures.run_button)
    assert closures.cautions.isVisible() and "the city as a whole" in closures.cautions.text()
