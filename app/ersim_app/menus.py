"""The menus and toolbar, built from the table of actions."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QSize, Qt
from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QMenu, QToolBar

from ersim_app.actions import ACTIONS, MENUS, Action
from ersim_app.editing.catalogue import add_to_toolbar
from ersim_app.theme import icon
from ersim_app.widgets import plain_tip

if TYPE_CHECKING:
    from ersim_app.window import MainWindow

_LONGEST_LABEL = 60


class Menus(QObject):
    """The window's menu bar and toolbar. `actions` has each `QAction` by its key."""

    def __init__(self, window: "MainWindow") -> None:
        super().__init__(window)
        self._window = window
        self.actions = {action.key: self._make(action) for action in ACTIONS}
        self._recent = QMenu("Open r&ecent", window)
        self._recent.aboutToShow.connect(self._list_recent)
        self.toolbar = QToolBar("Toolbar", window, movable=False, iconSize=QSize(20, 20))
        self.toolbar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        window.addToolBar(self.toolbar)
        for title in MENUS:
            self._fill(window.menuBar().addMenu(title), title.replace("&", ""))
        add_to_toolbar(self.toolbar, self.actions)

    def refresh(self) -> None:
        """Enable and tick each action as the window now stands."""
        window = self._window
        self.toolbar.setVisible(window.has_project)
        for action in ACTIONS:
            made, usable = self.actions[action.key], window.has_project or not action.needs_project
            made.setEnabled(usable and action.enabled(window))
            if action.checked:
                made.setChecked(usable and action.checked(window))
        document = window.document if window.has_project else None
        for key, change in (
            ("undo", document.undo_label if document else ""),
            ("redo", document.redo_label if document else ""),
        ):
            change = change if len(change) <= _LONGEST_LABEL else f"{change[:_LONGEST_LABEL]}…"
            text = f"{key.capitalize()}: {change}" if change else key.capitalize()
            self.actions[key].setText("&" + text.replace("&", "&&"))
            self.actions[key].setToolTip(plain_tip(text))

    def _make(self, action: Action) -> QAction:
        made = QAction(action.text, self._window, checkable=action.checked is not None)
        if action.icon:
            made.setIcon(icon(action.icon))
        made.setShortcuts(QKeySequence.listFromString(action.shortcut) if action.shortcut else [])
        keys = made.shortcut().toString(QKeySequence.SequenceFormat.NativeText)
        made.setToolTip((action.tip or made.iconText()) + (f" ({keys})" if keys else ""))
        made.triggered.connect(partial(self._run, action))
        return made

    def _run(self, action: Action, _checked: bool = False) -> None:
        action.run(self._window)
        self.refresh()

    def _fill(self, menu: QMenu, name: str) -> None:
        own = [action for action in ACTIONS if action.place.partition("/")[0] == name]
        for place in dict.fromkeys(action.place for action in own):
            group = [action for action in own if action.place == place]
            menu.addSeparator()
            menu.addActions([self.actions[action.key] for action in group])
            if place == "File/open":
                menu.addMenu(self._recent)
        tools = [self.actions[action.key] for action in own if action.toolbar]
        if tools and self.toolbar.actions():
            self.toolbar.addSeparator()
        self.toolbar.addActions(tools)

    def _list_recent(self) -> None:
        self._recent.clear()
        for path in self._window.preferences.recent:
            entry = self._recent.addAction(str(path).replace("&", "&&"))
            entry.triggered.connect(lambda _=False, path=path: self._window.project_io.open(path))
        if self._recent.isEmpty():
            self._recent.addAction("None yet").setEnabled(False)
