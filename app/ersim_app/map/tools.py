"""What a map tool is."""

from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from ersim_app.map.frame import Frame


@dataclass(frozen=True)
class Pointer:
    """A mouse event, in the city's metres."""

    x: float
    y: float
    m_per_px: float
    button: Qt.MouseButton
    """The one pressed or released."""
    held: Qt.MouseButton
    modifiers: Qt.KeyboardModifier


class MapTool:
    """Override what is needed. Return True to keep an event; otherwise the map pans as usual.

    An Escape that the tool does not keep puts it down.
    """

    cursor = Qt.CursorShape.CrossCursor
    hint = ""
    """Shown at the top of the map. It may change as the tool is used."""

    def press(self, pointer: Pointer) -> bool:
        return False

    def move(self, pointer: Pointer) -> bool:
        return False

    def release(self, pointer: Pointer) -> bool:
        return False

    def double_click(self, pointer: Pointer) -> bool:
        return self.press(pointer)

    def key(self, event: QKeyEvent) -> bool:
        return False

    def paint(self, frame: Frame) -> None:
        """Over the layers, after every event."""

    def put_down(self) -> None:
        """The tool is no longer in use."""
