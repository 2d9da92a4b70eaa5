"""Comparing column names, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Sequence


def squash(name: str) -> str:
    """`callno` for `Call #`, `CALL_NO` and `callNo`."""
    plain = unicodedata.normalize("NFKD", name.casefold().replace("#", "no").replace("°", "o"))
    return re.sub(r"[^a-z0-9]", "", plain)


def rank(name: str, patterns: Sequence[str]) -> int | None:
    """The place of the first pattern that matches the name, or its last part in `a.b.c`."""
    bare = re.sub(r"\(.*\)|\[.*\]", "", name)
    forms = {squash(name), squash(bare), squash(name.rpartition(".")[2])} - {""}
    places = (
        place
        for place, pattern in enumerate(patterns)
        if any(re.fullmatch(pattern, form) for form in forms)
    )
    return next(places, None)
