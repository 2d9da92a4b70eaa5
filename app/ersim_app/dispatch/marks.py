"""On the map: the calls that did not get the nearest unit, and who went to one of them."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor

from ersim._support.formatting import listing
from ersim.studies.dispatch.result import DepartedCall
from ersim_app.map.frame import Frame, pen
from ersim_app.map.furniture import card

_SMALLEST_PX, _LARGEST_PX, _RING_PX = 2.0, 8.0, 11.0
_MOST_DOTS = 2000


def paint_departures(frame: Frame, by_gain: Sequence[DepartedCall], policy: str) -> None:
    theme, painter, shown = frame.theme, frame.painter, by_gain[:_MOST_DOTS]
    gains = [max(each.expected_gain or 0, 0) for each in shown]
    most = max(gains, default=0)
    painter.setPen(pen(theme.ground, 0.7))
    for call, gain in zip(shown, gains, strict=True):
        fill = QColor(theme.worse if call.held_back else theme.accent)
        fill.setAlphaF(0.65)
        painter.setBrush(fill)
        radius_px = _SMALLEST_PX + (_LARGEST_PX - _SMALLEST_PX) * math.sqrt(gain / (most or 1))
        painter.drawEllipse(frame.point(call.x, call.y), radius_px, radius_px)
    remarks = {
        "The larger, the more it expected to gain": most > 0,
        "Orange: it held a unit back": any(each.held_back for each in shown),
        f"The first {_MOST_DOTS:,} in the list": len(shown) < len(by_gain),
    }
    lines = [(f"Dots: {policy} did not send the nearest", True)]
    lines += [(text, False) for text, applies in remarks.items() if applies]
    frame.reserve(card(frame, QPointF(frame.width, 0), lines))


def _by_spot(units: Sequence[str], call: DepartedCall) -> dict[tuple[float, float], list[str]]:
    spots = dict.fromkeys(call.unit_xy[unit] for unit in units)
    return {xy: [unit for unit in units if call.unit_xy[unit] == xy] for xy in spots}


def paint_choice(frame: Frame, call: DepartedCall) -> None:
    theme, painter, at = frame.theme, frame.painter, frame.point(call.x, call.y)
    passed_over = [unit for unit in call.nearest if unit not in call.sent]
    captions = []
    for word, units, colour, style in (
        ("Sent", call.sent, theme.accent, Qt.PenStyle.SolidLine),
        ("Not sent", passed_over, theme.worse, Qt.PenStyle.DashLine),
    ):
        for xy, names in _by_spot(units, call).items():
            start, stroke = frame.point(*xy), pen(colour, 2.5)
            stroke.setStyle(style)
            painter.setPen(stroke)
            painter.drawLine(start, at)
            captions.append((f"{word}: {listing(names)}", start, colour))
    painter.setPen(pen(theme.text, 2.5))
    painter.setBrush(QColor(theme.ground))
    painter.drawEllipse(at, _RING_PX / 2, _RING_PX / 2)
    for text, place, colour in (*captions, (f"Call {call.call}", at, theme.text)):
        frame.label(text, place - QPointF(0, 20), colour, bold=True, beside_px=1, insist=True)
    lines = [(f"Call {call.call}", True), ("Lines start where each unit was", False)]
    card(frame, QPointF(frame.width, 0), lines)
