"""Finding which field of a road layer plays which role."""

import re
from collections.abc import Callable, Iterator
from functools import partial

import pandas as pd

from ersim._support.formatting import did_you_mean
from ersim.errors import InputError
from ersim.importing.options import column_option
from ersim.importing.roads.classes import (
    NOT_A_ROAD,
    UNKNOWN,
    are_osm_tags,
    classes_of_words,
    share_understood,
)
from ersim.importing.roads.directions import BOTH, gives_sense_of, looks_like_directions, of_costs
from ersim.importing.roads.status import CLOSED_FLAG, OPEN_FLAG, not_open

ROAD_ROLES = {
    "name": "Street name",
    "class": "Road class",
    "one_way": "One-way",
    "speed": "Speed",
    "forward_speed": "Speed along the line",
    "backward_speed": "Speed against the line",
    "status": "Built or open",
    "bridge": "Bridge",
    "tunnel": "Tunnel",
    "level": "Level",
    "from_level": "Level at the start",
    "to_level": "Level at the end",
}

_ROAD = r"(?:road|rd|street|str|st|route|segment|seg)?"
_LEVEL = r"(?:z|zlev|zlevel|zlvl|elev|elevation|level|lev|lvl|levelcode|lvlco|grade)"
# A street's class in a plan for walking or cycling says nothing of who may drive on it.
_FOR_DRIVING = r"(?!.*(?:^ped|pedestr|walk|bike|bicyc|(?<!life)cycle|transit|curb|cross|landuse))"
_CLASS = (
    rf"{_FOR_DRIVING}(?:.*(?:class|clas|cls|klass).*|.*func.*|nfc|fc|frc|fow|c?fcc|mtfcc|fsystem|highway|hierarchy"
    r"|major(?:road|rd|street)?|arterial.*|artcode|(?:road|rd|rw|seg|segment)(?:type|typ|cat\w*))"
)
_KIND = (
    rf"{_FOR_DRIVING}(?:.*(?:type|typ|category|kind|use|desc|description|descript)"
    r"|nature|layer|.*class.*)"
)
# A road whose paving or sidewalk is planned is there all the same.
_STATUS = (
    rf"{_FOR_DRIVING}(?!.*(?:pav|surf|maint|plow|snow|sweep|light|review|edit|qa|qc|addr|name|proj))"
    rf"(?:.*(?:status|statut|lifecycle\w*|existence)(?:desc\w*|code|cd|type)?|{_ROAD}statu?|stage|phase"
    rf"|etat|estado|zustand|{OPEN_FLAG}|{CLOSED_FLAG})"
)
_SPEED = r"(?:max|posted|post|avg|average|travel|free|ff|freeflow)?(?:speed|spd)(?:limit|lim|lmt)?"
_UNIT = r"(?:mph|kph|kmh|kmph)?"
_ONE_SIDE = {
    role: rf"{_SPEED}{_UNIT}(?:{side}){_UNIT}|(?:{side})(?:{_SPEED}{_UNIT}|mph|kph)"
    for role, side in (
        ("forward_speed", "forward|fwd|ab|ft|fr"),
        ("backward_speed", "backward|bwd|reverse|ba|tf|to"),
    )
}
_MOST_CODES = 30
_TOO_FEW_TO_VARY = 3


