"""What lies on top of the map: legend, scale bar, credit and cards."""

import math
from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QGuiApplication

from ersim._support.formatting import METRES_PER_FOOT, METRES_PER_MILE, DistanceUnit
from ersim_app.map.drawing import Drawing
from ersim_app.map.frame import Frame, pen

MARGIN_PX = 8
_PADDING_PX = 7
_LINE_PX = 15
_KEY_PX = 20
_LONGEST_BAR_PX = 120
_WIDEST_CARD_PX = 420


class Furniture:
    """Laid out before the labels, which keep clear of it, and painted after them."""

    def __init__(
        self, frame: Frame, drawings: Sequence[Drawing], unit: DistanceUnit, credit: str
    ) -> None:
        self._frame, self._credit = frame, credit
        self._scale = next((each.scale for each in drawings if each.scale), None)
        self._symbols = [symbol for each in reversed(drawings) for symbol in each.symbols]
        names = [*(self._scale.names if self._scale else ()), *(name for name, _ in self._symbols)]
        widths = [_width(name) + _KEY_PX for name in names]
        widths += [_width(self._scale.title, bold=True)] if self._scale else []
        width, height = max(widths, default=0), len(widths) * _LINE_PX + 4 * bool(self._scale)
        bottom = frame.height - MARGIN_PX
        self._legend = QRectF(MARGIN_PX, 0, width + 2 * _PADDING_PX, height + 2 * _PADDING_PX)
        self._legend.moveBottom(bottom)
        bar_m, self._bar_text = round_distance(_LONGEST_BAR_PX * frame.m_per_px, unit)
        self._bar = QRectF(0, bottom - 32, bar_m / frame.m_per_px, 20)
        self._bar.moveRight(frame.width - MARGIN_PX)
        self._credit_box = QRectF(0, frame.height - _LINE_PX, _width(credit) + 10, _LINE_PX)
        self._credit_box.moveRight(frame.width)
        for box in (self._legend, self._bar, self._credit_box):
            frame.reserve(box)

    def paint(self) -> None:
        frame, bar = self._frame, self._bar
        if self._scale or self._symbols:
            self._paint_legend()
        veil = QColor(frame.theme.ground)
        veil.setAlpha(200)
        frame.painter.fillRect(bar.adjusted(-3, 0, 3, 3), veil)
        frame.painter.setPen(pen(frame.theme.text, 1.2))
        tick = QPointF(0, -5)
        left, right = bar.bottomLeft(), bar.bottomRight()
        frame.painter.drawPolyline([left + tick, left, right, right + tick])
        _write(frame, bar.center().x() - _width(self._bar_text) / 2, bar.top() + 2, self._bar_text)
        if self._credit:
            box = self._credit_box
            frame.painter.fillRect(box, veil)
            _write(frame, box.left() + 5, box.top(), self._credit, colour=frame.theme.muted)

    def _paint_legend(self) -> None:
        frame, scale = self._frame, self._scale
        _plate(frame, self._legend)
        x, y = self._legend.left() + _PADDING_PX, self._legend.top() + _PADDING_PX
        if scale:
            _write(frame, x, y, scale.title, bold=True)
            for name, colour in zip(scale.names, scale.colours(frame.theme), strict=True):
                y += _LINE_PX
                frame.painter.fillRect(QRectF(x, y + 1, 14, _LINE_PX - 1), colour)
                _write(frame, x + _KEY_PX, y, name)
            y += _LINE_PX + 4
        for name, symbol in self._symbols:
            frame.painter.save()
            frame.painter.translate(x + 7, y + _LINE_PX / 2)
            frame.painter.scale(0.85, 0.85)
            symbol(frame.painter, QPointF(), frame.theme)
            frame.painter.restore()
            _write(frame, x + _KEY_PX, y, name)
            y += _LINE_PX


def round_distance(most_m: float, unit: DistanceUnit) -> tuple[float, str]:
    """The longest round distance up to `most_m`: in metres, and as text."""
    large, small = (
        ((METRES_PER_MILE, "mi"), (METRES_PER_FOOT, "ft"))
        if unit == "mi"
        else ((1e3, "km"), (1, "m"))
    )
    size_m, name = large if most_m >= large[0] else small
    power = 10 ** math.floor(math.log10(most_m / size_m))
    number = max(step for step in (1, 2, 5) if step == 1 or step * power * size_m <= most_m) * power
    return number * size_m, f"{number:,g} {name}"


def card(frame: Frame, at: QPointF, lines: Sequence[tuple[str, bool]]) -> QRectF:
    """Lines of text, each bold or not, in a box whose corner is as near `at` as fits."""
    widest = min(frame.width - 4 * MARGIN_PX, _WIDEST_CARD_PX if len(lines) > 1 else math.inf)
    lines = [
        (QFontMetricsF(_font(bold)).elidedText(text, Qt.TextElideMode.ElideRight, widest), bold)
        for text, bold in lines
    ]
    width = max(_width(text, bold=bold) for text, bold in lines) + 2 * _PADDING_PX
    height = len(lines) * _LINE_PX + 2 * _PADDING_PX - 4
    x = max(min(at.x(), frame.width - width - MARGIN_PX), MARGIN_PX)
    y = max(min(at.y(), frame.height - height - MARGIN_PX), MARGIN_PX)
    box = QRectF(round(x), round(y), width, height)
    _plate(frame, box)
    for index, (text, bold) in enumerate(lines):
        top = box.top() + _PADDING_PX - 2 + index * _LINE_PX
        _write(frame, box.left() + _PADDING_PX, top, text, bold=bold)
    return box


def _plate(frame: Frame, box: QRectF) -> None:
    frame.painter.setPen(pen(frame.theme.line))
    frame.painter.setBrush(QColor(frame.theme.surface))
    frame.painter.drawRoundedRect(box.translated(0.5, 0.5), 4, 4)


def _write(
    frame: Frame, x: float, top: float, text: str, *, bold: bool = False, colour: str = ""
) -> None:
    frame.painter.setFont(_font(bold))
    frame.painter.setPen(QColor(colour or frame.theme.text))
    frame.painter.drawText(QPointF(x, top + _LINE_PX - 3.5), text)


def _width(text: str, *, bold: bool = False) -> float:
    return QFontMetricsF(_font(bold)).horizontalAdvance(text)


def _font(bold: bool) -> QFont:
    font = QGuiApplication.font()
    font.setPixelSize(11)
    font.setBold(bold)
    return font
