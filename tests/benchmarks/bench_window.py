"""How the window keeps up: `python -m tests.benchmarks.bench_window [METRO.gpkg]`.

Without a project file it generates the metro demo. It needs no display.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEventLoop, QPointF, Qt, QTimer

from ersim.demo import generate_city
from ersim.model.edits import CloseStation
from ersim.project.contents import Project
from ersim.project.saving import save_project
from ersim_app.main import start_application
from ersim_app.preferences import Preferences
from ersim_app.window import MainWindow
from tests.app.driving import add_edit

FRAMES = 30
BEAT_MS = 5
START = """
import sys, pathlib
from ersim_app.main import MainWindow, Preferences, start_application
app = start_application()
window = MainWindow(Preferences(pathlib.Path(sys.argv[1])))
window.show()
window.grab()
"""


def run_until(condition):
    loop, timer = QEventLoop(), QTimer(interval=BEAT_MS)
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()


def rest(window, seconds=0.3):
    run_until(lambda: window.tasks.idle)
    end_s = time.perf_counter() + seconds
    run_until(lambda: time.perf_counter() > end_s)


def clocks_s():
    """The time, and how long this thread has waited for a free core, where Linux says."""
    stats = Path("/proc/thread-self/schedstat")
    return time.perf_counter(), int(stats.read_text().split()[1]) / 1e9 if stats.exists() else 0


@contextmanager
def stalls(during):
    """The longest that the GUI thread took to answer a timer."""
    beats_s, timer = [clocks_s()], QTimer(interval=BEAT_MS)
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: beats_s.append(clocks_s()))
    timer.start()
    yield
    timer.stop()
    gaps_ms, queued_ms = 1000 * np.diff(beats_s, axis=0).T
    print(
        f"metro, {during} ({gaps_ms.sum() / 1000:.1f} s): longest stall {gaps_ms.max():.0f} ms "
        f"(target 100), or {(gaps_ms - queued_ms).max():.0f} ms less waiting for a core"
    )


def panning(window):
    view = window.workspace.map
    for layer in ("areas", "drive", "density"):
        view.layers.set_shown(layer, True)
        for zoom in (1, 4, 16):
            view.show_all()
            view.zoom(zoom)
            rest(window)
            frames_ms = []
            for frame in range(FRAMES):
                started_s = time.perf_counter()
                view.pan(QPointF(6 if frame < FRAMES / 2 else -6, 2))
                view.viewport().repaint()
                frames_ms.append(1000 * (time.perf_counter() - started_s))
            started_s = time.perf_counter()
            view.picture(view.devicePixelRatioF())
            print(
                f"metro, panning over {layer} at {zoom}x: median {np.median(frames_ms):.0f} ms, "
                f"worst {max(frames_ms):.0f} ms (target 50); "
                f"full detail at rest {1000 * (time.perf_counter() - started_s):.0f} ms"
            )
    view.layers.set_shown("areas", True)
    view.show_all()
    rest(window)


def metro(window, path):
    with stalls("opening"):
        window.project_io.open(path)
        run_until(lambda: window.tasks.idle or window.document.path)
    with stalls("first simulation"):
        rest(window)
    panning(window)
    panel = window.workspace.questions.ask("closures")
    with stalls("ranking closures"):
        panel.run_button.click()
        run_until(lambda: window.tasks.idle or (panel.study and len(panel.study.closures) >= 8))
    started_s = time.perf_counter()
    panel.run_button.click()
    run_until(lambda: not window.tasks.is_active("closures"))
    print(f"metro, cancel: {time.perf_counter() - started_s:.2f} s (target 1)")
    with stalls("showing one closure"):
        panel.ranking.selectRow(0)
        rest(window)


def town(window):
    window.project_io.open_demo()
    rest(window)
    times_s, work_s = [], []
    for name in window.document.city.station_names:
        started_s, worked_s = time.perf_counter(), time.process_time()
        add_edit(window.document, CloseStation(station=name))
        run_until(lambda: window.tasks.idle)
        window.workspace.map.viewport().repaint()
        times_s.append(time.perf_counter() - started_s)
        work_s.append(time.process_time() - worked_s)
        window.document.undo()
        rest(window, 0)
    print(
        f"town, from an edit to its figures and map: median {np.median(times_s):.2f} s, "
        f"worst {max(times_s):.2f} s (target 0.5); median processor time {np.median(work_s):.2f} s"
    )


def main():
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(sys.argv[1] if sys.argv[1:] else f"{folder}/metro.gpkg")
        if not sys.argv[1:]:
            save_project(Project(generate_city("metro")), path)
        started_s = time.perf_counter()
        subprocess.run([sys.executable, "-c", START, folder], check=True)
        print(f"The window appears in {time.perf_counter() - started_s:.1f} s (target 3)")
        start_application()
        window = MainWindow(Preferences(Path(folder)))
        window.tasks.failed.connect(lambda error: print(f"A task failed: {error!r}"))
        window.resize(1366, 730)
        window.show()
        town(window)
        metro(window, path)
        window.project_io.let_go()
        window.tasks.shut_down()


if __name__ == "__main__":
    main()
