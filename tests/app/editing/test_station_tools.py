import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLineEdit

from ersim.model.edits import CloseStation, MoveUnit, SetRunningOrder
from ersim_app.widgets import Choice
from tests.app.driving import ODD_NAME, answer, click, click_map, pick, settle
from tests.app.gestures import confirm, drag_map, open_form, take_tool, type_in
from tests.app.grid_town import mean_s, open_town


@pytest.fixture(autouse=True)
def town(window):
    return open_town(window)


def homes(window):
    settle(window)
    return {unit.name: unit.station for unit in window.document.shown_city.units}


def test_a_dragged_station_answers_from_its_new_site(window):
    drag_map(take_tool(window, "select"), (0, 1000), (510, 990))
    assert mean_s(window) == (0 + 50) / 2


def test_a_unit_is_dragged_to_another_station(window):
    view = take_tool(window, "select")
    click_map(view, 0, 1000)
    ((_, chip),) = view.tool.chips()
    drag_map(view, view.to_metres(chip.center()), (1500, 300))
    assert homes(window)["E1"] == "West"
    drag_map(view, view.to_metres(chip.center()), (3000, 1000))
    assert homes(window)["E1"] == ODD_NAME
    assert mean_s(window) == (250 + 50) / 2


def test_a_unit_is_moved_from_the_panel(window, town):
    panel = town.questions.ask("stations")
    pick(panel.station, "West")
    pick(panel.move_to, f"Move it to {ODD_NAME}")
    assert homes(window)["E1"] == ODD_NAME


def test_closing_asks_about_the_units_and_reopening_brings_them_back(window):
    view = take_tool(window, "close-station")
    click_map(view, 0, 1000)
    pick(open_form(window).findChild(Choice), "Are stood down")
    confirm(window)
    assert homes(window) == {"E2": ODD_NAME}
    click_map(view, 0, 1000)
    assert homes(window) == {"E1": "West", "E2": ODD_NAME}


def test_a_cancelled_closure_changes_nothing(window):
    click_map(take_tool(window, "close-station"), 0, 1000)
    QTest.keyClick(open_form(window), Qt.Key.Key_Escape)
    settle(window)
    assert window.document.undo_label == ""


def test_the_last_station_cannot_close(window, town):
    town.editor.add(CloseStation(station=ODD_NAME))
    settle(window)
    panel = town.questions.ask("stations")
    pick(panel.station, "West")
    click(panel.close_button)
    confirm(window)
    settle(window)
    assert answer(window) == "Every station is closed. Leave at least one open."
    assert len(window.document.scenario.edits) == 1 and window.document.error is None


def test_a_new_station_comes_with_its_crew_in_one_step(window):
    click_map(take_tool(window, "add-station"), 500, 1000)
    form = open_form(window)
    type_in(form.findChild(QLineEdit), "West")
    assert "Another station is named 'West'" in form.fault.text()
    type_in(form.findChild(QLineEdit), "Hill")
    assert homes(window)["New engine"] == "Hill"
    assert mean_s(window) == (0 + 50) / 2
    window.document.undo()
    assert window.document.project.scenarios == ()


def test_a_new_station_joins_cards_that_were_set_by_hand(window):
    town = open_town(window, rules={"dispatch": "running-order"})
    town.editor.add(SetRunningOrder(district="Left", running_order=("West", ODD_NAME)))
    click_map(take_tool(window, "add-station"), 500, 1000)
    confirm(window)
    settle(window)
    left = window.document.shown_city.districts[0]
    assert left.running_order == ("New station 1", "West", ODD_NAME)


def test_an_edit_is_dropped_if_the_scenario_changes_while_it_is_checked(window, town):
    town.editor.add(MoveUnit(unit="E1", station=ODD_NAME))
    settle(window)
    town.editor.add(MoveUnit(unit="E2", station="West"))
    window.document.undo()
    assert homes(window) == {"E1": "West", "E2": ODD_NAME}
    assert "Not done" in window.statusBar().currentMessage()


def test_pressing_select_while_it_is_in_hand_keeps_it(window):
    take_tool(window, "select")
    take_tool(window, "select")
    assert window.workspace.editor.tool_key == "select"
    assert window.menus.actions["select"].isChecked()


def test_posts_and_neighbours_are_added_moved_and_removed_in_the_project_itself(window, town):
    def others():
        settle(window)
        stations = window.document.project.city.stations
        return {each.name: (each.kind, round(each.x, -2)) for each in stations if not each.is_ours}

    click_map(take_tool(window, "add-post"), 1000, 1000)
    click_map(take_tool(window, "add-neighbour"), 2000, 1000)
    confirm(window)
    assert others() == {"Post 1": ("post", 1000), "Neighbour 1": ("neighbour", 2000)}
    assert "Neighbour 1" in homes(window).values()
    drag_map(take_tool(window, "select"), (1000, 1000), (1500, 1000))
    assert others()["Post 1"] == ("post", 1500)
    click_map(take_tool(window, "add-post"), 1500, 1000)
    panel = town.questions.ask("stations")
    pick(panel.station, "Neighbour 1")
    click(panel.close_button)
    assert others() == {} and len(window.document.scenarios) == 1
