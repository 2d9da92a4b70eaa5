"""Signs that a file was cut short, in the formats whose readers would not say so."""

import csv
import io
import re
import struct
from pathlib import Path

import numpy as np

from ersim.errors import InputError
from ersim.importing.archives import first_bytes, last_bytes

_END_BYTES = 1 << 18
_SHAPEFILE_HEADER_BYTES = 100
_FEWEST_ROWS = 4
_RARE_SHARE = 0.02
_MID_ROW = "it ends in the middle of a row, so it was probably cut short. Export it again."


def refuse_unfilled(path: Path) -> None:
    """Refuse a text file that breaks off into zeros, as a download that stopped can leave it."""
    end = last_bytes(path, _END_BYTES)
    if end.endswith(bytes(4)) and not end.rstrip(b"\0").endswith((b"\n", b"\r", b"\x1a")):
        raise InputError(f"{path.name} is cut short: its end was never filled in. Fetch it again.")


def last_row_warnings(path: Path, separator: str, width: int) -> tuple[str, ...]:
    """Return a warning if delimited text in UTF-8 breaks off within its last row of `width` cells.

    Many whole files have no line end after that row, so it must also be unlike the others.
    """
    end = last_bytes(path, _END_BYTES).decode(errors="replace").rstrip("\0\x1a")
    if end.endswith(("\n", "\r")) or len(lines := re.split(r"\r\n?|\n", end)) < 3:
        return ()
    *rows, last = (
        next(csv.reader(io.StringIO(line), delimiter=separator), []) for line in lines[1:]
    )
    whole = [row for row in rows if len(row) == width]
    if not last or len(whole) < (1 - _RARE_SHARE) * len(rows):  # ragged, or cells of several lines
        return ()
    if lines[-1].count('"') % 2 and not any(line.count('"') % 2 for line in lines[1:-1]):
        return (_MID_ROW,)
    if 1 < len(last) < width:
        return (_MID_ROW,)
    if len(whole) < _FEWEST_ROWS or len(last) > width:
        return ()
    cell, above = last[-1], [row[len(last) - 1] for row in whole]
    # One cell alone may be a footer, and a short word may be whole.
    is_stump = any(each.startswith(cell) for each in above) or (
        all(re.match(r"[-(\d]|POINT", each) for each in (cell, *above))
    )
    is_short = np.mean([len(each) <= len(cell) for each in above]) < _RARE_SHARE
    return (_MID_ROW,) if is_stump and (is_short or len(last) < width) else ()


def short_shapefile_part(shp: Path, shx: Path, dbf: Path) -> Path | None:
    """Return a part that holds less than it states. GDAL reads what it lacks as empty features."""
    for part in (shp, shx, dbf):
        header = first_bytes(part, 28).ljust(28, b"\xff")
        records, header_bytes, record_bytes = struct.unpack_from("<IHH", header, 4)
        words = int.from_bytes(header[24:])
        size_bytes = header_bytes + records * record_bytes if part is dbf else 2 * words
        if part.stat().st_size < size_bytes:
            return part
    last_entry = last_bytes(shx, 8)
    if shx.stat().st_size == _SHAPEFILE_HEADER_BYTES:
        return None
    if not any(last_entry[4:]):
        return shx
    with shp.open("rb") as file:
        file.seek(2 * int.from_bytes(last_entry[:4]))
        return None if any(file.read(8)) else shp
