"""Road classes that are spelled out: as words, OpenStreetMap tags or US Census codes."""

import re

import pandas as pd

NOT_A_ROAD = "not a road"
UNKNOWN = ""

_UNDRIVABLE = (
    r"pedestri|foot ?(?:way|path|bridge)|side ?walk|walkway|stair|\bstwy\b|\bsteps\b"
    r"|cycle ?(?:way|path)|\brail(?:road|way)?s?\b|\bpaper\b|proposed|unbuilt|vacated"
)
# The first match counts: `motorway_link` is a ramp, and a `minor arterial` is no minor road.
_PATTERNS = {
    NOT_A_ROAD: _UNDRIVABLE
    + r"|\b(path|(?<!vehicular )trail|bridleway|bike\w*|bicycle|boardwalk|walk|ferry|tram"
    r"|subway|river|creek|stream|shoreline|boundary|\w*statistical|hydro\w*|construction|planned|abandoned|razed"
    r"|disused|platform|corridor$|elevator|raceway|runway|bus stop|guideway|via ferrata|rest area"
    r"|services|non ?vehicular)\b|^s1(710|720|8[23]0)$|^a7[12]$|^[rhlp]\d{4}$|^[b-h]\d\d$",
    "ramp": r"ramp|(motorway|trunk) link|slip road|interchange|bretelle|^s1630$|^a6[03]$",
    "freeway": r"freeway|motorway|interstate|\bfwy\b|tollway|limited access|autoroute|autobahn"
    r"|^s1100$|^a1\d$",
    "service": r"alley|lane ?way|^lane$|driveway|parking|private|^service\b|^track|living street"
    r"|vehicular trail|emergency|fire (lane|road)|ruelle|^s1(500|730|740|750|780)$|^a(5\d|7\d)$",
    "collector": r"collect|tertiary|distributor|^b road|^s1640$|^a64$",
    "arterial": r"arteri|art[eè]re|primary|secondary|major|principal|thoroughfare|^main\b|^a road"
    r"|^s1200$|^a3\d$",
    "highway": r"highway|trunk|expressway|^(state|us) route|^a2\d$",
    "local": r"local|residential|unclassified|minor|neighbou?rhood|busway|^road$|^city street"
    r"|^s1400$|^a(4\d|6\d)$",
}
_COMPILED = {road_class: re.compile(pattern) for road_class, pattern in _PATTERNS.items()}
# A name may lack its ending, so that `Railroad` alone is Railroad Avenue.
_NAMED = {
    NOT_A_ROAD: r"(?:\b(?:stwy|stairway|footbridge|footpath|bike path)"
    r"|\w\W+(?:stairs|steps|railroad))$",
    "ramp": r"\b(?:on|off)?ramp\b",
    "freeway": r"^(?:i|ih)[- ]+\d+\b(?!.*(?:frontage|service|access))|^interstate \d+$"
    r"|\b(?:freeway|fwy|motorway)(?: [nsew]b?)?$|^(?:hwy|highway|us|sr)[- ]*\d+ \w+bound$",
}


def class_of_word(value: str) -> str:
    if value.startswith("[") and "," in value:  # OSMnx lists the classes of ways that it merged
        parts = [class_of_word(part) for part in value[1:].split(",")]
        return next((part for part in parts if part not in (NOT_A_ROAD, UNKNOWN)), parts[0])
    text = re.sub(r"[\W_]+", " ", value.casefold()).strip()
    return next((name for name, pattern in _COMPILED.items() if pattern.search(text)), UNKNOWN)


def classes_of_words(values: pd.Series) -> pd.Series:
    return values.map({value: class_of_word(value) for value in values.unique()})


def share_understood(values: pd.Series) -> float:
    """Of the values that are not empty, the share that name a class."""
    stated = values[values != ""]
    return float((classes_of_words(stated) != UNKNOWN).mean()) if len(stated) else 0.0


def says_undrivable(values: pd.Series) -> pd.Series:
    """Stricter than a class: in a field of street types, a `Trail` or a `Walk` is a street."""
    return values.str.replace("_", " ").str.contains(_UNDRIVABLE, case=False)


def classes_of_names(names: pd.Series) -> pd.Series:
    """The little that a road's name tells of its class."""
    classes = pd.Series(UNKNOWN, index=names.index, dtype=object)
    for road_class, pattern in reversed(_NAMED.items()):
        classes[names.str.contains(pattern, case=False)] = road_class
    return classes
