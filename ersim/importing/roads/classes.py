"""Road classes from a layer's words, OpenStreetMap tags, US codes, or a city's own codes."""

import re

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats
from ersim._support.formatting import natural_key

NOT_A_ROAD = "not a road"
UNKNOWN = ""

_UNDRIVABLE = (
    r"pedestri|foot ?(?:way|path|bridge)|side ?walk|walkway|stair|\bstwy\b|\bsteps\b"
    r"|cycle ?(?:way|path)|\brail(?:road|way)?s?\b|\bpaper\b|proposed|unbuilt|vacated"
    r"|centroid|sentier|escalier|piste cyclable|liaison maritime"
)
# The first match counts: `motorway_link` is a ramp, a `minor arterial` is no minor road, and
# an edge that OSMnx merged from `residential` and `steps` is no road.
_PATTERNS = {
    NOT_A_ROAD: _UNDRIVABLE
    + r"|\b(path|(?<!vehicular )trail|bridleway|bike\w*|bicycle|boardwalk|walk|ferry|tram"
    r"|subway|river|creek|stream|shoreline|boundary|\w*statistical|hydro\w*|construction|planned|abandoned|razed"
    r"|disused|platform|corridor$|elevator|raceway|runway|bus stop|guideway|via ferrata|rest area"
    r"|services|non ?vehicular)\b|^s1(710|720|8[23]0)$|^a7[12]$|^[rhlp]\d{4}$|^[b-h]\d\d$",
    "ramp": r"ramp|(motorway|trunk) link|slip road|interchange|bretelle|^s1630$|^a6[03]$",
    "freeway": r"freeway|motorway|interstate|\bfwy\b|tollway|limited access|autorout|autobahn"
    r"|^s1100$|^a1\d$",
    "service": r"alley|lane ?way|^lane$|driveway|parking|private|^service\b|^track|living street"
    r"|vehicular trail|emergency|fire (lane|road)|ruelle|^chemin$|secondary access|^restricted"
    r"|^s1(500|730|740|750|780)$|^a(5\d|7\d)$",
    "collector": r"collect|tertiary|distributor|^b road|^s1640$|^a64$",
    "arterial": r"arteri|art[eè]re|primary|secondary|major|principal|thoroughfare|^main\b|^a road"
    r"|^s1200$|^a3\d$",
    "highway": r"highway|trunk|expressway|^(state|us) route|^a2\d$",
    "local": r"local|residential|unclassified|minor|neighbou?rhood|busway|^road$|^city street"
    r"|^route (à|a|empierr)|^rond point|^s1400$|^a(4\d|6\d)$",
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
_FEDERAL_FIELD = re.compile(r"fun|fed|nfc|f_?sys|fhwa|^fc$", re.IGNORECASE)
_FEDERAL_SCHEMES = (
    {"freeway": (1, 2), "arterial": (3, 4), "collector": (5, 6), "local": (7,)},
    {"freeway": (1, 11, 12), "arterial": (2, 6, 14, 16), "collector": (7, 8, 17), "local": (9, 19)},
)
_OSM_TAG = (
    r"residential|unclassified|living_street|service|\w+_link"
    r"|motorway|trunk|primary|secondary|tertiary|busway|track|footway|cycleway"
)
_MAIN_ROADS = ("collector", "arterial", "highway")
_TOO_RARE_TO_JUDGE = 0.005


def class_of_word(value: str) -> str:
    """Return the road class that a field's value names, `NOT_A_ROAD` or `UNKNOWN`."""
    text = re.sub(r"[\W_]+", " ", value.casefold()).strip()
    return next((name for name, pattern in _COMPILED.items() if pattern.search(text)), UNKNOWN)


def classes_of_words(values: pd.Series) -> pd.Series:
    """Return `class_of_word` for each value."""
    return values.map({value: class_of_word(value) for value in values.unique()})


def share_understood(values: pd.Series) -> float:
    """Return the share of the values, empty ones aside, that name a class."""
    stated = values[values != ""]
    return float((classes_of_words(stated) != UNKNOWN).mean()) if len(stated) else 0.0


def are_osm_tags(values: pd.Series) -> pd.Series:
    """Return whether each value is one of the usual ones of OpenStreetMap's `highway`."""
    return values.str.fullmatch(_OSM_TAG)


def says_undrivable(values: pd.Series) -> pd.Series:
    """Return whether each value rules out driving. A `Trail` or a `Walk` may be a street."""
    return values.str.replace("_", " ").str.contains(_UNDRIVABLE, case=False)


def classes_of_names(names: pd.Series) -> pd.Series:
    """Return the class that each road's name gives away, which is mostly `UNKNOWN`."""
    classes = pd.Series(UNKNOWN, index=names.index, dtype=object)
    for road_class, pattern in reversed(_NAMED.items()):
        classes[names.str.contains(pattern, case=False)] = road_class
    return classes


def federal_classes(column: str, codes: pd.Series) -> dict[str, str] | None:
    """Return each code's class if they are US functional classes, new or from before 2008."""
    used = set(codes.unique()) - {"", "0"}
    for scheme in _FEDERAL_SCHEMES:
        meaning = {str(code): name for name, members in scheme.items() for code in members}
        named = _FEDERAL_FIELD.search(column) or used & {"14", "16", "17"}
        if named and used <= set(meaning) and any(meaning[code] == "local" for code in used):
            return {code: meaning.get(code, "local") for code in codes.unique()}
    return None


def infer_classes(
    codes: pd.Series, *, length_m: Floats, dead_end: Bools, named_class: pd.Series
) -> dict[str, str]:
    """Return a class for each of a city's own codes, from the roads that bear them.

    Names reveal freeways and ramps. The code with the most road is local. Main roads seldom come
    to a dead end, and rank by how far their code is from the local one.
    """
    roads = pd.DataFrame({"code": codes, "length_m": length_m, "dead_end": dead_end})
    for name in ("freeway", "ramp"):
        roads[name] = named_class == name
    facts = roads.groupby("code").mean().assign(length_m=roads.groupby("code")["length_m"].sum())
    facts = facts.loc[sorted(facts.index, key=natural_key)]
    meaning = dict.fromkeys(facts.index, "local")
    for name in ("freeway", "ramp"):
        meaning |= dict.fromkeys(facts.index[facts[name] > 0.5], name)
    rest = facts[[name == "local" for name in meaning.values()]]
    if rest.empty:
        return meaning
    local = rest["length_m"].idxmax()
    local_dead_ends = rest.loc[local, "dead_end"]
    others = rest.drop(index=[local, ""], errors="ignore")
    others = others[others["length_m"] >= _TOO_RARE_TO_JUDGE * facts["length_m"].sum()]
    minor = others["dead_end"] > max(1.5 * local_dead_ends, 0.2)
    meaning |= dict.fromkeys(others.index[minor], "service")
    through = others[~minor & (others["dead_end"] <= max(0.6 * local_dead_ends, 0.05))]
    ranked = _lowest_first(through["length_m"], local)
    ladder = _MAIN_ROADS[1:2] if len(ranked) == 1 else _MAIN_ROADS[: len(ranked)]
    rungs = np.arange(len(ranked)) * len(ladder) / (len(ranked) + (len(ranked) > 3) or 1)
    return meaning | {code: ladder[int(rung)] for code, rung in zip(ranked, rungs, strict=True)}


def _lowest_first(length_m: pd.Series, local: str) -> list[str]:
    """`length_m` is by code, in the codes' order."""
    if local == "0" or not all(code.isdecimal() for code in [local, *length_m.index]):
        # Such codes say nothing of which way the ranks run, but higher classes are rarer.
        return list(length_m.sort_values(ascending=False, kind="stable").index)
    below = length_m[[int(code) < int(local) for code in length_m.index]]
    above = length_m.drop(index=below.index)
    return list(below.index[::-1] if below.sum() >= above.sum() else above.index)