class Fields:
    """A layer's fields as text, in which 2.0 is `2` and a missing value is empty."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._text: dict[str, pd.Series] = {}
        self._lower: dict[str, pd.Series] = {}
        self.names = tuple(str(name) for name in table.columns)
        self._plain = {name: re.sub(r"[\W_]", "", name.casefold()) for name in self.names}

    def __getitem__(self, name: str) -> pd.Series:
        """All empty if there is no such field."""
        if name not in self._text:
            self._text[name] = self._as_text(name)
        return self._text[name]

    def tag(self, key: str) -> pd.Series:
        """Return the values of an OpenStreetMap tag, in lower case."""
        name = next(self.called(key.replace("_", "")), "")
        if name not in self._lower:
            self._lower[name] = self[name].str.lower()
        return self._lower[name]

    def called(self, *patterns: str) -> Iterator[str]:
        """Yield the fields that hold something and match a pattern, in any case and spacing."""
        for pattern in patterns:
            for name, plain in self._plain.items():
                if re.fullmatch(pattern, plain) and (self[name] != "").any():
                    yield name

    def cost_beside(self, name: str) -> str:
        """Return the field of costs that goes with `name`, if that is a `reverse_cost`."""
        reverse = re.fullmatch(r"r(?:ev(?:erse)?)?_?co(?:st(.*))?", name, re.IGNORECASE)
        cost = f"cost{reverse[1] or ''}".lower() if reverse else None
        return next((each for each in self.names if each.lower() == cost), "")

    def descriptions(self) -> list[str]:
        """Return the fields that sort roads into kinds."""
        return [name for name in self.called(_KIND) if self[name].nunique() <= 2 * _MOST_CODES]

    def _as_text(self, name: str) -> pd.Series:
        if name not in self.names:
            return pd.Series("", index=self._table.index, dtype="str")
        values = self._table.iloc[:, self.names.index(name)]
        codes, distinct = pd.factorize(values.astype("str").fillna(""))
        text = pd.Series(distinct, dtype="str").str.normalize("NFKC").str.strip()
        text = text.str.replace(r"^(-?\d+)\.0+$", r"\1", regex=True)
        text = text.mask(text.str.lower().isin(["<null>", "null", "nan", "n/a"]), "")
        return pd.Series(text.array.take(codes), self._table.index, name=name)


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
    if "speed" in roles:
        roles = dict.fromkeys(_ONE_SIDE, "") | roles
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
            return _class_field(fields)
        case "one_way":
            plainly = (
                r"(?!.*(?:emergency|bicycle|bike|bus)).*(?:oneway|onewy|1way|sensunique|einbahn).*"
                r"|dir(?:of)?trav\w*|trafdir|directed"
            )
            vaguely = r".*(?:dir|direction|directionality|flow|sens\w*)(?:code)?|travel"
            for name in fields.names:
                cost = fields.cost_beside(name)
                if cost and (of_costs(fields[cost], fields[name]) != BOTH).any():
                    return name
            if flags := first("oneway", plainly):
                sense = partial(gives_sense_of, fields[flags])
                return first(vaguely, plainly, such_that=sense) or flags
            return first(vaguely, such_that=looks_like_directions)
        case "speed":
            names = fields.called(rf"{_SPEED}{_UNIT}|mph|kph|kmh")
            fullest = max(names, key=lambda name: (fields[name] != "").sum(), default="")
            return fullest or first(
                rf"(?!(?:{'|'.join(_ONE_SIDE.values())})$)"
                r"(?!.*(?:hump|bump|cam|date|zone|source|cat|class|rank))"
                r".*(?:speed|spd|mph|kph|kmh|vitesse|vitmoy).*"
            )
        case "forward_speed" | "backward_speed":
            return first(_ONE_SIDE[role])
        case "status":
            closed = {name: not_open(name, fields[name]).mean() for name in fields.called(_STATUS)}
            # A field that closes most of a layer is about something else.
            fitting = {name: share for name, share in closed.items() if 0 < share <= 0.5}
            return max(fitting, key=fitting.__getitem__, default="")
        case "bridge" | "tunnel":
            return first(f"(?:is)?{role}(?:yn|flag|ind)?")
        case "level":
            return first("layer|level|zlevel|zlev|gradelevel", such_that=_holds_levels)
        case "from_level":
            return first(rf"(?:f|fr|from|start){_LEVEL}|{_LEVEL}(?:f|from)")
        case _:
            return first(rf"(?:t|to|end){_LEVEL}|{_LEVEL}(?:t|to)")


def _class_field(fields: Fields) -> str:
    """A class varies: a field that calls every road a highway names only the kind of feature."""
    tagged = (name for name in fields.called("highway|fclass") if are_osm_tags(fields[name]).any())
    if name := next((name for name in tagged if _names_classes(fields[name])), ""):
        return name
    named = fields.called("highway|fclass", ".*func.*", _CLASS)
    worded = [name for name in named if _names_classes(fields[name])]
    worded += [name for name in fields.called(_KIND) if _names_classes_of_road(fields[name])]
    found = {name: _classes_driven(fields[name]) for name in worded}
    varied = [name for name in worded if len(found[name]) > 1]
    minor = [
        name for name in worded if found[name] <= {"local"} or len(fields[name]) <= _TOO_FEW_TO_VARY
    ]
    sorting = [name for name in minor if fields[name].nunique() > 1]
    coded = fields.called(".*func.*|nfc", f"{_FOR_DRIVING}.*class.*", _CLASS)
    codes = [name for name in coded if name not in worded and _holds_codes(fields[name])]
    return next(iter([*varied, *sorting, *codes, *minor]), "")


def unvaried_classes(fields: Fields) -> Iterator[str]:
    """Yield the fields that would give the class, but give all roads the same one."""
    for name in fields.called(_CLASS):
        if _names_classes(fields[name]) and len(_classes_driven(fields[name])) == 1:
            yield name


def unread_statuses(fields: Fields) -> Iterator[tuple[str, bool]]:
    """Yield each field of status that holds only codes, or (true) that closes most roads."""
    for name in fields.called(_STATUS):
        values = fields[name]
        is_coded = values.nunique() > 1 and values.str.len().max() <= 3 and "stat" in name.lower()
        if (closes_most := bool(not_open(name, values).mean() > 0.5)) or is_coded:
            yield name, closes_most


def _classes_driven(values: pd.Series) -> set[str]:
    found = classes_of_words(values).mask(values == "", "local")
    return set(found.unique()) - {NOT_A_ROAD, UNKNOWN}


def _names_classes(values: pd.Series) -> bool:
    return share_understood(values) >= 0.7


def _names_classes_of_road(values: pd.Series) -> bool:
    """In a field with a vague name, `Trail` and `Walk` may be only the ends of street names."""
    return _names_classes(values) and not classes_of_words(values).isin([NOT_A_ROAD, UNKNOWN]).all()


def _holds_codes(values: pd.Series) -> bool:
    return bool(2 <= values.nunique() <= _MOST_CODES)


def _holds_levels(values: pd.Series) -> bool:
    return bool(values[values != ""].str.fullmatch(r"[-+]?\d").mean() > 0.9)
