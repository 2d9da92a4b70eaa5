"""The gestures that the tools share. They are those of QGIS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Generic, TypeVar

import shapely
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QKeyEvent, QPolygonF

from ersim.drawing.snapping import Snap
from ersim.errors import InputError
from ersim.model.city import District
from ersim.model.edits import Point
from ersim_app.editing.editor import Editor
from ersim_app.map.frame import Frame, pen
from ersim_app.map.shapes import fill, outline, path_of
from ersim_app.map.tools import MapTool, Pointer

SNAP_PX = 10
LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton
_ON_STREET_M = 0.05
_DASHED = Qt.PenStyle.DashLine


class Tool(MapTool):
    """Clicks count on release, so that dragging still pans the map."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self.pointer: Pointer | None = None

    def click(self, pointer: Pointer) -> None:
        """With the left button."""

    def finish(self) -> None:
        """A right click, or Enter."""

    def take_back(self) -> None:
        """Backspace."""

    def cancel(self) -> bool:
        """Escape. False if there was nothing under way."""
        return False

    def move(self, pointer: Pointer) -> bool:
        self.pointer = pointer
        return True

    def release(self, pointer: Pointer) -> bool:
        self.move(pointer)
        if pointer.button == LEFT:
            self.click(pointer)
        elif pointer.button == RIGHT:
            self.finish()
        return True

    def key(self, event: QKeyEvent) -> bool:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.finish()
        elif event.key() in (Qt.Key.Key_Backspace, Qt.Key.Key_Delete):
            self.take_back()
        else:
            return event.key() == Qt.Key.Key_Escape and self.cancel()
        return True

    def snapped(self, pointer: Pointer, districts: Sequence[District] = ()) -> Snap:
        """Shift turns snapping off."""
        point = (pointer.x, pointer.y)
        if shifted(pointer):
            return Snap(point, "nothing")
        return self.editor.streets.snapper.snap(point, SNAP_PX * pointer.m_per_px, districts)

    def district_at(self, pointer: Pointer | None) -> District | None:
        """Return the district under the pointer, if any."""
        if pointer is None:
            return None
        districts, spot = self.editor.city.districts, shapely.Point(pointer.x, pointer.y)
        return next((each for each in districts if each.shape.intersects(spot)), None)


class Sketch(Tool):
    """A line or an outline, drawn click by click."""

    opening = ""
    """The hint before the first click."""
    is_outline = False
    follows_districts = True
    tracing: bool | None = True
    """None if the tool never traces along streets."""

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self._legs: list[list[Point]] = []
        """The way to each click from the one before."""
        self._snap: Snap | None = None
        self._ahead: list[Point] = []
        self._update()

    @property
    def points(self) -> list[Point]:
        """The points of the line so far."""
        return [point for leg in self._legs for point in leg]

    def complete(self, points: list[Point]) -> None:
        """Make the edit. An `InputError` is shown, and leaves the sketch to be mended."""
        raise NotImplementedError

    def move(self, pointer: Pointer) -> bool:
        self.pointer = pointer
        districts = self.editor.city.districts if self.follows_districts else ()
        self._snap = self.snapped(pointer, districts)
        self._update()
        return True

    def click(self, pointer: Pointer) -> None:
        if self._ahead[-1:] != self.points[-1:]:  # a double click adds one vertex
            self._legs.append(self._ahead)
        self._update()

    def finish(self) -> None:
        if not (points := self.points):
            return
        closing = self.is_outline and points[0] != points[-1]
        try:
            self.complete(points + (self._way_to(points[0]) if closing else []))
        except InputError as error:
            self.editor.dialogs.failure(error)
        else:
            self.cancel()

    def take_back(self) -> None:
        self._legs = self._legs[:-1]
        self._update()

    def cancel(self) -> bool:
        begun, self._legs = bool(self._legs), []
        self._update()
        return begun

    def key(self, event: QKeyEvent) -> bool:
        if event.key() != Qt.Key.Key_T or self.tracing is None:
            return super().key(event)
        self.tracing = not self.tracing
        self._update()
        return True

    def paint(self, frame: Frame) -> None:
        painter, accent = frame.painter, frame.theme.accent
        drawn = [frame.point(*point) for point in self.points]
        ahead = [frame.point(*point) for point in self._ahead]
        if self.is_outline:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(_wash(accent))
            painter.drawPolygon(QPolygonF(drawn + ahead))
        for line, style in ((drawn, Qt.PenStyle.SolidLine), (drawn[-1:] + ahead, _DASHED)):
            stroke = pen(accent, 2.5)
            stroke.setStyle(style)
            painter.setPen(stroke)
            painter.drawPolyline(QPolygonF(line))
        painter.setPen(pen(accent, 1.5))
        painter.setBrush(QColor(frame.theme.surface))
        for leg in self._legs:
            painter.drawEllipse(frame.point(*leg[-1]), 3.5, 3.5)
        mark_snap(frame, self._snap)

    def _way_to(self, end: Point) -> list[Point]:
        if not (self._legs and self.tracing and self.pointer) or shifted(self.pointer):
            return [end]
        start, reach_m = self._legs[-1][-1], SNAP_PX * self.pointer.m_per_px
        # A district's corner often lies just off the streets.
        first, last = (self._on_street(point, reach_m) for point in (start, end))
        if first is None or last is None or first == last:
            return [end]
        way = [start, *self.editor.streets.snapper.trace(first, last), end]
        return [point for point, _ in groupby(way)][1:]

    def _on_street(self, point: Point, reach_m: float) -> Point | None:
        snaps = (self.editor.streets.snapper.snap(point, each) for each in (_ON_STREET_M, reach_m))
        return next((snap.point for snap in snaps if snap.to != "nothing"), None)

    def _update(self) -> None:
        self._ahead = self._way_to(self._snap.point) if self._snap else []
        begun = "Click to go on · Right click: finish · Backspace: take back · Esc: cancel"
        parts = [begun if self._legs else self.opening, "Shift: no snapping"]
        if self.tracing is not None and self.editor.city.roads:
            parts.append("T: straight lines" if self.tracing else "T: along streets")
        self.hint = " · ".join(parts)


