"""Painting many lines and polygons quickly."""

import numpy as np
import pyqtgraph as pg
import shapely
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath

from ersim._support.arrays import Floats, Ints, Records
from ersim_app.map.frame import Bounds, Frame, pen

# Qt has a fast path only for hairlines. Wider pens cost many times as much.
_MOST_WIDE, _MOST_WIDE_IN_A_HURRY = 2500, 250
_LINES_AT_ONCE = 20_000


class Strokes:
    """Lines as straight pieces. `line` says which line each piece is part of."""

    def __init__(self, ends: Floats, line: Ints) -> None:
        self.ends, self.line = ends, line
        """By piece, end and axis."""
        (x0, y0), (x1, y1) = ends[:, 0].T, ends[:, 1].T
        self._west, self._east = np.minimum(x0, x1), np.maximum(x0, x1)
        self._south, self._north = np.minimum(y0, y1), np.maximum(y0, y1)

    @classmethod
    def of(cls, lines: Records) -> "Strokes":
        """Return the pieces of some Shapely lines."""
        ends, owners = [np.empty((0, 2, 2))], [np.empty(0, np.int64)]
        # In batches, since Shapely holds the interpreter while it reads coordinates.
        for start in range(0, len(lines), _LINES_AT_ONCE):
            batch = lines[start : start + _LINES_AT_ONCE]
            points, line = shapely.get_coordinates(batch, return_index=True)
            joined = np.flatnonzero(line[1:] == line[:-1])
            ends.append(np.stack([points[joined], points[joined + 1]], axis=1))
            owners.append(line[joined] + start)
        return cls(np.concatenate(ends), np.concatenate(owners))

    def part(self, pieces: Records) -> "Strokes":
        """Return only these pieces."""
        return Strokes(self.ends[pieces], self.line[pieces])

    def within(self, bounds: Bounds) -> Ints:
        """Return the pieces whose boxes meet `bounds`."""
        west, south, east, north = bounds
        across = (self._east >= west) & (self._west <= east)
        return np.flatnonzero(across & (self._north >= south) & (self._south <= north))

    def nearest(self, x: float, y: float, reach_m: float) -> tuple[float, int] | None:
        """Return the distance to the nearest line within reach, and its index, or None."""
        near = self.within((x - reach_m, y - reach_m, x + reach_m, y + reach_m))
        if not len(near):
            return None
        apart_m = shapely.distance(shapely.linestrings(self.ends[near]), shapely.Point(x, y))
        best = int(np.argmin(apart_m))
        return (apart_m[best], int(self.line[near[best]])) if apart_m[best] <= reach_m else None

    def paint(
        self, frame: Frame, colour: str | QColor, width_px: float, pieces: Ints | None = None
    ) -> None:
        """Paint these `pieces`, or all that are in view. Very many are drawn as hairlines."""
        pieces = self.within(frame.bounds) if pieces is None else pieces
        if not len(pieces):
            return
        lines = PrimitiveArray(QLineF, 4)
        lines.resize(len(pieces))
        lines.ndarray()[:] = frame.pixels(self.ends[pieces]).reshape(-1, 4)
        painter = frame.painter
        wide = len(pieces) <= (_MOST_WIDE_IN_A_HURRY if frame.hurried else _MOST_WIDE)
        ratio = painter.device().devicePixelRatioF()
        stroke = pen(colour, width_px if wide and width_px * ratio > 1 else 0)
        stroke.setCapStyle(Qt.PenCapStyle.FlatCap)
        painter.save()
        painter.setPen(stroke)
        painter.drawLines(*lines.drawargs())
        if not wide and width_px * ratio > 1.5 and not frame.hurried:
            painter.translate(0.6 / ratio, 0.6 / ratio)
            painter.drawLines(*lines.drawargs())
        painter.restore()


def path_of(shapes: Records | shapely.Geometry) -> QPainterPath:
    """Return polygons, with their holes, or lines as one path in metres."""
    parts = shapely.get_parts(shapes)
    rings = shapely.get_rings(parts)
    points, line = shapely.get_coordinates(rings if len(rings) else parts, return_index=True)
    if not len(points):
        return QPainterPath()
    joined = np.r_[line[1:] == line[:-1], False]
    return QPainterPath(pg.arrayToQPath(*points.T, connect=joined, finiteCheck=False))


def fill(frame: Frame, path: QPainterPath, colour: QColor) -> None:
    """Fill a path that is in metres."""
    frame.painter.save()
    frame.painter.setRenderHint(QPainter.RenderHint.Antialiasing, not frame.hurried)
    frame.painter.setTransform(frame.transform, combine=True)
    frame.painter.fillPath(path, colour)
    frame.painter.restore()


def outline(frame: Frame, shape: shapely.Geometry, colour: str, width_px: float = 2) -> None:
    """Outline one polygon, line or point that is in metres."""
    frame.painter.setPen(pen(colour, width_px))
    frame.painter.setBrush(Qt.BrushStyle.NoBrush)
    if isinstance(shape, shapely.Point):
        frame.painter.drawEllipse(frame.point(shape.x, shape.y), 12, 12)
    else:
        frame.painter.drawPath(frame.transform.map(path_of(shape)))
