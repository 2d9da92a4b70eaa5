"""Road classes given as codes, whose meaning must be worked out from the roads that bear them."""

import re

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats
from ersim._support.formatting import natural_key

_FEDERAL_FIELD = re.compile(r"fun|fed|nfc|f_?sys|fhwa|^fc$", re.IGNORECASE)
_FEDERAL_SCHEMES = (
    {"freeway": (1, 2), "arterial": (3, 4), "collector": (5, 6), "local": (7,)},
    {"freeway": (1, 11, 12), "arterial": (2, 6, 14, 16), "collector": (7, 8, 17), "local": (9, 19)},
)
_MAIN_ROADS = ("collector", "arterial", "highway")
_TOO_RARE_TO_JUDGE = 0.005


def federal_classes(column: str, codes: pd.Series) -> dict[str, str] | None:
    """The US functional classes, of today or from before 2008, if the codes are those."""
    used = set(codes.unique()) - {"", "0"}
    for scheme in _FEDERAL_SCHEMES:
        meaning = {str(code): name for name, members in scheme.items() for code in members}
        named = _FEDERAL_FIELD.search(column) or used & {"14", "16", "17"}
        if named and used <= set(meaning) and any(meaning[code] == "local" for code in used):
            return {code: meaning.get(code, "local") for code in codes.unique()}
    return None


def judge_codes(
    codes: pd.Series, *, length_m: Floats, dead_end: Bools, named_class: pd.Series
) -> dict[str, str]:
    """A class for each of a city's own codes.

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
