"""Asking an Overpass server for the roads in one rectangle, and naming the cause if that fails."""

import json
import math
import re
import socket
import ssl
import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests

from ersim._support.files import replacing
from ersim.errors import InputError, OptionName
from ersim.importing import limits
from ersim.importing.roads.osm import write_elements
from ersim.version import __version__

_QUERY_S = 180
# Loose on purpose: which roads an engine can use is decided on reading, as for any file.
_QUERY = (
    f'[out:json][timeout:{_QUERY_S}];(way["highway"]["footway"!~"sidewalk|crossing"]'
    '["highway"!~"^(steps|corridor|platform|elevator|proposed|construction)$"]'
    "({1},{0},{3},{2});>;);out;"
)
_TIMEOUTS_S = (20, _QUERY_S + 30)  # to connect, and for each piece of the answer
_WAITS_S = (2, 5, 15, 30, 60)
_LONGEST_WAIT_S = 600
_MOST_REDIRECTS = 8
_BLOCK_BYTES = 1 << 16
_BUSY = re.compile(r"too busy|rate_limited|Dispatcher_Client")
_ASK_IT = "Ask whoever runs your network, "
_OTHERWISE = (
    "choose another server with ",
    OptionName("server"),
    ", or use a road file with ",
    OptionName("roads"),
    ".",
)


class TooMuchAskedError(InputError):
    """The server ran out of time or memory, and may manage a smaller area."""


class _PassingError(Exception):
    """A failure that another try may not meet. `wait_s` is what the server asked for."""

    def __init__(self, cause: str, wait_s: float | None = None) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


def fetch(
    bounds: tuple[float, ...], server: str, target: Path, on_wait: Callable[[str, int], None]
) -> None:
    """Write the roads within west, south, east and north to `target`, trying several times.

    `on_wait` is given the cause and the seconds left, each second until the next try.
    """
    for usual_wait_s in (*_WAITS_S, None):
        try:
            elements = _ask(server, _QUERY.format(*bounds))
            with replacing(target) as draft:
                write_elements(elements, draft)
        except _PassingError as error:
            if usual_wait_s is None:
                again = f"Try again in a few minutes, as {len(_WAITS_S) + 1} tries failed, "
                raise InputError(f"{server} {error}. {again}", *_OTHERWISE) from error
            wait_s = math.ceil(usual_wait_s if error.wait_s is None else error.wait_s)
            if wait_s > _LONGEST_WAIT_S:
                later = (
                    f"It asks for a wait of {math.ceil(wait_s / 60):,} minutes. Try again then, "
                )
                raise InputError(f"{server} {error}. {later}", *_OTHERWISE) from error
            for left_s in range(wait_s, 0, -1):
                on_wait(str(error), left_s)
                time.sleep(1)
        except (KeyError, TypeError, ValueError, AttributeError, RecursionError) as error:
            raise _failure(server, "did not answer as an Overpass server does") from error
        else:
            return


def _failure(server: str, cause: str, remedy: str = "Check the address, ") -> InputError:
    return InputError(f"{server} {cause}. ", remedy, *_OTHERWISE)


def _ask(server: str, query: str) -> list[Any]:
    try:
        with _answer(server, query) as response:
            _check_status(server, response)
            body = _body(response)
    except requests.RequestException as error:
        raise _explained(server, error) from error
    try:
        reply = json.loads(body)
    except ValueError:
        if not body or body.lstrip().startswith(b"{"):
            raise _PassingError("broke off its answer") from None
        if _BUSY.search(body.decode(errors="replace")):
            raise _PassingError("is too busy") from None
        cause = "did not answer as an Overpass server does, but with a web page or other text"
        raise _failure(
            server, cause, "Sign in to the network if it asks, check the address, "
        ) from None
    if _BUSY.search(remark := str(reply.get("remark") or "")):
        raise _PassingError("is too busy")
    if remark and not remark.startswith("runtime remark"):
        raise TooMuchAskedError(
            f"{server} gave up before it had sent all the roads ({remark:.200}). Try a smaller ",
            OptionName("margin_km"),
            ", ",
            *_OTHERWISE,
        )
    return list(reply["elements"])


