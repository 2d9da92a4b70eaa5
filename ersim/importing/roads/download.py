"""Downloading OpenStreetMap's roads for an area: the only import that uses the network."""

import hashlib
import math
import multiprocessing
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from urllib.parse import urlsplit

import osmium
import platformdirs

from ersim._support.files import replacing
from ersim._support.progress import Monitor
from ersim.errors import InputError, OptionName, OutputError

DEFAULT_SERVER = "https://overpass-api.de/api"
DEFAULT_MARGIN_M = 2000.0
MOST_AREA_KM2 = 10_000

_STEPS_PER_DEGREE = 20
_METRES_PER_DEGREE = 111_000
_KEPT_FOR_S = 30 * 86_400
_POLL_S = 0.1
_ENDINGS = (".osm", ".osm.pbf", ".osm.bz2", ".osm.gz")


def download_roads(
    bounds_in_degrees: Sequence[float],
    *,
    margin_m: float = DEFAULT_MARGIN_M,
    server: str = DEFAULT_SERVER,
    cache_folder: Path | None = None,
    monitor: Monitor | None = None,
) -> Path:
    """Download an area's roads, unless a recent copy is cached, and return the file.

    The bounds are west, south, east and north. `server` is the address of an Overpass server.
    """
    bounds = area_asked_for(bounds_in_degrees, margin_m=margin_m)
    server = _checked_server(server)
    folder = cache_folder or platformdirs.user_cache_path("ersim", appauthor=False) / "roads"
    key = hashlib.sha256(repr((bounds, server)).encode()).hexdigest()[:16]
    cached = folder / f"roads-{key}.osm.pbf"
    if cached.is_file() and time.time() - cached.stat().st_mtime < _KEPT_FOR_S:
        return cached
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"Cannot keep downloads in {folder}: {error.strerror}.") from error
    with replacing(cached) as draft:
        _fetch_in_child(bounds, server, draft, monitor or Monitor())
    return cached


def area_asked_for(bounds_in_degrees: Sequence[float], *, margin_m: float) -> tuple[float, ...]:
    """Return the bounds with the margin, rounded outward to 0.05° to give away no call's place."""
    west, south, east, north = bounds_in_degrees
    if not (-180 <= west <= east <= 180 and -85 <= south <= north <= 85):
        raise InputError("Roads cannot be downloaded: the calls' positions are not on the map.")
    if not 0 <= margin_m < math.inf:
        raise InputError(
            "The margin (", OptionName("margin_km"), ") must be a number, and not below zero."
        )
    shrink = math.cos(math.radians(max(abs(south), abs(north))))
    tall, wide = margin_m / _METRES_PER_DEGREE, margin_m / _METRES_PER_DEGREE / shrink
    area_km2 = (east - west + 2 * wide) * shrink * (north - south + 2 * tall)
    area_km2 *= (_METRES_PER_DEGREE / 1000) ** 2
    if area_km2 > MOST_AREA_KM2:
        raise InputError(
            f"The calls and the margin cover {area_km2:,.0f} km², over the limit of "
            f"{MOST_AREA_KM2:,} km² for a download. Use an OpenStreetMap extract with ",
            OptionName("roads"),
            ".",
        )
    low = [math.ceil(edge * _STEPS_PER_DEGREE) - 1 for edge in (west - wide, south - tall)]
    high = [math.floor(edge * _STEPS_PER_DEGREE) + 1 for edge in (east + wide, north + tall)]
    return tuple(max(-180.0, min(steps / _STEPS_PER_DEGREE, 180.0)) for steps in (*low, *high))


def check_osm_name(target: Path) -> None:
    """Refuse a file name whose ending is not that of an OpenStreetMap format."""
    if not target.name.endswith(_ENDINGS):
        raise InputError(f"The name {target.name} must end in one of {', '.join(_ENDINGS)}.")


def save_copy(downloaded: Path, target: Path) -> None:
    """Write a download in the format that the ending of `target` names."""
    check_osm_name(target)
    with replacing(target) as draft:
        try:
            with osmium.SimpleWriter(draft) as writer:
                osmium.apply(str(downloaded), writer)
        except RuntimeError as error:
            raise OSError(str(error)) from error


def _checked_server(server: str) -> str:
    try:
        address = urlsplit(server.strip())
        usable = address.scheme in ("http", "https") and address.hostname and address.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"'{server}' is not the address of a server. Give ",
            OptionName("server"),
            f" one like {DEFAULT_SERVER}.",
        )
    return server.strip().rstrip("/").removesuffix("/interpreter")


def _fetch_in_child(bounds: tuple[float, ...], server: str, draft: Path, monitor: Monitor) -> None:
    monitor.step("Downloading roads")
    context = multiprocessing.get_context("spawn")
    answer, answering = context.Pipe(duplex=False)
    child = context.Process(target=_fetch, args=(bounds, server, draft, answering), daemon=True)
    child.start()
    answering.close()
    try:
        while not answer.poll(_POLL_S):
            monitor.step("Downloading roads")
        failure = answer.recv()
    except (EOFError, BrokenPipeError):
        monitor.step("Downloading roads")
        failure = (
            "The download stopped unexpectedly. Try again, or use a road file with ",
            OptionName("roads"),
            ".",
        )
    finally:
        child.kill()
        child.join()
        answer.close()
    if failure:
        raise InputError(*failure)


def _fetch(bounds: tuple[float, ...], server: str, draft: Path, parent: Connection) -> None:
    from ersim.importing.roads.overpass import fetch  # so that only the child loads OSMnx

    fetch(bounds, server, draft, parent)
