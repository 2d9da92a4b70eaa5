"""The screen shown while no project is open."""

from collections.abc import Mapping
from pathlib import Path

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QPushButton, QWidget

from ersim_app.actions import ACTIONS
from ersim_app.theme import app_icon, icon
from ersim_app.widgets import button, column, label, plain_tip, row


class StartScreen(QWidget):
    """The ways to begin, and the recent projects."""

    recent_chosen = Signal(Path)

    def __init__(self, actions: Mapping[str, QAction]) -> None:
        super().__init__()
        self._paths: list[Path] = []
        logo = label()
        logo.setPixmap(app_icon().pixmap(64, 64))
        self.buttons = {
            each.key: _large_button(actions[each.key], each.tip)
            for each in ACTIONS
            if each.start_screen
        }
        self._recent_heading = label("Recent projects", role="heading")
        self.recent = QListWidget()
        self.recent.setAccessibleName("Recent projects")
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.itemClicked.connect(self._choose)
        self.recent.itemActivated.connect(self._choose)
        purpose = label("Plan fire and ambulance service from your own calls.", role="muted")
        names = column(label("ersim", role="title"), purpose, spacing=0)
        heading = row(logo, names, spacing=16)
        heading.setStretch(1, 1)
        heading.setContentsMargins(0, 0, 0, 16)
        footer = label(
            "Or drop files here. Your data goes nowhere unless you send it.", role="muted"
        )
        card = QWidget()
        card.setFixedWidth(520)
        recent = (self._recent_heading, self.recent)
        card.setLayout(column(heading, *self.buttons.values(), footer, *recent, spacing=10))
        self._recent_heading.setContentsMargins(0, 14, 0, 0)
        self.setLayout(column(None, row(None, card, None), None))

    def list_recent(self, paths: list[Path]) -> None:
        """Show these as the recent projects."""
        self._paths = paths
        self.recent.clear()
        for path in paths:
            item = QListWidgetItem(icon("map-outline"), f"{path.stem}   –   {path.parent}")
            item.setToolTip(plain_tip(str(path)))
            self.recent.addItem(item)
        self.recent.setFixedHeight(len(paths) * max(self.recent.sizeHintForRow(0), 0) + 6)
        self.recent.setVisible(bool(paths))
        self._recent_heading.setVisible(bool(paths))

    def _choose(self, item: QListWidgetItem) -> None:
        self.recent_chosen.emit(self._paths[self.recent.row(item)])


def _large_button(action: QAction, tip: str) -> QPushButton:
    made, picture, title = button("", action.trigger), label(), action.iconText().rstrip("…")
    picture.setPixmap(action.icon().pixmap(QSize(30, 30)))
    words = column(
        label(title, role="heading", wrap=False), label(tip, role="muted", wrap=False), spacing=2
    )
    contents = row(picture, words, None, margin=13, spacing=14)
    made.setLayout(contents)
    made.setMinimumHeight(contents.sizeHint().height())
    made.setAccessibleName(title)
    return made
