"""Background tiles. Only those in view are asked for, one at a time, and each is kept on disk."""

import hashlib
import http.client
import math
import time
import urllib.request
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QImage, QPainter, QPolygonF, QTransform

from ersim._support.arrays import Floats
from ersim._support.files import replacing
from ersim._support.progress import Monitor
from ersim.errors import InputError, OutputError
from ersim.importing.crs import transform
from ersim.version import __version__
from ersim_app.map.drawing import Drawing
from ersim_app.map.frame import Bounds, Frame

KEEP_S = 30 * 86_400
_MERCATOR = "EPSG:3857"
_WORLD_M = 2 * math.pi * 6_378_137
_TILE_PX = 256
_MOST_ZOOM = 19
_MOST_TILES = 200
_MOST_BYTES = 4_000_000
_TIMEOUT_S = 5
_CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])

Index = tuple[int, int, int]
"""Zoom, column, row."""


@dataclass(frozen=True)
class TileServer:
    """A server of map tiles: its address, with `{z}`, `{x}` and `{y}`, and its credit."""

    address: str
    credit: str

    def __post_init__(self) -> None:
        placeholders = all(part in self.address for part in ("{z}", "{x}", "{y}"))
        if not (placeholders and self.address.startswith(("http://", "https://"))):
            raise InputError("A tile address starts with https:// and has {z}, {x} and {y} in it.")

    def url(self, index: Index) -> str:
        """Return the address of one tile."""
        zoom, column, row = map(str, index)
        return self.address.replace("{z}", zoom).replace("{x}", column).replace("{y}", row)


class TileDrawing(Drawing):
    """Tiles, each warped to its four corners in the city's metres, under a veil."""

    def __init__(self, tiles: list[tuple[QImage, Floats]], credit: str) -> None:
        self.tiles, self.credit = tiles, credit

    def paint(self, frame: Frame) -> None:
        painter = frame.painter
        for image, corners in self.tiles:
            square = QPolygonF([QPointF(x, y) for x, y in (_CORNERS * image.width()).tolist()])
            placed, warp = QPolygonF([frame.point(x, y) for x, y in corners.tolist()]), QTransform()
            if QTransform.quadToQuad(square, placed, warp):
                painter.save()
                painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)  # or seams show
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, not frame.hurried)
                painter.setTransform(warp, combine=True)
                painter.drawImage(0, 0, image)
                painter.restore()
        veil = QColor(frame.theme.ground)
        veil.setAlphaF(0.7 if frame.theme.dark else 0.25)
        painter.fillRect(QRectF(0, 0, frame.width, frame.height), veil)


def tiles_in_view(bounds: Bounds, width_px: int, crs: str) -> list[Index]:
    """Return the tiles that cover `bounds`, at the zoom whose pixels best match the map's."""
    west, south, east, north = bounds
    corners = transform((west, south) + _CORNERS * (east - west, north - south), crs, _MERCATOR)
    if not np.isfinite(corners).all():
        return []
    m_per_px = math.dist(corners[0], corners[1]) / width_px
    zoom = int(np.clip(round(math.log2(_WORLD_M / _TILE_PX / m_per_px)), 0, _MOST_ZOOM))
    places = np.clip((corners * (1, -1) / _WORLD_M + 0.5) * 2**zoom, 0, 2**zoom - 1).astype(int)
    columns, rows = (range(axis.min(), axis.max() + 1) for axis in places.T)
    return list(product([zoom], columns, rows)) if len(columns) * len(rows) <= _MOST_TILES else []


def load_tiles(
    server: TileServer, indices: list[Index], crs: str, folder: Path, monitor: Monitor
) -> TileDrawing:
    """Return a drawing of these tiles, kept in `folder`. Progress carries the drawing so far."""
    squares = [np.add((column, row), _CORNERS) / 2**zoom - 0.5 for zoom, column, row in indices]
    corners = transform(np.reshape(squares, (-1, 2)) * (_WORLD_M, -_WORLD_M), _MERCATOR, crs)
    tiles: list[tuple[QImage, Floats]] = []
    for index, own in zip(indices, corners.reshape(-1, 4, 2), strict=True):
        if monitor.cancelled:
            break
        image, fetched = _tile(server.url(index), folder)
        tiles.append((image, own))
        so_far = TileDrawing(list(tiles), server.credit) if fetched else None
        monitor.report("Fetching the background map", len(tiles), len(indices), so_far)
    return TileDrawing(tiles, server.credit)


def _tile(url: str, folder: Path) -> tuple[QImage, bool]:
    """The image, and whether it had to be fetched."""
    path = folder / hashlib.sha256(url.encode()).hexdigest()[:32]
    kept = QImage(str(path)) if path.exists() else QImage()
    if not kept.isNull() and time.time() - path.stat().st_mtime < KEEP_S:
        return kept, False
    try:
        request = urllib.request.Request(url, headers={"User-Agent": f"ersim/{__version__}"})
        with urllib.request.urlopen(request, timeout=_TIMEOUT_S) as response:
            content = response.read(_MOST_BYTES)
        if (image := QImage.fromData(content)).isNull():
            raise ValueError("what it sent is not an image")
    except (OSError, ValueError, http.client.HTTPException) as error:
        if not kept.isNull():
            return kept, False
        raise InputError(
            f"The background map is switched off, as its server could not be used ({error}). "
            "Check the address and the connection."
        ) from error
    with suppress(OSError, OutputError):  # a tile that cannot be kept can still be shown
        folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(content)
    return image, True
