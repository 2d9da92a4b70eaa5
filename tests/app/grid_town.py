"""A town of square blocks, small enough to work out by hand. 10 m take 1 s."""

import shapely

from ersim.model.city import District
from ersim.project.contents import Project
from tests.app.driving import ODD_NAME, settle
from tests.cities import make_city


def grid_town(**settings):
    """Streets 500 m apart over 3 km by 2 km, a station at each side, and two districts.

    Each day has one call 500 m from each station, so the mean first response is 50 s.
    """
    xs, ys = range(0, 3001, 500), range(0, 2001, 500)
    streets = [
        *({"points": [(x, y), (x + 500, y)], "name": f"{y} Street"} for x in xs[:-1] for y in ys),
        *({"points": [(x, y), (x, y + 500)], "name": f"{x} Avenue"} for x in xs for y in ys[:-1]),
    ]
    calls = [
        (day * 86_400 + hour * 3600, "fire", x, 1000)
        for day in range(20)
        for hour, x in ((6, 500), (12, 2500))
    ]
    return make_city(
        calls,
        {"West": (0, 1000), ODD_NAME: (3000, 1000)},
        [("E1", "West", "engine"), ("E2", ODD_NAME, "engine")],
        districts=[
            District(name="Left", shape=shapely.box(-200, -200, 1500, 2200)),
            District(name="Right", shape=shapely.box(1500, -200, 3200, 2200)),
        ],
        roads=streets,
        **settings,
    )


def open_town(window, **settings):
    window.project_io.load("Opening", lambda _monitor: Project(grid_town(**settings)))
    settle(window)
    window.workspace.map.show_bounds((-500, -400, 5000, 2400))
    return window.workspace


def mean_s(window):
    settle(window)
    assert not window.document.stale
    return window.document.results.outcomes.calls["first_response_s"].mean()


def areas_km2(window):
    settle(window)
    return {each.name: each.shape.area / 1e6 for each in window.document.shown_city.districts}
