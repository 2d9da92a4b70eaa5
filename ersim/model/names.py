"""Matching the many ways in which files name one station."""

import re
from collections.abc import Iterable

from ersim._support.formatting import did_you_mean
from ersim.errors import InputError

_STATION_WORDS = r"(?:fire|ems|station|stn|sta|st|fs|s|house|firehouse|hall|caserne|no|number|\W|_)"
_NUMBERED = re.compile(rf"{_STATION_WORDS}{{0,8}}(\d{{1,9}})(?:\.0)?(?:\s*[-–:,(].*|\s+\D.*)?")


def station_number(name: str) -> int | None:
    """Return the number in a station's name: 2 for `S02` or `Fire Station #2 - Headquarters`."""
    match = _NUMBERED.fullmatch(name.strip().casefold())
    return int(match[1]) if match else None


def match_station(name: str, stations: Iterable[str]) -> str | None:
    """Return the one station that `name` means: exactly, else in any case, else by number."""
    names = list(stations)
    if name in names:
        return name
    matches = [known for known in names if known.casefold().split() == name.casefold().split()]
    if not matches and (number := station_number(name)) is not None:
        matches = [known for known in names if station_number(known) == number]
    return matches[0] if len(matches) == 1 else None


def find_station(name: str, stations: Iterable[str], *, source: str = "") -> str:
    """As `match_station`, but no match is an error. `source` says where the name came from."""
    names = list(stations)
    if (match := match_station(name, names)) is None:
        where = f"{source}: there" if source else "There"
        raise InputError(f"{where} is no station '{name}'. {did_you_mean(name, names)}")
    return match
