"""The child process of a download. OSMnx changes process-wide state, and cannot be cancelled."""

import signal
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import osmium
import osmnx

from ersim.errors import InputError, OptionName
from ersim.version import __version__

# Loose on purpose: which roads an engine can use is decided on reading, as for any file.
_WAYS = (
    '["highway"]["footway"!~"sidewalk|crossing"]'
    '["highway"!~"^(steps|corridor|platform|elevator|proposed|construction)$"]'
)
_BUSY = (429, 502, 503, 504)
_OTHERWISE = (
    "choose another server with ",
    OptionName("server"),
    ", or use a road file with ",
    OptionName("roads"),
    ".",
)


def fetch(bounds: tuple[float, ...], server: str, target: Path, parent: Connection) -> None:
    """Write the roads to `target`. Send the parent the parts of a failure's message, or none."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
    try:
        _write(_ask(bounds, server), target)
    except InputError as error:
        parent.send(error.args)
    except (KeyError, TypeError, ValueError, AttributeError, RuntimeError):
        fault = f"{server} did not answer as an Overpass server does. Check the address, "
        parent.send((fault, *_OTHERWISE))
    else:
        parent.send(())


def _ask(bounds: tuple[float, ...], server: str) -> dict[tuple[str, int], Any]:
    elements: dict[tuple[str, int], Any] = {}

    def take(response: Any, **_: object) -> None:
        # Raising here is what stops OSMnx from trying a busy server again for ever.
        if response.status_code in _BUSY:
            raise InputError(
                f"{server} is too busy (HTTP {response.status_code}). Try again in a few minutes, ",
                *_OTHERWISE,
            )
        if response.status_code != 200:
            raise InputError(
                f"{server} refused the request (HTTP {response.status_code}). Check the address, ",
                *_OTHERWISE,
            )
        try:
            reply = response.json()
        except ValueError as error:  # the one that Requests raises would pass for being offline
            raise ValueError from error
        if remark := reply.get("remark"):
            raise InputError(
                f"{server} gave up before it had sent all the roads ({remark!s:.200}). Try a "
                "smaller ",
                OptionName("margin_km"),
                ", ",
                *_OTHERWISE,
            )
        elements.update({(each["type"], each["id"]): each for each in reply["elements"]})

    settings = osmnx.settings
    settings.overpass_url = server
    settings.overpass_rate_limit = False  # or it asks for the server's status first
    settings.doh_url_template = None  # or it turns to a public resolver when offline
    settings.use_cache = False
    settings.cache_only_mode = True  # stop before building a graph
    settings.http_user_agent = settings.http_referer = f"ersim/{__version__}"
    settings.requests_kwargs = {"hooks": {"response": take}}
    west, south, east, north = bounds
    try:
        with suppress(InterruptedError):  # how OSMnx says that it has stopped there
            osmnx.graph_from_bbox((west, south, east, north), custom_filter=_WAYS)
    except OSError as error:
        raise InputError(
            f"Cannot reach {server}: this computer may be offline, or the server down. Check the "
            "connection, ",
            *_OTHERWISE,
        ) from error
    if not any(kind == "way" for kind, _ in elements):
        raise InputError(f"{server} has no roads in this area. Check the calls' positions.")
    return elements


def _write(elements: dict[tuple[str, int], Any], target: Path) -> None:
    with osmium.SimpleWriter(target) as writer:
        for (kind, number), each in sorted(elements.items()):
            if kind == "node":
                writer.add_node(
                    osmium.osm.mutable.Node(id=number, location=(each["lon"], each["lat"]))
                )
            elif kind == "way":
                writer.add_way(
                    osmium.osm.mutable.Way(id=number, nodes=each["nodes"], tags=each.get("tags"))
                )
