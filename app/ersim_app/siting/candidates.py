"""The planner's own candidate sites: drawn on the map, or read from a file."""

import math
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QWidget

from ersim._support.formatting import count
from ersim.model.city import Note
from ersim.studies.siting.candidates import read_candidates
from ersim.studies.siting.options import Site
from ersim_app.editing.forms import numbered
from ersim_app.map.tools import MapTool, Pointer
from ersim_app.widgets import button, column, label, row, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_HIT_PX = 9
_FILES = "Points (*.csv *.xlsx *.geojson *.json *.gpkg *.shp *.zip *.kml);;All files (*)"


class Candidates(QWidget):
    changed = Signal()

    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._workspace = workspace
        self.sites: tuple[Site, ...] = ()
        self.summary, self.notes = label(), label(role="muted")
        self.draw_button = button("Draw", self._draw, tip="Click the possible sites on the map")
        self.import_button = button("Import…", self._import, tip="A file of points, with names")
        self.clear_button = button("Clear", lambda: self.set_sites(()))
        buttons = row(self.draw_button, self.import_button, self.clear_button)
        self.setLayout(column(self.summary, buttons, self.notes, spacing=4))
        self.set_sites(())

    def set_sites(self, sites: tuple[Site, ...], notes: tuple[Note, ...] = ()) -> None:
        self.sites = sites
        own = f"Chooses from your {count(len(sites), 'site')}."
        self.summary.setText(own if sites else "Tries sites all over the city, or your own:")
        self.clear_button.setEnabled(bool(sites))
        show_text(self.notes, "\n".join(note.text for note in notes))
        self.changed.emit()

    def stop_drawing(self) -> None:
        if isinstance(self._workspace.map.tool, _Drawing):
            self._workspace.map.set_tool(None)

    def _draw(self) -> None:
        self._workspace.map.set_tool(_Drawing(self))

    def _import(self) -> None:
        workspace, city = self._workspace, self._workspace.document.city
        if path := workspace.dialogs.file_to_open("Import candidate sites", _FILES):
            workspace.tasks.start(
                "Reading the sites",
                lambda monitor: read_candidates(path, city, monitor=monitor),
                self._add,
            )

    def _add(self, read: tuple[tuple[Site, ...], tuple[Note, ...]]) -> None:
        self.set_sites(tuple(dict.fromkeys((*self.sites, *read[0]))), read[1])


class _Drawing(MapTool):
    hint = "Click to add a site, or on one to remove it. Right-click or Esc to finish."

    def __init__(self, owner: Candidates) -> None:
        self._owner = owner

    def release(self, pointer: Pointer) -> bool:
        if pointer.button == Qt.MouseButton.RightButton:
            self._owner.stop_drawing()
            return True
        sites, reach_m = self._owner.sites, _HIT_PX * pointer.m_per_px
        at = (pointer.x, pointer.y)
        others = tuple(site for site in sites if math.dist((site.x, site.y), at) > reach_m)
        name = numbered("Site", [site.name for site in sites])
        added = (*sites, Site(name=name, x=pointer.x, y=pointer.y))
        self._owner.set_sites(added if others == sites else others)
        return True

    def key(self, event: QKeyEvent) -> bool:
        if takes_back := event.key() == Qt.Key.Key_Backspace:
            self._owner.set_sites(self._owner.sites[:-1])
        return takes_back
