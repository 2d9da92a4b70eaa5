"""Comparing column names with the vocabulary, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, lru_cache

from ersim.importing.vocabulary import Terms, load_vocabulary

OWN_TERM = -1
"""The rank of a heading that the user's own terms list."""


@lru_cache(maxsize=4096)
def squash(name: str) -> str:
    """Return a heading as bare letters and digits: `callno` for `Call #`, `CALL_NO` or `callNo`."""
    plain = unicodedata.normalize("NFKD", name.casefold().replace("#", "no").replace("°", "o"))
    return re.sub(r"[^a-z0-9]", "", plain)


def spelled_out(name: str) -> str:
    """Return the words for a heading that is a NEMSIS element's number, such as `eTimes.06`."""
    if element := re.search(r"e(times|response|dispatch|disposition)\d\d", squash(name)):
        return meaning("elements", element[0]) or name
    return name


@cache
def pattern(template: str) -> re.Pattern[str]:
    """Compile a pattern in which `{unit}` or `{parts.year}` stands for any of those terms."""
    return re.compile(_expanded(template))


@cache
def keys(table: str) -> tuple[str, ...]:
    """Return the keys of one table of the vocabulary, in its order."""
    return tuple(key.split(".", 1)[1] for key in _terms() if key.startswith(f"{table}."))


def meaning(table: str, word: str) -> str | None:
    """Return the first key of a table that has this word among its terms."""
    found = (key for key in keys(table) if pattern(f"{{{table}.{key}}}").fullmatch(squash(word)))
    return next(found, None)


def rank(name: str, patterns: Sequence[str]) -> int | None:
    """Return the index of the first pattern that matches a heading, or its `c` in `a.b.c`."""
    forms = _forms(name)
    places = (
        place for place, each in enumerate(patterns) if any(map(pattern(each).fullmatch, forms))
    )
    return next(places, None)


def rank_as(name: str, key: str) -> int | None:
    """Return how well a heading suits a role, by its key such as `calls.unit`. Lower is better."""
    terms = _terms()[key]
    if any(name.casefold() == own.casefold() or squash(own) in _forms(name) for own in terms.own):
        return OWN_TERM
    return rank(name, terms.built_in)


def reload_terms() -> None:
    """Take up any change to the user's own terms."""
    if load_vocabulary("headings") != _terms():
        for cached in (_terms, pattern, _forms):
            cached.cache_clear()


@cache
def _terms() -> dict[str, Terms]:
    return load_vocabulary("headings")


def _expanded(template: str) -> str:
    return re.sub(r"\{([a-z][\w. ]*)\}", lambda key: _any_term(key[1]), template)


def _any_term(key: str) -> str:
    terms = _terms()[key if "." in key else f"words.{key}"]
    built_in = map(_expanded, terms.built_in)
    return f"(?:{'|'.join([*filter(None, map(squash, terms.own)), *built_in]) or '(?!)'})"


@lru_cache(maxsize=4096)
def _forms(name: str) -> frozenset[str]:
    name = spelled_out(name)
    bare = re.sub(r"\(.*\)|\[.*\]", "", name)
    return frozenset({squash(name), squash(bare), squash(name.rpartition(".")[2])} - {""})
