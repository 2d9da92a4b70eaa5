"""Icons that carry a meaning, and so a colour."""

import qtawesome
from PySide6.QtGui import QIcon

from ersim_app.theme import current_theme


def marked_icon(name: str, colour: str) -> QIcon:
    """`colour` is a field of the theme."""
    shade = getattr(current_theme(), colour)
    return QIcon(qtawesome.icon(f"mdi6.{name}", color=shade, color_selected=shade))
