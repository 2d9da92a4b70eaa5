import pytest

from tests.app.driving import answer, click_map, settle
from tests.app.gestures import SHIFT, confirm, draw, take_tool
from tests.app.grid_town import mean_s, open_town


@pytest.fixture(autouse=True)
def town(window):
    return open_town(window)


def changes(window):
    settle(window)
    return window.workspace.map.layers.built["changes"]


def test_a_closed_road_sends_the_unit_round_the_block_and_shows_on_the_map(window):
    view = take_tool(window, "close-road")
    click_map(view, 250, 1000)
    assert mean_s(window) == (150 + 50) / 2
    assert changes(window).closed.length == pytest.approx(500)
    assert "Closed road" in [found.name for found in view.identify(250, 1000)]
    window.document.undo()
    assert changes(window) is None


def test_shift_closes_the_whole_street(window):
    draw(take_tool(window, "close-road"), [(1000, 250)], finish=False, keys=SHIFT)
    assert changes(window).closed.length == pytest.approx(2000)


@pytest.mark.parametrize(("tool", "segments"), [("draw-road", 7), ("draw-bridge", 3)])
def test_a_road_joins_what_it_crosses_and_a_bridge_does_not(window, tool, segments):
    before = len(window.document.city.roads)
    draw(take_tool(window, tool), [(750, 0), (750, 1500)])
    confirm(window)
    assert changes(window).new.length == pytest.approx(1500, abs=1)
    assert changes(window).closed.is_empty
    assert len(window.document.shown_city.roads) == before + segments


def test_a_road_that_meets_no_other_is_refused(window):
    draw(take_tool(window, "draw-road"), [(4000, 500), (4000, 1500)])
    confirm(window)
    settle(window)
    assert answer(window).startswith("The new road meets no other")
    assert window.document.project.scenarios == ()


def test_the_road_tools_are_off_when_travel_is_not_by_road(window):
    assert window.menus.actions["close-road"].isEnabled()
    open_town(window, travel={"model": "taxicab"})
    assert not window.menus.actions["close-road"].isEnabled()


def test_a_click_on_a_closed_road_reopens_that_one_alone(window):
    view = take_tool(window, "close-road")
    for spot in ((250, 1000), (2750, 1000)):
        click_map(view, *spot)
        settle(window)
    assert mean_s(window) == 150
    click_map(view, 150, 1000)
    assert mean_s(window) == (50 + 150) / 2
    assert changes(window).closed.bounds == pytest.approx((2500, 1000, 3000, 1000))
