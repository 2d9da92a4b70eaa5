"""The library's remedies name command-line flags. In the window they name its controls."""

import re

from ersim.importing.roads import ROAD_ROLES
from ersim.importing.roles import ROLES

OPTION_LABELS = {
    "layer": "Sheet or layer",
    "encoding": "Encoding",
    "date_order": "Dates",
    "axes": "Axes",
    "crs": "Coordinates",
    "timezone": "Time zone",
    "speed_unit": "Speeds in",
}
VALUE_LABELS = {
    "day-first": "Day first",
    "month-first": "Month first",
    "xy": "Longitude or east first",
    "yx": "Latitude or north first",
    "kph": "km/h",
    "mph": "mph",
}

_OTHERS = {"responses": "Unit rows", "roads": "Roads", "server": "Server", "margin_km": "Margin"}
_ROLES = ROAD_ROLES | {name: role.label for each in ROLES.values() for name, role in each.items()}
_COLUMN = re.compile(r"--column(?: (\w+)\.(\w+)(?:=(?:NAME)?)?)?")
_OPTION = re.compile(
    r"(?<![\w-])--([a-z][a-z-]+)(?: [a-z]+=(?=\S))?(?: ?(NAME|day-first|month-first|xy|yx)\b)?"
)


def in_window_words(text: str) -> str:
    return _OPTION.sub(_option, _COLUMN.sub(_column, text))


def without_remedies(text: str) -> str:
    """Without the later sentences that name a flag: for once the import is over."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", text)
    return " ".join([first, *(each for each in rest if not _OPTION.search(each))])


def _column(match: re.Match[str]) -> str:
    role = (ROAD_ROLES if match[1] == "roads" else _ROLES).get(match[2])
    return f"“{role}” under Columns" if role else "the lists under Columns"


def _option(match: re.Match[str]) -> str:
    if (name := (OPTION_LABELS | _OTHERS).get(match[1].replace("-", "_"))) is None:
        return match[0]
    return f"“{name}: {VALUE_LABELS[match[2]]}”" if match[2] in VALUE_LABELS else f"“{name}”"
