import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from ersim.importing.addresses.review import read_corrections
from ersim.project.opening import open_project
from tests.app.driving import settle
from tests.app.importing.steps import drop, press, read_report, select
from tests.importing.addresses import town


def test_an_unmatched_address_is_corrected_on_the_list_and_then_imported(
    window, tmp_path, choose_file
):
    addresses = ["201 Main St", "<b>The Mall", "<b>The Mall", "301 Sycamore Ct"]
    dialog = drop(window, town.log(tmp_path / "calls.csv", Address=addresses))
    assert "give address points or street centerlines as “Addresses”" in dialog.view.problem.text()
    stations, roads = town.stations(tmp_path / "stations.csv"), tmp_path / "roads.gpkg"
    drop(window, stations, town.streets(roads), on=dialog)
    page = select(dialog, "calls").addresses
    assert page.isVisible() and "Placed 1 of 4 rows" in page.headline.text()
    assert [row[0] for row in page.table.table.rows] == ["<b>The Mall", "301 Sycamore Ct"]

    page.field.selectAll()
    QTest.keyClicks(page.field, "Main St & 1st Ave")
    QTest.keyClick(page.field, Qt.Key.Key_Return)
    settle(window)
    assert "Placed 3 of 4 rows" in page.headline.text()
    assert page.field.text() == "301 SYCAMORE AVE"
    press(window, page.use_button)
    listed = choose_file(tmp_path / "list.csv")
    press(window, page.save_button)
    assert read_corrections(listed)["<b>The Mall"] == "Main St & 1st Ave"

    made = choose_file(tmp_path / "made.gpkg")
    press(window, dialog.go_button)
    assert "placed 4 of 4 rows" in read_report(window)
    placed = np.round(open_project(made).city.calls.xy - town.CORNER)
    assert placed.tolist() == [[100, 0], [0, 0], [0, 0], [200, 200]]
