"""Keeping hub labels in the user's cache folder, so that large road layers are indexed only once.

A file holds a checksum, the two arrays of starts and the two of hubs. It is only ever a saving:
one that is missing, damaged or cannot be written costs the time to build the labels again.
"""

import hashlib
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from ersim._support.arrays import Records
from ersim._support.files import cache_folder, replacing
from ersim._support.progress import Monitor
from ersim.errors import OutputError
from ersim.travel.hubs import build_labels
from ersim.travel.layout import HUB, HubLabels

# Change it whenever the layout or the meaning of `HubLabels` changes.
_FORMAT = 1
_FEWEST_NODES = 20_000
_MOST_BYTES = 10**9
_CHECKSUM_BYTES = 32


def labels_for(edges: Records, node_count: int, monitor: Monitor) -> HubLabels:
    """Return the hub labels of a road graph: a large one's from the cache, if they are there."""
    if node_count < _FEWEST_NODES:
        return build_labels(edges, node_count, monitor)
    timed = [edges[field].copy() for field in ("start", "end", "forward_s", "backward_s")]
    key = _checksum(f"{_FORMAT} {node_count}", timed).hex()
    path = cache_folder() / "roads" / f"{key}.hubs"
    with suppress(OSError):
        if labels := _read(path, node_count):
            return labels
    labels = build_labels(edges, node_count, monitor)
    with suppress(OSError, OutputError):
        _write(path, labels)
    return labels


def _checksum(name: str, arrays: Iterable[Records]) -> bytes:
    digest = hashlib.sha256(name.encode())
    for array in arrays:
        digest.update(array.data)
    return digest.digest()


def _read(path: Path, node_count: int) -> HubLabels | None:
    content = np.fromfile(path, np.uint8, min(path.stat().st_size, _MOST_BYTES))
    checksum, body = np.split(content, [_CHECKSUM_BYTES])
    # The name is in the checksum, so the file of other roads does not pass for this one.
    if checksum.tobytes() != _checksum(path.name, [body]):
        return None
    with suppress(OSError):
        os.utime(path)
    outward_start, inward_start = starts = np.ndarray((2, node_count + 1), np.int64, body.data)
    outward, inward = np.split(body[starts.nbytes :].view(HUB), [outward_start[-1]])
    return HubLabels(outward_start, outward, inward_start, inward)


def _write(path: Path, labels: HubLabels) -> None:
    arrays = labels.outward_start, labels.inward_start, labels.outward, labels.inward
    room_bytes = _MOST_BYTES - _CHECKSUM_BYTES - sum(array.nbytes for array in arrays)
    if room_bytes < 0:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    _keep_latest(path.parent, room_bytes)
    with replacing(path) as draft, draft.open("wb") as file:
        file.write(_checksum(path.name, arrays))
        for array in arrays:
            file.write(array.data)


def _keep_latest(folder: Path, room_bytes: int) -> None:
    """Delete the files that were used longest ago, until the rest fit."""
    for path in sorted(folder.glob("*.hubs"), key=os.path.getmtime, reverse=True):
        room_bytes -= path.stat().st_size
        if room_bytes < 0:
            path.unlink()
