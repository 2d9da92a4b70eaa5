"""The marks that show one moment of a day on the map: units, calls, posts and their key."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QPainter, QPolygonF

from ersim.mapping.playback import Activity, Playback
from ersim.model.city import City
from ersim_app.map.frame import Frame, pen
from ersim_app.map.furniture import info_box

Mark = Callable[[QPainter, QPointF], object]

_MOST_DESCRIBED, _MOST_NAMED = 10, 20
_KEY_INDENT = " " * 6


def _disc(painter: QPainter, at: QPointF) -> None:
    painter.drawEllipse(at, 5.5, 5.5)


def _square(painter: QPainter, at: QPointF) -> None:
    painter.drawRect(QRectF(at - QPointF(5, 5), at + QPointF(5, 5)))


def _diamond(painter: QPainter, at: QPointF) -> None:
    corners = ((0, -7), (7, 0), (0, 7), (-7, 0))
    painter.drawPolygon(QPolygonF([at + QPointF(*corner) for corner in corners]))


def _triangle(painter: QPainter, at: QPointF) -> None:
    painter.drawPolygon(QPolygonF([at + QPointF(*each) for each in ((0, -7), (7, 5), (-7, 5))]))


def _star(painter: QPainter, at: QPointF) -> None:
    turns, radii = np.arange(10) * np.pi / 5, np.tile([9.0, 4.5], 5)
    corners = zip(radii * np.sin(turns), -radii * np.cos(turns), strict=True)
    painter.drawPolygon(QPolygonF([at + QPointF(*corner) for corner in corners]))


# Okabe and Ito's colours, each with a shape of its own.
_STATES: dict[str, tuple[tuple[Activity, ...], str, Mark]] = {
    "To a call": (
        (Activity.TURNING_OUT, Activity.TO_CALL, Activity.DIVERTED),
        "#d55e00",
        _triangle,
    ),
    "On scene": ((Activity.ON_SCENE,), "#cc79a7", _square),
    "To or at hospital": ((Activity.TO_HOSPITAL, Activity.AT_HOSPITAL), "#009e73", _diamond),
    "Going home": ((Activity.WAITING, Activity.RETURNING), "#56b4e9", _disc),
    "Moving up": ((Activity.MOVING_UP,), "#e69f00", _star),
}
_STATE_OF = {activity: name for name, state in _STATES.items() for activity in state[0]}


def paint_moment(frame: Frame, playback: Playback, city: City, time_s: float) -> None:
    """Paint the open calls, the units that are out, and a key that counts them."""
    units, calls = playback.positions_at(time_s), playback.calls_at(time_s)
    waiting = calls["reached_s"] > time_s
    for call, waits in zip(calls, waiting.tolist(), strict=True):
        _call(frame, frame.point(call["x"], call["y"]), waits=waits)
    out = [
        (city.units[unit].name, Activity(units.activity[unit]), at)
        for unit in np.flatnonzero(np.isin(units.activity, list(_STATE_OF))).tolist()
        if frame.shows(at := frame.point(*units.xy[unit].tolist()))
    ]
    for _, activity, at in out:
        _unit(frame, at, _STATE_OF[activity])
        _reserve(frame, at)
    _key(frame, np.bincount(units.activity, minlength=len(Activity)).tolist(), waiting.tolist())
    for station in city.stations:
        _reserve(frame, frame.point(station.x, station.y))
    for name, activity, at in out if len(out) <= _MOST_NAMED else ():
        doing = activity.label.lower() if len(out) <= _MOST_DESCRIBED else ""
        frame.label(name, at, frame.theme.text, second_line=doing, bold=True, beside_px=11)


def paint_posts(frame: Frame, playback: Playback, time_s: float) -> None:
    """Paint how many units wait at each post, which under move-up a station's mark hides."""
    units = playback.positions_at(time_s)
    posts, counts = np.unique(
        units.xy[units.activity == Activity.IN_STATION].round(), axis=0, return_counts=True
    )
    for (x, y), number in zip(posts.tolist(), counts.tolist(), strict=True):
        box = QRectF(frame.point(x, y) + QPointF(-18, -18), QSizeF(16, 16))
        frame.painter.setPen(pen(frame.theme.ground, 1))
        frame.painter.setBrush(QColor(frame.theme.text))
        frame.painter.drawRoundedRect(box, 4, 4)
        frame.painter.drawText(box, Qt.AlignmentFlag.AlignCenter, str(number))
        frame.reserve(box)


def _reserve(frame: Frame, at: QPointF) -> None:
    frame.reserve(QRectF(at - QPointF(6, 6), at + QPointF(6, 6)))


def _unit(frame: Frame, at: QPointF, state: str) -> None:
    _, colour, mark = _STATES[state]
    frame.painter.setPen(pen(frame.theme.text, 1.2))
    frame.painter.setBrush(QColor(colour))
    mark(frame.painter, at)


def _call(frame: Frame, at: QPointF, *, waits: bool, radius_px: float = 8.5) -> None:
    frame.painter.setPen(pen(frame.theme.text, 2.5 if waits else 1))
    frame.painter.setBrush(QColor("#f0e442") if waits else Qt.BrushStyle.NoBrush)
    frame.painter.drawEllipse(at, radius_px, radius_px)


def _key(frame: Frame, units: list[int], waiting: list[bool]) -> None:
    """It counts too."""
    counts = {name: sum(units[each] for each in state[0]) for name, state in _STATES.items()}
    counts |= {"Calls waiting": waiting.count(True), "Calls reached": waiting.count(False)}
    lines = [(f"Units in station: {units[Activity.IN_STATION]}".ljust(26), True)]
    lines += [(f"{_KEY_INDENT}{name}: {number}", False) for name, number in counts.items()]
    box = info_box(frame, QPointF(frame.width, 0), lines)
    frame.reserve(box)
    line_px = (box.height() - 10) / len(lines)
    for line, name in enumerate(counts, start=1):
        at = box.topLeft() + QPointF(14, 5 + (line + 0.5) * line_px)
        if name in _STATES:
            _unit(frame, at, name)
        else:
            _call(frame, at, waits=name == "Calls waiting", radius_px=5.5)
