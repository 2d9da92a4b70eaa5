"""What would moving up idle units gain, and which should move now?"""

from typing import TYPE_CHECKING

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QTabBar, QWidget

from ersim_app.map.frame import Frame
from ersim_app.move_up.comparing import Comparing
from ersim_app.move_up.now import MoveNow
from ersim_app.siting.candidates import paint_candidates
from ersim_app.studies.basis import preview_notice
from ersim_app.widgets import column, label, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace


class MoveUpPanel(QWidget):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._map, self._document = workspace.map, workspace.document
        self.preview = label(role="notice")
        self.comparing = Comparing(workspace)
        self.now = MoveNow(workspace, self.comparing.form)
        self.tabs = QTabBar()
        self.tabs.setAccessibleName("Move-up")
        self.tabs.setDrawBase(False)
        for title in ("Compare policies", "What should move now?"):
            self.tabs.addTab(title)
        self.setLayout(column(self.tabs, self.preview, self.comparing, self.now))
        self.now.hide()
        self.tabs.currentChanged.connect(self._turn)
        self.comparing.form.posts.changed.connect(self._map.refresh)
        self._map.overlays.append(self._paint_posts)
        self._document.changed.connect(self._show_preview)
        self._show_preview()

    def showEvent(self, _event: QShowEvent) -> None:
        self._map.refresh()

    def hideEvent(self, _event: QHideEvent) -> None:
        self._map.refresh()

    def _show_preview(self) -> None:
        show_text(self.preview, preview_notice(self._document))

    def _turn(self, index: int) -> None:
        parts = self.comparing, self.now
        parts[1 - index].hide()
        parts[index].show()

    def _paint_posts(self, frame: Frame) -> None:
        if self.isVisible():
            paint_candidates(frame, self.comparing.form.posts.sites)
