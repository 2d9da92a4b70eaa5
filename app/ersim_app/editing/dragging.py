"""Picking something up on the map and putting it down."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

from ersim_app.editing.editor import Editor
from ersim_app.editing.sketching import LEFT, Tool
from ersim_app.map.tools import Pointer

Held = TypeVar("Held")

_SLIP_PX = 5


@dataclass
class Drag(Generic[Held]):
    held: Held
    start: Pointer
    moved: bool = False
    """False while it could still be a click."""


class DragTool(Tool, Generic[Held]):
    def __init__(self, editor: Editor) -> None:
        super().__init__(editor)
        self.drag: Drag[Held] | None = None
        self._cancelled = False

    def grab(self, pointer: Pointer) -> Held | None:
        """With None, dragging pans the map."""
        raise NotImplementedError

    def drop(self, drag: Drag[Held], pointer: Pointer) -> None:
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
