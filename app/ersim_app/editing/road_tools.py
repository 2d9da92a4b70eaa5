"""Closing roads and drawing new ones."""

import shapely
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit

from ersim.errors import InputError
from ersim.model.edits import AddRoad, CloseRoad, Point
from ersim.model.roads import DEFAULT_CLASS_KPH
from ersim_app.editing.changes_layer import ChangesDrawing
from ersim_app.editing.editor import Editor
from ersim_app.editing.forms import FormDialog
from ersim_app.editing.gestures import SNAP_PX, Sketch, Tool, shifted
from ersim_app.map.frame import Frame
from ersim_app.map.shapes import outline
from ersim_app.map.tools import Pointer
from ersim_app.widgets import Choice, label


class CloseRoadTool(Tool):
    """The tool that closes or reopens the road that is clicked."""

    hint = "Click a road to close one block, or a closed one to reopen it · Shift: the whole street"

    def click(self, pointer: Pointer) -> None:
        if closure := self._closure_at(pointer):
            self.pointer = None
            self.editor.rewrite(
                _reopening(closure), lambda _city, edits: (e for e in edits if e != closure)
            )
        elif edit := self._closing(pointer):
            self.pointer = None
            self.editor.add(edit)
        else:
            self.editor.noted.emit("Nothing was closed. Click when a road lights up.")

    def paint(self, frame: Frame) -> None:
        if (pointer := self.pointer) is None:
            return
        at = frame.point(pointer.x, pointer.y)
        if closure := self._closure_at(pointer):
            frame.label(_reopening(closure), at, frame.theme.accent, bold=True, beside_px=14)
        elif edit := self._closing(pointer):
            index = self.editor.streets.index
            lines = index.geometries[index.nearest(shapely.points(edit.at))]
            outline(frame, shapely.multilinestrings(lines), frame.theme.worse, 4)
            frame.label(edit.name or "Unnamed road", at, frame.theme.text, bold=True, beside_px=14)

    def _closure_at(self, pointer: Pointer) -> CloseRoad | None:
        shown = self.editor.map.layers.built.get("changes")
        if not isinstance(shown, ChangesDrawing):
            return None
        return shown.closure_at(pointer.x, pointer.y, pointer.m_per_px)

    def _closing(self, pointer: Pointer) -> CloseRoad | None:
        snapper = self.editor.streets.snapper
        close = snapper.close_street if shifted(pointer) else snapper.close_segment
        try:
            return close((pointer.x, pointer.y), SNAP_PX * pointer.m_per_px)
        except InputError:
            return None


def _reopening(closure: CloseRoad) -> str:
    return f"Reopen {closure.name or 'the road'}"


class DrawRoad(Sketch):
    """The tool that draws a new road or bridge."""

    follows_districts = False
    tracing = None

    def __init__(self, editor: Editor, *, bridge: bool = False) -> None:
        self._bridge, self._noun = bridge, "bridge" if bridge else "road"
        self.opening = f"Click on the street where the new {self._noun} starts"
        super().__init__(editor)

    def complete(self, points: list[Point]) -> None:
        if len(points) < 2:
            raise InputError(f"A {self._noun} needs two points. Click where it ends.")
        form, name = QFormLayout(), QLineEdit(f"New {self._noun}")
        name.selectAll()
        kind = Choice("Class", ((each.capitalize(), each) for each in DEFAULT_CLASS_KPH))
        kind.choose("collector")
        one_way = QCheckBox("&One-way, in the direction drawn")
        form.addRow("&Name", name)
        form.addRow("&Class", kind)
        form.addRow("", one_way)
        joins = "only at its ends" if self._bridge else "at its ends and where it crosses them"
        note = f"It is driven at the speed of its class, and joins streets {joins}."
        form.addRow(label(note, role="muted"))

        def build() -> None:
            road = AddRoad(
                name=name.text().strip(),
                points=tuple(points),
                road_class=kind.value,
                one_way=one_way.isChecked(),
                bridge=self._bridge,
            )
            self.editor.add(road)

        FormDialog(self.editor.map, f"New {self._noun}", form, "Build it", build)
