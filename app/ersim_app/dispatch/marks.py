"""Marks on the map: the calls that did not get the nearest unit, and who went to one of them."""

import math

import geopandas as gpd
import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor

from ersim._support.formatting import listing
from ersim.mapping.layer import Layer
from ersim_app.map.frame import Frame, pen
from ersim_app.map.furniture import info_box

_SMALLEST_PX, _LARGEST_PX, _RING_PX = 2.0, 8.0, 11.0
_MOST_DOTS = 2000


def paint_departures(frame: Frame, layer: Layer) -> None:
    """Paint a dot for each call of a policy's layer, sized by the gain that it expected."""
    theme, painter, shown = frame.theme, frame.painter, layer.features[:_MOST_DOTS]
    gains = np.fmax(layer.values[:_MOST_DOTS], 0).tolist()
    most = max(gains, default=0)
    painter.setPen(pen(theme.ground, 0.7))
    for call, held_back, gain in zip(shown.geometry, shown["held_back"], gains, strict=True):
        fill = QColor(theme.worse if held_back else theme.accent)
        fill.setAlphaF(0.65)
        painter.setBrush(fill)
        radius_px = _SMALLEST_PX + (_LARGEST_PX - _SMALLEST_PX) * math.sqrt(gain / (most or 1))
        painter.drawEllipse(frame.point(call.x, call.y), radius_px, radius_px)
    remarks = {
        "The larger, the more it expected to gain": most > 0,
        "Orange: it held a unit back": shown["held_back"].any(),
        f"The first {_MOST_DOTS:,} in the list": len(shown) < len(layer.features),
    }
    lines = [(layer.title, True)]
    lines += [(text, False) for text, applies in remarks.items() if applies]
    frame.reserve(info_box(frame, QPointF(frame.width, 0), lines))


def paint_choice(frame: Frame, call: gpd.GeoDataFrame, units: gpd.GeoDataFrame) -> None:
    """Paint lines to one call, from the units that were sent and from those passed over."""
    (point,), name = call.geometry, f"Call {call['call'].iloc[0]}"
    theme, painter, at = frame.theme, frame.painter, frame.point(point.x, point.y)
    captions = []
    for word, listed, colour, style in (
        ("Sent", units[units["was_sent"]], theme.accent, Qt.PenStyle.SolidLine),
        ("Not sent", units[~units["was_sent"]], theme.worse, Qt.PenStyle.DashLine),
    ):
        for xy, names in listed["unit"].groupby([listed.geometry.x, listed.geometry.y]):
            start, stroke = frame.point(*xy), pen(colour, 2.5)
            stroke.setStyle(style)
            painter.setPen(stroke)
            painter.drawLine(start, at)
            captions.append((f"{word}: {listing(names)}", start, colour))
    painter.setPen(pen(theme.text, 2.5))
    painter.setBrush(QColor(theme.ground))
    painter.drawEllipse(at, _RING_PX / 2, _RING_PX / 2)
    for text, place, colour in (*captions, (name, at, theme.text)):
        frame.label(text, place - QPointF(0, 20), colour, bold=True, beside_px=1, insist=True)
    lines = [(name, True), ("Lines start where each unit was", False)]
    info_box(frame, QPointF(frame.width, 0), lines)
