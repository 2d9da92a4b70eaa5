"""The quiet note in the status bar while kernels are compiled in the background."""

from contextlib import suppress
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QLabel

from ersim_app.widgets import show_text

if TYPE_CHECKING:
    from ersim.precompile.child import Precompiler

_POLL_MS = 500


class WarmingNote(QLabel):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "muted")
        self.setContentsMargins(8, 0, 8, 0)
        self.setToolTip(
            "ersim is fitting its calculations to this computer, once, in its spare time.\n"
            "You can work meanwhile, or close the window: it carries on next time."
        )
        self._warming: Precompiler | None = None
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._refresh)
        self.hide()

    def start(self) -> None:
        from ersim.precompile.child import Precompiler

        with suppress(OSError):  # with no process to be had, kernels compile on first use
            self._warming = Precompiler()
            self._timer.start()

    def stop(self) -> None:
        self._timer.stop()
        self.hide()
        if self._warming:
            self._warming.stop()
            self._warming = None

    def _refresh(self) -> None:
        if not (self._warming and self._warming.poll()):
            self.stop()
        elif self._warming.steps:
            done, total = self._warming.steps
            show_text(self, f"Setting up the studies in the background: {done + 1} of {total}")
