"""Colour scales. Each runs from faint to strong, so it reads without colour vision too."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from PySide6.QtGui import QColor

from ersim._support.arrays import Floats, Ints
from ersim._support.formatting import clock
from ersim_app.theme import Theme

Ramp = tuple[str, ...]

_SEQUENCE = ("#fdf8d8", "#e2f1bf", "#b6e1bf", "#84cdc7", "#63b0d2", "#6489c9", "#6f63b0")
_SEQUENCE_DARK = ("#22233f", "#2b3a63", "#2a5a76", "#27797c", "#369a77", "#79b856", "#d2cf3f")
_INK = ("#d9c53a", "#8bc34f", "#35ad79", "#1f8c8d", "#31648e", "#443a83", "#440154")
_INK_DARK = ("#5a4a9e", "#4068a8", "#2b8fa0", "#25ab85", "#5ec962", "#b5de2b", "#fde725")
_CHANGE = ("#3f86c0", "#86b8dc", "#cde1f0", "#eeede9", "#fcdcae", "#f6a85b", "#dc6a24", "#a03c10")
_CHANGE_DARK = (
    *("#6db1f5", "#3f79b0", "#294865", "#242930"),
    *("#5c4226", "#96591f", "#d17c26", "#fbb360"),
)
_CHANGE_BREAKS_S = (-60, -20, -5, 5, 20, 60, 120)
_SHARES_OF_USUAL = (0.6, 0.8, 1, 1.2, 1.5, 2)
_DRIVE_BREAKS_S = (60, 120, 180, 240, 360, 480)


@dataclass(frozen=True)
class Scale:
    title: str
    breaks: tuple[float, ...]
    names: tuple[str, ...]
    """Of the classes, from the one below the first break."""
    light: Ramp
    dark: Ramp

    def classes(self, values: Floats) -> Ints:
        """A value on a break is in the class below it."""
        return np.searchsorted(self.breaks, values)

    def with_class(self, name: str, light: str, dark: str) -> "Scale":
        """With a last class that no value falls into."""
        ramps = (*self.light, light), (*self.dark, dark)
        return Scale(self.title, self.breaks, (*self.names, name), *ramps)

    def colours(self, theme: Theme) -> list[QColor]:
        return [QColor(name) for name in (self.dark if theme.dark else self.light)]


def response_scale(usual_s: float) -> Scale:
    """Spread round the city's usual time, so that a slow city is not all of one colour."""
    minutes = max(round(usual_s / 60), 1)
    step_s = 30 if minutes >= 4 else 10
    breaks = tuple(round(minutes * 60 * share / step_s) * step_s for share in _SHARES_OF_USUAL)
    return Scale("Mean first response", breaks, _ranges(breaks, clock), _SEQUENCE, _SEQUENCE_DARK)


def drive_scale() -> Scale:
    names = _ranges(_DRIVE_BREAKS_S, clock)
    return Scale("Drive from a station", _DRIVE_BREAKS_S, names, _INK, _INK_DARK)


def change_scale(title: str, *, for_lines: bool = False) -> Scale:
    names = (
        *("over 60 s faster", "20 to 60 s faster", "5 to 20 s faster", "within 5 s"),
        *("5 to 20 s slower", "20 to 60 s slower", "1 to 2 min slower", "over 2 min slower"),
    )
    if not for_lines:
        return Scale(title, _CHANGE_BREAKS_S, names, _CHANGE, _CHANGE_DARK)
    light = ("#0d4a8a", "#2b78bd", "#6aaadb", "#c9ccd0", "#f0ad4e", "#e37a1e", "#b84a0c", "#6e2406")
    dark = ("#b5daff", "#6db1f5", "#3f79b0", "#3f4752", "#96591f", "#d17c26", "#fba84c", "#ffe0ad")
    return Scale(title, _CHANGE_BREAKS_S, names, light, dark)


def density_scale(highest: float, area_unit: str) -> Scale:
    """Round breaks, in steps of about two, up to nearly the highest value."""
    ladder = [step * 10.0**power for power in range(-8, 12) for step in (1, 2, 5)]
    top = max(int(np.searchsorted(ladder, highest * 0.7)), len(_SEQUENCE))
    breaks = tuple(ladder[top - len(_SEQUENCE) + 1 : top])
    names = _ranges(breaks, lambda value: f"{value:,.10g}")
    title = f"Calls a year per {area_unit}"
    return Scale(
        title, breaks, names, ("#00000000", *_SEQUENCE[1:]), ("#00000000", *_SEQUENCE_DARK[1:])
    )


def _ranges(breaks: tuple[float, ...], show: Callable[[float], str]) -> tuple[str, ...]:
    between = (f"{show(low)} to {show(high)}" for low, high in pairwise(breaks))
    return (f"up to {show(breaks[0])}", *between, f"over {show(breaks[-1])}")
