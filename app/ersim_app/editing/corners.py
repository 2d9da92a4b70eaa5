"""Reshaping districts by their corners."""

import shapely
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor

from ersim.drawing.snapping import Snap, snap_to_boundary
from ersim.drawing.vertices import delete_vertex, move_vertex
from ersim.errors import InputError
from ersim.model.city import District
from ersim_app.editing.dragging import Drag, DragTool
from ersim_app.editing.editor import Editor
from ersim_app.editing.sketching import SNAP_PX, highlight, mark_snap
from ersim_app.map.frame import Frame, pen
from ersim_app.map.furniture import card
from ersim_app.map.tools import Pointer

_MOST_HANDLES = 2000


class MoveCorners(DragTool[Snap]):
    hint = "Drag a corner, or any spot on a boundary · Delete: remove the corner under the pointer"

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self._preview: tuple[District, ...] = ()
        self._refusal = ""

    def grab(self, pointer: Pointer) -> Snap | None:
        reach_m, districts = SNAP_PX * pointer.m_per_px, self.editor.city.districts
        snap = snap_to_boundary((pointer.x, pointer.y), reach_m, districts)
        return None if snap.to == "nothing" else snap

    def move(self, pointer: Pointer) -> bool:
        super().move(pointer)
        self._preview, self._refusal = (), ""
        if self.drag and self.drag.moved:
            try:
                at, to = self.drag.held.point, self.snapped(pointer).point
                self._preview = move_vertex(self.editor.city.districts, at, to).districts
            except InputError as error:
                self._refusal = str(error)
        return True

    def drop(self, drag: Drag[Snap], pointer: Pointer) -> None:
        at, to = drag.held.point, self.snapped(pointer).point
        self.editor.make("Move a corner", lambda city: [move_vertex(city.districts, at, to)])

    def take_back(self) -> None:
        if self.pointer and (snap := self.grab(self.pointer)) and snap.to == "corner":
            at = snap.point
            self.editor.make("Delete a corner", lambda city: [delete_vertex(city.districts, at)])

    def paint(self, frame: Frame) -> None:
        if (pointer := self.pointer) is None:
            return
        if self.drag and self.drag.moved:
            for district in self._preview:
                highlight(frame, district.shape, frame.theme.accent)
            mark_snap(frame, self.snapped(pointer))
            if self._refusal:
                at = frame.point(pointer.x, pointer.y) + QPointF(16, 16)
                card(frame, at, [(self._refusal, False)])
            return
        if pointed := self.district_at(pointer):
            corners = frame.pixels(shapely.get_coordinates(pointed.shape))
            corners = corners[((corners >= 0) & (corners <= (frame.width, frame.height))).all(1)]
            frame.painter.setPen(pen(frame.theme.accent))
            frame.painter.setBrush(QColor(frame.theme.surface))
            for x, y in corners[:_MOST_HANDLES].tolist():
                frame.painter.drawEllipse(QPointF(x, y), 2.5, 2.5)
        mark_snap(frame, self.grab(pointer))
