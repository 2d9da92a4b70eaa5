"""Finding which field of a road layer plays which role."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from ersim._support.formatting import did_you_mean
from ersim.errors import InputError
from ersim.importing.options import column_option
from ersim.importing.roads.classes import NOT_A_ROAD, UNKNOWN, classes_of_words, share_understood
from ersim.importing.roads.directions import gives_sense_of, looks_like_directions

ROAD_ROLES = {
    "name": "Street name",
    "class": "Road class",
    "one_way": "One-way",
    "speed": "Speed",
    "bridge": "Bridge",
    "tunnel": "Tunnel",
    "level": "Level",
    "from_level": "Level at the start",
    "to_level": "Level at the end",
}

_ROAD = r"(?:road|rd|street|str|st|route|segment|seg)?"
_LEVEL = r"(?:z|zlev|zlevel|zlvl|elev|elevation|level|lev|lvl|levelcode|lvlco|grade)"
# A street's class in a plan for walking or cycling says nothing of who may drive on it.
_FOR_DRIVING = r"(?!.*(?:^ped|pedestr|walk|bike|bicyc|cycle|transit|curb|cross|landuse))"
_CLASS = (
    rf"{_FOR_DRIVING}(?:.*(?:class|clas|cls|klass).*|.*func.*|nfc|fc|frc|fow|c?fcc|mtfcc|fsystem|highway|hierarchy"
    r"|major(?:road|rd|street)?|arterial.*|artcode|(?:road|rd|rw|seg|segment)(?:type|typ|cat\w*))"
)
_KIND = (
    rf"{_FOR_DRIVING}(?:.*(?:type|typ|category|kind|use|desc|description|descript|status)"
    r"|layer|.*class.*)"
)
_MOST_CODES = 30


class Fields:
    """A layer's fields as text, in which 2.0 is `2` and a missing value is empty."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._text: dict[str, pd.Series] = {}
        self.names = tuple(str(name) for name in table.columns)

    def __getitem__(self, name: str) -> pd.Series:
        """All empty if there is no such field."""
        if name not in self._text:
            self._text[name] = self._as_text(name)
        return self._text[name]

    def tag(self, key: str) -> pd.Series:
        """Return the values of an OpenStreetMap tag, in lower case."""
        return self[next(self.called(key.replace("_", "")), "")].str.lower()

    def called(self, *patterns: str) -> Iterator[str]:
        """Yield the fields that hold something and match a pattern, in any case and spacing."""
        for pattern in patterns:
            for name in self.names:
                plain = re.sub(r"[\W_]", "", name.casefold())
                if re.fullmatch(pattern, plain) and (self[name] != "").any():
                    yield name

    def descriptions(self) -> list[str]:
        """Return the fields that sort roads into kinds."""
        return [name for name in self.called(_KIND) if self[name].nunique() <= 2 * _MOST_CODES]

    def _as_text(self, name: str) -> pd.Series:
        if name not in self.names:
            return pd.Series("", index=self._table.index, dtype="str")
        values = self._table.iloc[:, self.names.index(name)]
        text = values.astype("str").fillna("").str.normalize("NFKC").str.strip()
        text = text.str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)
        return text.mask(text.str.lower().isin(["<null>", "null", "nan", "n/a"]), "")


def find_roles(fields: Fields, chosen: dict[str, str], *, file: str) -> dict[str, str]:
    """Return every role's field, or an empty name. What the user has `chosen` is kept."""
    roles = {}
    for role, name in chosen.items():
        if role not in ROAD_ROLES:
            raise InputError(
                column_option("roads", role, None),
                f": roads have no such role. {did_you_mean(role, ROAD_ROLES)}",
            )
        same = [each for each in (name, *fields.names) if each.casefold() == name.casefold()]
        roles[role] = next((each for each in same if each in fields.names), "")
        if name and not roles[role]:
            raise InputError(
                f"{file} has no field '{name}' for ",
                column_option("roads", role, None),
                f". {did_you_mean(name, fields.names)}",
            )
    return {role: roles[role] if role in roles else _recognise(fields, role) for role in ROAD_ROLES}


def _recognise(fields: Fields, role: str) -> str:
    def first(*patterns: str, such_that: Callable[[pd.Series], bool] = lambda _: True) -> str:
        return next((name for name in fields.called(*patterns) if such_that(fields[name])), "")

    match role:
        case "name":
            full = rf"(?:full|complete|whole){_ROAD}(?:name|nam)|{_ROAD}(?:name|nam)full"
            names = fields.called(full, f"{_ROAD}(?:name|nam|nom)|street|road|label|nomvoie")
            fullest = max(names, key=lambda name: fields[name].str.len().sum(), default="")
            return first("name") or fullest or first(".*name")
        case "class":
            words = first("highway|fclass", ".*func.*", _CLASS, such_that=_names_classes)
            words = words or first(_KIND, such_that=_names_classes_of_road)
            codes = (".*func.*|nfc", f"{_FOR_DRIVING}.*class.*", _CLASS)
            return words or first(*codes, such_that=_holds_codes)
        case "one_way":
            plainly = (
                r"(?!.*(?:emergency|bicycle|bike|bus)).*(?:oneway|onewy|1way|sensunique|einbahn).*"
                r"|dir(?:of)?trav\w*|trafdir"
            )
            vaguely = r".*(?:dir|direction|directionality|flow|sens\w*)(?:code)?|travel"
            if flags := first("oneway", plainly):
                sense = partial(gives_sense_of, fields[flags])
                return first(vaguely, plainly, such_that=sense) or flags
            return first(vaguely, such_that=looks_like_directions)
        case "speed":
            limit = r"(?:max|posted|post|avg|average|travel)?(?:speed|spd)(?:limit|lim|lmt)?"
            names = fields.called(rf"{limit}(?:mph|kph|kmh|kmph)?|mph|kph|kmh")
            fullest = max(names, key=lambda name: (fields[name] != "").sum(), default="")
            return fullest or first(
                r"(?!.*(?:hump|bump|cam|date|zone|source|cat|class|rank))"
                r".*(?:speed|spd|mph|kph|kmh|vitesse).*"
            )
        case "bridge" | "tunnel":
            return first(f"(?:is)?{role}(?:yn|flag|ind)?")
        case "level":
            return first("layer|level|zlevel|zlev|gradelevel", such_that=_holds_levels)
        case "from_level":
            return first(rf"(?:f|fr|from|start){_LEVEL}|{_LEVEL}(?:f|from)")
        case _:
            return first(rf"(?:t|to|end){_LEVEL}|{_LEVEL}(?:t|to)")


def _names_classes(values: pd.Series) -> bool:
    return share_understood(values) >= 0.7


def _names_classes_of_road(values: pd.Series) -> bool:
    """In a field with a vague name, `Trail` and `Walk` may be only the ends of street names."""
    return _names_classes(values) and not classes_of_words(values).isin([NOT_A_ROAD, UNKNOWN]).all()


def _holds_codes(values: pd.Series) -> bool:
    return bool(2 <= values.nunique() <= _MOST_CODES)


def _holds_levels(values: pd.Series) -> bool:
    return bool(values[values != ""].str.fullmatch(r"[-+]?\d").mean() > 0.9)
