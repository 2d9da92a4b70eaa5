"""Drawing, splitting, merging and deleting districts, and redrawing a boundary."""

from collections.abc import Callable, Sequence

import shapely

from ersim._support.formatting import listing
from ersim.drawing import districts as drawing
from ersim.errors import InputError
from ersim.model.city import City, District
from ersim.model.edits import ChangeDistricts, Point
from ersim_app.editing.editor import Editor, Edits
from ersim_app.editing.sketching import Sketch, Tool, highlight
from ersim_app.map.frame import Frame
from ersim_app.map.tools import Pointer

_TOUCHING_M = 0.1


class DrawDistrict(Sketch):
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
    opening = "Click a line right across the district to split"

    def complete(self, points: list[Point]) -> None:
        self.editor.make("Split a district", lambda c: [_along(drawing.split_district, c, points)])


class RedrawBoundary(Sketch):
    opening = "Click on a boundary, along its new course, and back on to it"

    def complete(self, points: list[Point]) -> None:
        self.editor.make(
            "Redraw a boundary", lambda city: [_along(drawing.redraw_boundary, city, points)]
        )


class MergeDistricts(Tool):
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
