"""Comparing column names, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Sequence

from ersim.importing.vocabulary import load_vocabulary


def spelled_out(name: str) -> str:
    """Return the words for a heading that is a NEMSIS element's number, such as `eTimes.06`."""
    element = re.search(r"e(times|response|dispatch|disposition)\d\d", squash(name))
    elements = load_vocabulary("headings", "elements").items() if element else ()
    return next(
        (words for words, terms in elements if element and element[0] in terms.built_in), name
    )


def squash(name: str) -> str:
    """Return a heading as bare letters and digits: `callno` for `Call #`, `CALL_NO` or `callNo`."""
    plain = unicodedata.normalize("NFKD", name.casefold().replace("#", "no").replace("°", "o"))
    return re.sub(r"[^a-z0-9]", "", plain)


def rank(name: str, patterns: Sequence[str]) -> int | None:
    """Return the index of the first pattern that matches a heading, or its `c` in `a.b.c`."""
    name = spelled_out(name)
    bare = re.sub(r"\(.*\)|\[.*\]", "", name)
    forms = {squash(name), squash(bare), squash(name.rpartition(".")[2])} - {""}
    places = (
        place
        for place, pattern in enumerate(patterns)
        if any(re.fullmatch(pattern, form) for form in forms)
    )
    return next(places, None)
