"""Make the README's picture of the window: `python packaging/screenshot.py`. Needs no display."""

import os
import tempfile
import time
from pathlib import Path

from PySide6.QtWidgets import QApplication

from ersim_app.main import start_application
from ersim_app.panels.closures import ClosurePanel
from ersim_app.preferences import Preferences
from ersim_app.window import MainWindow

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "window.png"
_QUIET_S = 0.5


def settle(window: MainWindow) -> None:
    """Run the window until it has had nothing to do for a moment."""
    busy_s = time.monotonic()
    while time.monotonic() - busy_s < _QUIET_S:
        QApplication.processEvents()
        time.sleep(0.005)
        if not window.tasks.idle:
            busy_s = time.monotonic()


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    start_application()
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(Preferences(Path(folder)))
        window.set_theme("light")
        window.resize(1366, 820)
        window.show()
        window.filing.open_demo()
        settle(window)
        panel = window.workspace.questions.ask("closures")
        assert isinstance(panel, ClosurePanel)
        panel.run_button.click()
        settle(window)
        panel.ranking.selectRow(len(panel.ranking.table.cells) - 1)
        settle(window)
        assert panel.study and not window.document.stale, "The study failed"
        PICTURE.parent.mkdir(exist_ok=True)
        if not window.grab().save(str(PICTURE)):
            raise SystemExit(f"Cannot write {PICTURE}")
        window.filing.let_go()
        window.tasks.shut_down()
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
