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
    """The base of a tool that takes the map's mouse and keys. Override what is needed.

    A handler returns True to keep its event; otherwise the map pans as usual. An Escape that the
    tool does not keep puts it down.
    """

    cursor = Qt.CursorShape.CrossCursor
    hint = ""
    """Shown at the top of the map. It may change as the tool is used."""

    def press(self, pointer: Pointer) -> bool:
        """Handle the press of a button."""
        return False

    def move(self, pointer: Pointer) -> bool:
        """Handle a move of the pointer."""
        return False

    def release(self, pointer: Pointer) -> bool:
        """Handle the release of a button."""
        return False

    def double_click(self, pointer: Pointer) -> bool:
        """Handle a double click: by default, as a press."""
        return self.press(pointer)

    def key(self, event: QKeyEvent) -> bool:
        """Handle the press of a key."""
        return False

    def paint(self, frame: Frame) -> None:
        """Paint over the layers, after every event."""

    def put_down(self) -> None:
        """Tidy up, since the tool is no longer in use."""
