import pytest
import shapely
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from tests.app.driving import LEFT, answer, click_map, settle, shortcut
from tests.app.gestures import SHIFT, drag_map, draw, take_tool
from tests.app.grid_town import areas_km2, open_town

TODAY = {"Left": 4.08, "Right": 4.08}
NEAR_A_BLOCK = [(515, 485), (1010, 520), (985, 1015), (490, 1020)]


@pytest.fixture(autouse=True)
def town(window):
    return open_town(window)


def test_clicks_snap_to_junctions_and_the_district_takes_its_ground(window):
    draw(take_tool(window, "draw-district"), NEAR_A_BLOCK)
    assert areas_km2(window) == pytest.approx({"Left": 3.83, "Right": 4.08, "District 3": 0.25})
    shortcut(window, Qt.Key.Key_Z)
    assert areas_km2(window) == pytest.approx(TODAY)


def test_a_line_follows_the_streets_until_t_is_pressed(window):
    view = take_tool(window, "split-district")
    draw(view, [(0, 0), (1000, 500)], finish=False)
    assert shapely.LineString(view.tool.points).length == pytest.approx(1500)
    QTest.keyClick(view, Qt.Key.Key_Backspace)
    QTest.keyClick(view, Qt.Key.Key_T)
    draw(view, [(1000, 500)], finish=False)
    assert view.tool.points == [(0, 0), (1000, 500)]


def test_tracing_goes_on_from_a_boundary_that_lies_beside_a_street(window):
    view = take_tool(window, "split-district")
    view.zoom(1 / 3)  # the outer boundary, 200 m from the street, is now within snapping reach
    draw(view, [(1500, 2200), (500, 1500)], finish=False)
    assert view.tool.points[:2] == [(1500, 2200), (1500, 2000)]
    assert shapely.LineString(view.tool.points).length == pytest.approx(1700)


def test_shift_puts_a_vertex_where_it_is_clicked(window):
    view = take_tool(window, "draw-district")
    draw(view, [(540, 540)], finish=False, keys=SHIFT)
    assert view.tool.points == [pytest.approx((540, 540), abs=view.m_per_px)]


def test_escape_drops_the_sketch_and_then_the_tool(window):
    view = take_tool(window, "draw-district")
    draw(view, NEAR_A_BLOCK, finish=False)
    QTest.keyClick(view, Qt.Key.Key_Escape)
    assert view.tool.points == []
    QTest.keyClick(view, Qt.Key.Key_Escape)
    assert view.tool is None and not window.menus.actions["draw-district"].isChecked()
    assert window.document.undo_label == ""


def test_dragging_pans_and_adds_no_vertex(window):
    view = take_tool(window, "draw-district")
    west = view.bounds[0]
    drag_map(view, (1000, 1000), (500, 1000))
    assert view.tool.points == []
    assert view.bounds[0] == pytest.approx(west + 500, abs=2 * view.m_per_px)


def test_too_few_corners_are_refused_and_the_sketch_is_kept(window):
    view = take_tool(window, "draw-district")
    draw(view, [(500, 500), (1000, 500)])
    assert "three corners" in answer(window)
    assert view.tool.points == [(500, 500), (1000, 500)]


def test_a_split_along_a_street(window):
    draw(take_tool(window, "split-district"), [(500, 2350), (500, 2000), (500, 0), (500, -350)])
    expected = {"Left": 2.4, "Left-2": 1.68, "Right": 4.08}
    assert areas_km2(window) == pytest.approx(expected, abs=0.005)


def test_a_line_that_does_not_cross_changes_nothing(window):
    draw(take_tool(window, "split-district"), [(500, 500), (500, 1500)])
    settle(window)
    assert answer(window).startswith("The line does not cross 'Left'")
    assert window.document.project.scenarios == ()


def test_a_redrawn_stretch_passes_ground_to_the_neighbour(window):
    line = [(1500, 500), (2000, 500), (2000, 1500), (1500, 1500)]
    draw(take_tool(window, "redraw-boundary"), line)
    assert areas_km2(window) == pytest.approx({"Left": 4.58, "Right": 3.58})


def test_a_dragged_corner_moves_in_both_districts_and_can_be_deleted(window):
    view = take_tool(window, "move-corners")
    drag_map(view, (1500, 1000), (2000, 1000))
    assert areas_km2(window) == pytest.approx({"Left": 4.68, "Right": 3.48})
    QTest.keyClick(view, Qt.Key.Key_Delete)
    assert areas_km2(window) == pytest.approx(TODAY)


def test_escape_lets_go_of_a_dragged_corner(window):
    view = take_tool(window, "move-corners")
    QTest.mousePress(view.viewport(), LEFT, pos=view.to_pixel(1500, 1000))
    QTest.mouseMove(view.viewport(), view.to_pixel(2000, 1000))
    view.grab()
    QTest.keyClick(view, Qt.Key.Key_Escape)
    QTest.mouseRelease(view.viewport(), LEFT, pos=view.to_pixel(2000, 1000))
    assert areas_km2(window) == pytest.approx(TODAY)


def test_merged_districts_keep_the_name_of_the_first(window):
    draw(take_tool(window, "merge-districts"), [(2200, 300), (700, 300)])
    assert areas_km2(window) == pytest.approx({"Right": 8.16})


def test_a_deleted_district_goes_to_its_neighbour(window):
    click_map(take_tool(window, "delete-district"), 2200, 300)
    assert areas_km2(window) == pytest.approx({"Left": 8.16})


def test_edits_made_faster_than_they_are_checked_build_on_each_other(window):
    view = take_tool(window, "draw-district")
    draw(view, NEAR_A_BLOCK)
    draw(view, [(x, y + 500) for x, y in NEAR_A_BLOCK])
    expected = {"Left": 3.58, "Right": 4.08, "District 3": 0.25, "District 4": 0.25}
    assert areas_km2(window) == pytest.approx(expected)
