"""What the words in a date mean: months from the Unicode CLDR, and zones from the tz database.

Both depend on the place: `listopada` is November in Poland and October in Croatia, and `CST` is
used in Chicago and in Shanghai.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ersim.importing.vocabulary import load_vocabulary

# English stands apart, so that most logs need load no other.
_COMMON_LANGUAGES = (("en",), ("fr", "es", "pt", "de", "nl"))
_UTC_WORDS = ("z", "ut", "utc", "gmt", "zulu")
_SHORTEST_ABBREVIATION = 3


class Locality(NamedTuple):
    """Where a log was written, and the user's `ImportOptions.clock`."""

    timezone: str
    clock: str | None = None


def month_number(word: str, locality: Locality | None) -> int | None:
    """Return the month, from 1 to 12, that a word names. None if it is unknown, or names two.

    The place's languages come first. With no place, only the commonest languages are tried.
    """
    word = _plain(word)
    for month, terms in load_vocabulary("dates", "months").items():
        if word in map(_plain, terms.own + terms.built_in):
            return int(month)
    near = (_languages(_country(locality.timezone)) if locality else (), *_COMMON_LANGUAGES)
    for languages in near:
        if months := _month_names(languages).get(word):
            return _only(months)
    if len(word) >= _SHORTEST_ABBREVIATION:
        names = _month_names(sum(near, ())).items()
        if months := {month for name, own in names if name.startswith(word) for month in own}:
            return _only(months)
    if locality is None:
        return None
    everywhere = {each for country in _cldr("territory_zones") for each in _languages(country)}
    return _only(_month_names(tuple(sorted(everywhere))).get(word, set()))


@cache
def zone_offset_s(word: str, locality: Locality | None, year: int) -> float | None:
    """Return how far ahead of UTC a zone's name is: NaN for local time, None if it is unknown.

    With no place, any word but one for UTC is taken as local time.
    """
    word = _plain(word)
    if word in _UTC_WORDS:
        return 0
    if locality is None or locality.clock == "local":
        return np.nan
    countries = _cldr("territory_zones")
    # Some dispatch systems leave out the last letter: `20240506083000PD`.
    spellings = (word, f"{word}t") if len(word) == 2 else (word,)
    for zones in ([locality.timezone], countries.get(_country(locality.timezone), ())):
        names = [_zone_names(zone, locality.timezone, year) for zone in zones]
        for spelling in spellings:
            if offsets := {each[spelling] for each in names if spelling in each}:
                if len(offsets) == 1:
                    return offsets.pop()
                break
    world = (_abbreviations(zone, year) for zones in countries.values() for zone in zones)
    offsets = {each[word] for each in world if word in each}
    return offsets.pop() if len(offsets) == 1 else 0 if locality.clock == "utc" else None


def _plain(word: str) -> str:
    return "".join(filter(str.isalpha, unicodedata.normalize("NFKD", word.casefold())))


def _only(months: set[int]) -> int | None:
    return min(months) if len(months) == 1 else None


def _cldr(table: Any) -> Any:
    from babel.core import get_global

    return get_global(table)


def _canonical(zone: str) -> str:
    return str(_cldr("zone_aliases").get(zone, zone))


def _country(zone: str) -> str:
    return str(_cldr("zone_territories").get(_canonical(zone), ""))


def _languages(country: str) -> tuple[str, ...]:
    from babel.languages import get_official_languages

    return get_official_languages(country, regional=True, de_facto=True)


def _locales(languages: Iterable[str], country: str = "") -> list[Any]:
    from babel import Locale, localedata

    names = (name for each in languages for name in (each, f"{each}_{country}"))
    return [Locale.parse(name) for name in names if localedata.exists(name)]


@cache
def _month_names(languages: tuple[str, ...]) -> dict[str, set[int]]:
    months = defaultdict(set)
    for locale in _locales(languages):
        for use in ("format", "stand-alone"):
            for width in ("wide", "abbreviated"):
                for month, name in locale.months[use][width].items():
                    if not any(map(str.isdigit, name)):
                        months[_plain(name.split()[-1])].add(month)
    return dict(months)


def _seasons(zone: str, year: int) -> list[tuple[str, float]]:
    """A zone's abbreviation and offset in January and in July."""
    with suppress(ZoneInfoNotFoundError):
        moments = (datetime(year, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
        return [
            (f"{each:%Z}", (each.utcoffset() or timedelta()).total_seconds()) for each in moments
        ]
    return []


def _abbreviations(zone: str, year: int) -> dict[str, float]:
    return {name.lower(): offset_s for name, offset_s in _seasons(zone, year) if name.isalpha()}


def _zone_names(zone: str, home: str, year: int) -> dict[str, float]:
    """Each name of a zone's time in the languages of `home`, with its offset."""
    if not (offsets := [offset_s for _, offset_s in _seasons(zone, year)]):
        return {}
    kinds = {"standard": min(offsets)}
    if max(offsets) > min(offsets):
        kinds["daylight"] = max(offsets)
    names = {}
    if zone == home:
        kinds["generic"] = names[_plain(zone)] = np.nan
    country = _country(home)
    for locale in _locales((*_languages(country), "en"), country):
        shared = locale.meta_zones.get(_cldr("meta_zones").get(_canonical(zone)), {})
        for entry in (shared, locale.time_zones.get(_canonical(zone), {})):
            for width in ("short", "long"):
                worded = entry.get(width, {})
                names |= {_plain(worded[kind]): kinds[kind] for kind in kinds if kind in worded}
    return names | _abbreviations(zone, year)
