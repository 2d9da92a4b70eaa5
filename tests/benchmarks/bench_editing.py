"""From each kind of edit to its result on screen: `python -m tests.benchmarks.bench_editing`.

It uses the demo town, with mouse events, and needs no display. Each edit is made in several
places, so that none is answered from the cache.
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

from ersim_app.main import start_application
from ersim_app.preferences import Preferences
from ersim_app.window import MainWindow
from tests.app.driving import click_map, messages
from tests.app.gestures import RIGHT, SHIFT, confirm, drag_map, drag_row, draw
from tests.benchmarks.bench_window import rest, run_until

PLACES = 5
SQUARE = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def gestures(window, place):
    """By name: the tool, what leads up to the edit, and the gesture that makes it."""
    workspace, editor, city = window.workspace, window.workspace.editor, window.document.city
    view, station, other = workspace.map, city.stations[place], city.stations[place + 1]
    here, there = np.array([station.x, station.y]), np.array([other.x, other.y])
    district, beside = city.districts[place], city.districts[place + 1]
    west, _, east, _ = district.shape.bounds
    inner = np.array(district.shape.point_on_surface().coords[0])
    rim = shapely.get_coordinates(district.shape)
    corner = rim[np.argmin(np.hypot(*(rim - city.calls.xy.mean(axis=0)).T))]
    spare = np.array(beside.shape.point_on_surface().coords[0])

    def finish():
        click_map(view, *here, RIGHT)

    def sketch(*points):
        return lambda: draw(view, points, finish=False)

    def drag_unit():
        start = view.tool.chips()[0][1].center()
        drag_map(view, view.to_metres(start), there)

    def reorder():
        drag_row(workspace.questions.ask("cards").order, 1, 0)

    def ok():
        confirm(window)

    def move_corner():
        view.show_bounds((*(corner - 300), *(corner + 300)))

    return {
        "close a station": ("close-station", lambda: click_map(view, *here), ok),
        "add a station": ("add-station", lambda: click_map(view, *(here + 800)), ok),
        "drag a station": ("select", lambda: None, lambda: drag_map(view, here, here + 500)),
        "drag a unit": ("select", lambda: click_map(view, *here), drag_unit),
        "reorder a card": ("select", lambda: editor.select_district(district.name), reorder),
        "draw a district": ("draw-district", sketch(*(here + 500 * SQUARE)), finish),
        "move a corner": ("move-corners", move_corner, lambda: drag_map(view, corner, corner + 10)),
        "split a district": (
            "split-district",
            sketch((west - 500, inner[1]), (east + 500, inner[1])),
            finish,
        ),
        "merge districts": ("merge-districts", sketch(inner, spare), finish),
        "delete a district": ("delete-district", lambda: None, lambda: click_map(view, *inner)),
        "close a road": (
            "close-road",
            lambda: None,
            lambda: draw(view, [here], finish=False, keys=SHIFT),
        ),
        "draw a road": ("draw-road", lambda: draw(view, [here, there]), ok),
        "draw growth": ("draw-growth", sketch(*(here + 3000 + 700 * SQUARE)), finish),
    }


def timed(window, name, place):
    """Seconds, and processor seconds, until the figures and the map are on show."""
    workspace, document = window.workspace, window.document
    workspace.map.show_all()
    tool, lead_up, gesture = gestures(window, place)[name]
    workspace.editor.pick_up(tool)
    rest(window, 0)
    lead_up()
    rest(window, 0.2)
    started_s, worked_s = time.perf_counter(), time.process_time()
    gesture()
    run_until(lambda: all(task.key in ("grow", "new station") for task in window.tasks.active))
    workspace.map.viewport().repaint()
    spent_s = [(time.perf_counter() - started_s, time.process_time() - worked_s)]
    assert document.scenario.edits and not document.stale, [m.text() for m in messages(window)]
    if tool == "draw-growth":
        panel = workspace.questions.ask("grow")
        for done in (lambda: panel.result, lambda: not window.tasks.active):
            run_until(done)
            spent_s.append((time.perf_counter() - started_s, time.process_time() - worked_s))
    document.undo()
    rest(window, 0)
    return spent_s


def main():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    start_application()
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(Preferences(Path(folder)))
        window.resize(1366, 730)
        window.show()
        window.project_io.open_demo()
        rest(window)
        print(f"town, {len(window.document.city.calls):,} calls; target 0.5 s for each edit")
        for name in gestures(window, 0):
            spent_s = np.array([timed(window, name, place) for place in range(PLACES)])
            stages = (name, "  and its study of ten years", "  and the new station")
            for stage, (wall_s, work_s) in zip(stages, spent_s.transpose(1, 2, 0), strict=False):
                print(
                    f"{stage:<30}median {np.median(wall_s):.2f} s, worst {wall_s.max():.2f} s; "
                    f"processor {np.median(work_s):.2f} s, worst {work_s.max():.2f} s"
                )
        window.project_io.let_go()
        window.tasks.shut_down()


if __name__ == "__main__":
    main()
