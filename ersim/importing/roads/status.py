"""Reading a field that says which roads are built and open."""

import re

import pandas as pd

from ersim.importing.roads.classes import says_undrivable

_NOT_OPEN = re.compile(
    r"\b(plan+ed|planning|propos\w*|future|project(ed|e|ee)|concept\w*|prelim\w*|platted"
    r"|paper|en projet"
    r"|(under|in|en) ?constr\w*|construction$"
    r"|(un|not ?(yet )?)(built|open(ed)?|constructed|developed)"
    r"|closed|abandon\w*|vacat\w*|retired|removed|demolished|deleted|decommissioned|obliterated"
    r"|inactive|historic(al)?$|disused|impassable|out of service|non ?exist\w*|does not exist"
    r"|projeté\w*|fermée?|geplant|planung|im bau|gesperrt|proyectad\w|cerrad\w|en construcción"
    r"|planejad\w|projetad\w|em construção|gepland|in aanleg)\b"
)
_OPEN_AFTER_ALL = re.compile(r"^(open|existing|active|built)\b|season|winter|not closed")
_NO, _YES = ("n", "no", "false", "f", "0"), ("y", "yes", "true", "t", "1", "-1")
OPEN_FLAG = (
    r"(?:is)?(?:active|built|open|existing|exists|constructed|drive?able|routable)(?:yn|flag)?"
)
CLOSED_FLAG = r"(?:is)?(?:planned|proposed|future|retired|closed|paper|vacated|unbuilt)(?:yn|flag)?"


def not_open(column: str, values: pd.Series) -> pd.Series:
    """Return whether each value says that its road is not built, or not open."""
    name = re.sub(r"[\W_]", "", column.casefold())
    flags = (
        _NO if re.fullmatch(OPEN_FLAG, name) else _YES if re.fullmatch(CLOSED_FLAG, name) else ()
    )
    if not values.str.lower().isin(["", *_NO, *_YES]).all():  # `BUILT` may be a year
        flags = ()
    closed = [value for value in values.unique() if value.lower() in flags or _says_closed(value)]
    return values.isin(closed) | says_undrivable(values)


def _says_closed(value: str) -> bool:
    text = re.sub(r"[\W_]+", " ", value.casefold()).strip()
    return bool(_NOT_OPEN.search(text) and not _OPEN_AFTER_ALL.search(text))