Held = TypeVar("Held")

_SLIP_PX = 5


@dataclass
class Drag(Generic[Held]):
    """What is being dragged, and from where to where."""

    held: Held
    start: Pointer
    moved: bool = False
    """False while it could still be a click."""


class DragTool(Tool, Generic[Held]):
    """The base of a tool that picks something up and puts it down."""

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.drag: Drag[Held] | None = None
        self._cancelled = False

    def grab(self, pointer: Pointer) -> Held | None:
        """With None, dragging pans the map."""
        raise NotImplementedError

    def drop(self, drag: Drag[Held], pointer: Pointer) -> None:
        """Make the edit for a drag that has ended."""
        raise NotImplementedError

    def press(self, pointer: Pointer) -> bool:
        held = self.grab(pointer) if pointer.button == LEFT else None
        self.drag, self._cancelled = None if held is None else Drag(held, pointer), False
        return held is not None

    def move(self, pointer: Pointer) -> bool:
        if drag := self.drag:
            apart_m = math.hypot(pointer.x - drag.start.x, pointer.y - drag.start.y)
            drag.moved |= apart_m > _SLIP_PX * pointer.m_per_px
        return super().move(pointer)

    def release(self, pointer: Pointer) -> bool:
        drag, self.drag = self.drag, None
        if drag and drag.moved:
            self.drop(drag, pointer)
        elif not self._cancelled:
            super().release(pointer)
        return True

    def cancel(self) -> bool:
        self._cancelled, self.drag = self.drag is not None, None
        return self._cancelled


def shifted(pointer: Pointer) -> bool:
    """Return whether Shift is held."""
    return bool(pointer.modifiers & Qt.KeyboardModifier.ShiftModifier)


def mark_snap(frame: Frame, snap: Snap | None) -> None:
    """A square on a corner or junction, and a ring on a line."""
    if snap is None or snap.to == "nothing":
        return
    at, reach = frame.point(*snap.point), QPointF(5, 5)
    frame.painter.setBrush(Qt.BrushStyle.NoBrush)
    for colour, width_px in ((frame.theme.ground, 4), (frame.theme.text, 1.8)):
        frame.painter.setPen(pen(colour, width_px))
        if snap.to in ("corner", "junction"):
            frame.painter.drawRect(QRectF(at - reach, at + reach))
        else:
            frame.painter.drawEllipse(at, 5, 5)
    frame.label(snap.to, at, frame.theme.text, beside_px=10)


def highlight(frame: Frame, area: shapely.Geometry, colour: str) -> None:
    """Paint a shape in a colour, over the map."""
    fill(frame, path_of(area), _wash(colour))
    outline(frame, area, colour)


def _wash(colour: str) -> QColor:
    wash = QColor(colour)
    wash.setAlpha(45)
    return wash
