import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from tests.app.driving import ODD_NAME, answer, click, click_map, click_row, pick, settle
from tests.app.gestures import drag_row, take_tool, type_in
from tests.app.grid_town import areas_km2, mean_s, open_town


@pytest.fixture
def card(window):
    """Of Left, selected on the map."""
    town = open_town(window)
    click_map(take_tool(window, "select"), 700, 300)
    settle(window)
    assert town.questions.choice.value == "cards"
    return town.questions.ask("cards")


def left(window):
    settle(window)
    return window.document.shown_city.districts[0]


def test_the_card_lists_stations_with_their_drive_times(card):
    texts = [card.order.item(row).text() for row in range(2)]
    assert texts == ["1.  West  ·  0:50", f"2.  {ODD_NAME}  ·  4:10"]


def test_a_dragged_order_has_no_effect_until_dispatch_follows_the_cards(window, card):
    drag_row(card.order, 1, 0)
    assert left(window).running_order == (ODD_NAME, "West")
    assert card.notice.isVisible() and mean_s(window) == 50
    click(card.dispatch_button)
    assert mean_s(window) == (250 + 50) / 2
    assert not card.notice.isVisible()
    assert "compared with Today by running order" in window.workspace.results.hardest_hit.text()


def test_the_keyboard_reorders_and_undo_puts_the_list_back(window, card):
    click_row(card.order, 0)
    QTest.keyClick(card.order, Qt.Key.Key_Down, Qt.KeyboardModifier.AltModifier)
    assert left(window).running_order == (ODD_NAME, "West")
    window.document.undo()
    settle(window)
    assert card.order.names == ["West", ODD_NAME]


def test_a_station_is_taken_off_the_card_and_put_back(window, card):
    click_row(card.order, 0)
    QTest.keyClick(card.order, Qt.Key.Key_Delete)
    assert left(window).running_order == (ODD_NAME,)
    pick(card.extra, "West")
    assert left(window).running_order == (ODD_NAME, "West")
    click(card.reset_button)
    assert left(window).running_order == ()


def test_a_rename_never_replaces_another_district(window, card):
    type_in(card.name, "Right")
    settle(window)
    assert "Another district is named 'Right'" in answer(window)
    assert card.name.text() == "Left"
    type_in(card.name, "Zion")
    assert set(areas_km2(window)) == {"Zion", "Right"}
    assert card.district.value == "Zion"
    assert window.workspace.scenarios.edits.item(0).text() == "Rename Left to Zion."


def test_a_tighter_goal_makes_the_districts_calls_late(window, card):
    type_in(card.goal, "0:45")
    settle(window)
    assert window.document.results.overall.after.late_share == 0.5
    assert window.workspace.scenarios.edits.item(0).text() == "Give Left a goal of 0:45."
    type_in(card.goal, "")
    assert left(window).goal_s is None


def test_a_goal_that_could_be_minutes_or_seconds_is_refused(window, card):
    type_in(card.goal, "5")
    settle(window)
    assert "as in 5:20" in answer(window)
    assert (card.goal.text(), window.document.undo_label) == ("", "")
