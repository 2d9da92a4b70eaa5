"""Drawing, splitting, merging and deleting districts, and redrawing a boundary."""

from collections.abc import Callable, Sequence

import shapely
from PySide6.QtCore import QPointF
from PySide6.QtGui import QColor

from ersim._support.formatting import listing
from ersim.drawing import districts as drawing
from ersim.drawing.snapping import Snap, snap_to_boundary
from ersim.drawing.vertices import delete_vertex, move_vertex
from ersim.errors import InputError
from ersim.model.city import City, District
from ersim.model.edits import ChangeDistricts, Point
from ersim_app.editing.editor import Editor, Edits
from ersim_app.editing.gestures import SNAP_PX, Drag, DragTool, Sketch, Tool, highlight, mark_snap
from ersim_app.map.frame import Frame, pen
from ersim_app.map.furniture import info_box
from ersim_app.map.tools import Pointer

_MOST_HANDLES = 2000


class MoveCorners(DragTool[Snap]):
    """The tool that drags, adds and deletes the corners of districts."""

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
                info_box(frame, at, [(self._refusal, False)])
            return
        if pointed := self.district_at(pointer):
            corners = frame.pixels(shapely.get_coordinates(pointed.shape))
            corners = corners[((corners >= 0) & (corners <= (frame.width, frame.height))).all(1)]
            frame.painter.setPen(pen(frame.theme.accent))
            frame.painter.setBrush(QColor(frame.theme.surface))
            for x, y in corners[:_MOST_HANDLES].tolist():
                frame.painter.drawEllipse(QPointF(x, y), 2.5, 2.5)
        mark_snap(frame, self.grab(pointer))


_TOUCHING_M = 0.1


class DrawDistrict(Sketch):
    """The tool that draws a new district, which takes its ground from the others."""

    opening = "Click round the new district. It takes its ground from the others"
    is_outline = True

    def complete(self, points: list[Point]) -> None:
        old = {district.name for district in self.editor.city.districts}

        def select_it(edits: Edits) -> None:
            drawn = edits[-1]
            assert isinstance(drawn, ChangeDistricts)
            new = [each.name for each in drawn.districts if each.name not in old]
            self.editor.select_district(new[-1] if new else "")

        drawing.outline(points)  # too few corners are refused while the sketch is still there
        self.editor.make(
            "Draw a district",
            lambda city: [drawing.draw_district(city.districts, points)],
            select_it,
        )


class SplitDistrict(Sketch):
    """The tool that cuts a district in two along a line."""

    opening = "Click a line right across the district to split"

    def complete(self, points: list[Point]) -> None:
        self.editor.make("Split a district", lambda c: [_along(drawing.split_district, c, points)])


class RedrawBoundary(Sketch):
    """The tool that replaces a stretch of a boundary with a new line."""

    opening = "Click on a boundary, along its new course, and back on to it"

    def complete(self, points: list[Point]) -> None:
        self.editor.make(
            "Redraw a boundary", lambda city: [_along(drawing.redraw_boundary, city, points)]
        )


class MergeDistricts(Tool):
    """The tool that joins the districts that are clicked."""

    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self._choose([])

    def click(self, pointer: Pointer) -> None:
        if district := self.district_at(pointer):
            others = [name for name in self._names if name != district.name]
            self._choose(others if district.name in self._names else [*others, district.name])

    def finish(self) -> None:
        if len(names := self._names) > 1:
            self.editor.make(
                f"Merge {listing(names)}",
                lambda city: [drawing.merge_districts(city.districts, names)],
            )
            self.cancel()

    def take_back(self) -> None:
        self._choose(self._names[:-1])

    def cancel(self) -> bool:
        begun = bool(self._names)
        self._choose([])
        return begun

    def paint(self, frame: Frame) -> None:
        if pointed := self.district_at(self.pointer):
            highlight(frame, pointed.shape, frame.theme.muted)
        for district in self.editor.city.districts:
            if district.name in self._names:
                highlight(frame, district.shape, frame.theme.accent)

    def _choose(self, names: list[str]) -> None:
        self._names = names
        if not names:
            self.hint = "Click the district whose name and running order the merged one keeps"
        elif len(names) == 1:
            self.hint = f"Click each district to merge into {names[0]} · Esc: cancel"
        else:
            self.hint = f"Right click to merge {listing(names, most=3)} · Backspace: take back"


class DeleteDistrict(Tool):
    """The tool that deletes the district that is clicked."""

    hint = "Click a district to delete it. Its neighbours share its ground"

    def click(self, pointer: Pointer) -> None:
        if district := self.district_at(pointer):
            name, self.pointer = district.name, None
            self.editor.make(
                f"Delete {name}", lambda city: [drawing.delete_district(city.districts, name)]
            )

    def paint(self, frame: Frame) -> None:
        if district := self.district_at(self.pointer):
            highlight(frame, district.shape, frame.theme.worse)


def _along(
    change: Callable[[Sequence[District], str, Sequence[Point]], ChangeDistricts],
    city: City,
    points: list[Point],
) -> ChangeDistricts:
    """The change to the district that holds most of the line, among those it can be made to."""
    line = shapely.LineString([points[0], *points])
    met = [each for each in city.districts if each.shape.dwithin(line, _TOUCHING_M)]
    errors = []
    for district in sorted(met, key=lambda each: -(each.shape & line).length):
        try:
            return change(city.districts, district.name, points)
        except InputError as error:
            errors.append(error)
    raise errors[0] if errors else InputError("The line meets no district. Draw it across one.")