def _answer(server: str, query: str) -> requests.Response:
    """Requests would follow most redirects without the query, so they are followed here."""
    url, form = f"{server}/interpreter", {"data": query}
    for _ in range(_MOST_REDIRECTS):
        response = requests.request(
            "POST" if form else "GET",
            url,
            data=form,
            headers={"User-Agent": f"ersim/{__version__}"},
            timeout=_TIMEOUTS_S,
            allow_redirects=False,
            stream=True,
        )
        if not response.is_redirect:
            return response
        response.close()
        before, url = urlsplit(url), urljoin(url, response.headers["Location"])
        if urlsplit(url).scheme not in ("https", before.scheme):
            raise _failure(server, f"redirects to {url:.200}, which is not a secure web address")
        if response.status_code == requests.codes.see_other:
            form = {}
    raise _failure(server, "redirects in a circle")


def _check_status(server: str, response: requests.Response) -> None:
    status = response.status_code
    if status in (408, 429, 502, 503, 504):
        raise _PassingError(f"is too busy (HTTP {status})", _wait_asked_s(response))
    if status >= 500:
        raise _PassingError(f"has a fault (HTTP {status})", _wait_asked_s(response))
    if status == 407:
        raise _failure(server, "is behind a proxy that wants a password (HTTP 407)", _ASK_IT)
    if status in (401, 403, 406, 451):
        raise _failure(server, f"does not let this computer in (HTTP {status})", _ASK_IT)
    if status == 400:
        raise _failure(server, "does not understand the query (HTTP 400)")
    if status != 200:
        raise _failure(server, f"has no Overpass service at that address (HTTP {status})")


def _wait_asked_s(response: requests.Response) -> float | None:
    """`Retry-After` is seconds, or a time by the server's clock."""

    def moment(header: str) -> datetime:
        stated = parsedate_to_datetime(response.headers[header])
        return stated.replace(tzinfo=stated.tzinfo or UTC)

    if re.fullmatch(r"\d{1,9}(\.\d+)?", text := response.headers.get("Retry-After", "").strip()):
        return float(text)
    try:
        now = moment("Date") if "Date" in response.headers else datetime.now(UTC)
        return max((moment("Retry-After") - now).total_seconds(), 0)
    except (KeyError, ValueError):
        return None


def _body(response: requests.Response) -> bytearray:
    body = bytearray()
    for block in response.iter_content(_BLOCK_BYTES):
        body += block
        if len(body) > limits.MOST_DOCUMENT_BYTES:
            raise TooMuchAskedError("The roads are too many to download. Use an extract instead.")
    return body


def _explained(server: str, error: requests.RequestException) -> Exception:
    causes: list[BaseException] = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)

    def was(*kinds: type[BaseException]) -> bool:
        return any(isinstance(cause, kinds) for cause in causes)

    host = urlsplit(getattr(error.request, "url", None) or server).netloc
    if was(requests.exceptions.ProxyError):
        return _failure(server, "cannot be reached through this computer's proxy", _ASK_IT)
    if was(ssl.SSLCertVerificationError):
        why = "has a certificate that this computer does not trust, as behind some firewalls"
        return _failure(server, why, _ASK_IT)
    if was(ConnectionResetError, ssl.SSLEOFError, requests.exceptions.ChunkedEncodingError):
        return _PassingError("broke off its answer")
    if was(requests.exceptions.SSLError):
        return _failure(server, "could not make a secure connection")
    if was(TimeoutError) and not was(requests.ConnectTimeout):
        return _PassingError("did not answer in time")
    if was(requests.exceptions.ContentDecodingError):
        return _PassingError("sent a damaged answer")
    if was(ConnectionRefusedError):
        why = f"{host} refused the connection, so the server may be offline"
    elif was(socket.gaierror):
        why = f"the name {host} was not found, so it is misspelt or this computer is offline"
    else:
        why = f"nothing answers at {host}, so this computer or the server may be offline"
    return _failure(server, f"cannot be reached: {why}", "Check the connection and the address, ")
