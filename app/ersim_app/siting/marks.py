"""Siting on the map: candidates, the gain at each, chosen sites, and places out of reach."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor

from ersim._support.arrays import Floats
from ersim.studies.siting.options import Site
from ersim.studies.siting.result import GainMap
from ersim.studies.siting.tabulating import gain_name, show_gain
from ersim_app.map.frame import Frame, pen
from ersim_app.map.furniture import card

_LARGEST_PX, _SMALLEST_PX, _CHOSEN_PX, _CROSS_PX = 7.0, 1.2, 10.0, 3.5
_MOST_NAMED = 30


def paint_gains(frame: Frame, gains: GainMap) -> None:
    most, painter = float(gains.gain.max()), frame.painter
    radii_px = _LARGEST_PX * np.sqrt(gains.gain / (most or 1))
    fill = QColor(frame.theme.accent)
    painter.setPen(pen(frame.theme.ground, 0.7))
    for at in np.argsort(radii_px)[np.sum(radii_px < _SMALLEST_PX) :]:
        fill.setAlphaF(0.2 + 0.75 * float(radii_px[at] / _LARGEST_PX) ** 2)
        painter.setBrush(fill)
        site, radius_px = gains.sites[at], float(radii_px[at])
        painter.drawEllipse(frame.point(site.x, site.y), radius_px, radius_px)
    largest = f"The largest: {show_gain(gains.model, most)} {gain_name(gains.model).lower()}"
    lines = [("Dots: the gain from one more station", True), (largest, False)]
    frame.reserve(card(frame, QPointF(frame.width, 0), lines))


def paint_candidates(frame: Frame, sites: Sequence[Site]) -> None:
    for site in sites:
        at = frame.point(site.x, site.y)
        frame.painter.setPen(pen(frame.theme.text, 1.5))
        frame.painter.setBrush(Qt.BrushStyle.NoBrush)
        frame.painter.drawRect(QRectF(at.x() - 5, at.y() - 5, 10, 10))
        if len(sites) <= _MOST_NAMED:
            frame.label(site.name, at, frame.theme.text, beside_px=_CHOSEN_PX + 2)


def keep_clear(frame: Frame, sites: Sequence[Site]) -> None:
    corner = QPointF(_CHOSEN_PX, _CHOSEN_PX) * 0.8
    for site in sites:
        at = frame.point(site.x, site.y)
        frame.reserve(QRectF(at - corner, at + corner))


def paint_chosen(frame: Frame, captions: Mapping[Site, str], *, strong: bool) -> None:
    colour = frame.theme.text if strong else frame.theme.muted
    for site, caption in captions.items():
        at = frame.point(site.x, site.y)
        frame.painter.setBrush(Qt.BrushStyle.NoBrush)
        for ink in (pen(frame.theme.ground, 5), pen(colour, 2.5 if strong else 1.5)):
            frame.painter.setPen(ink)
            frame.painter.drawEllipse(at, _CHOSEN_PX, _CHOSEN_PX)
        if caption:
            frame.label(caption, at, colour, bold=True, beside_px=_CHOSEN_PX + 2, insist=True)


def paint_out_of_reach(frame: Frame, xy: Floats) -> None:
    frame.painter.setPen(pen(frame.theme.worse, 2))
    for x, y in frame.pixels(xy).tolist():
        for slant in (QPointF(_CROSS_PX, _CROSS_PX), QPointF(_CROSS_PX, -_CROSS_PX)):
            frame.painter.drawLine(QPointF(x, y) - slant, QPointF(x, y) + slant)
    card(frame, QPointF(frame.width, 0), [("Crosses: places out of reach", True)])
