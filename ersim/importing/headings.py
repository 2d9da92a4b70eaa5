"""Comparing column names, whatever their case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Sequence

# NEMSIS, the US standard for EMS reports, numbers its elements.
_NEMSIS = {
    "etimes01": "psap time",
    "etimes02": "call created time",
    "etimes03": "dispatched time",
    "etimes05": "en route time",
    "etimes06": "on scene time",
    "etimes07": "at patient time",
    "etimes09": "left scene time",
    "etimes11": "arrived hospital time",
    "etimes13": "cleared time",
    "eresponse03": "incident number",
    "eresponse13": "first unit",
    "eresponse14": "unit",
    "edispatch01": "incident type",
    "edispatch05": "priority",
    "edisposition01": "hospital",
}


def spelled_out(name: str) -> str:
    """Return the words for a heading that is a NEMSIS element's number, such as `eTimes.06`."""
    element = re.search(r"e(times|response|dispatch|disposition)\d\d", squash(name))
    return _NEMSIS.get(element[0], name) if element else name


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
