"""Reading a one-way field."""

import re

import numpy as np
import pandas as pd

from ersim.arrays import Floats, Ints

BOTH, FORWARD, BACKWARD, CLOSED, UNKNOWN = 0, 1, -1, 2, 3

_SPELLINGS = {
    BOTH: "no n false 0 b both bothways bothdirections bd bi bidirectional tw two twoway 2way "
    "none non nein reversible alternating unknown u",
    FORWARD: "yes y true 1 ft fromto forward forwards f oneway 1way one ow with positive + oui ja "
    "onewayft onewayfromto samedirection indirection",
    BACKWARD: "-1 tf tofrom backward backwards reverse reversed r t against negative - opposite "
    "onewaytf onewaytofrom oppositedirection inoppositedirection",
    CLOSED: "closed nv nonvehicular",
}
_MEANING = {"": BOTH} | {word: way for way, words in _SPELLINGS.items() for word in words.split()}
_COMPASS = {
    spelling: heading
    for point, heading in {"north": 1j, "east": 1, "south": -1j, "west": -1}.items()
    for spelling in (point, point[0], f"{point}bound", f"{point[0]}b")
}
_CLEARLY_ALONG = 0.2
_LABELS = {
    FORWARD: "one-way as drawn",
    BACKWARD: "one-way against the drawn direction",
    CLOSED: "closed to traffic",
    BOTH: "two-way",
}


def direction_codes(values: pd.Series) -> dict[str, int]:
    """What each value means. Several spellings depend on which others the field holds."""
    words = {value: _word(value) for value in values.unique()}
    counts = values.map(words).value_counts()
    used = set(counts.index) - {""}
    meaning = dict(_MEANING)
    blanks = counts.get("", 0)
    if used == {"t"} or (used <= {"t", "f"} and counts.get("f", 0) >= blanks):
        meaning |= {"t": FORWARD, "f": BOTH}
    elif {"w", "a"} <= used:
        meaning |= {"w": FORWARD, "a": BACKWARD, "t": BOTH, "p": CLOSED}
    elif used & {"ft", "tf"} and max(blanks, counts.get("b", 0)) > counts.get("n", 0):
        meaning["n"] = CLOSED
    elif used & {"2", "3"} and used <= {"0", "1", "2", "3"}:
        two_way = "0" if "0" in used else min(counts.index, key=lambda word: (-counts[word], word))
        one_way = sorted(used - {two_way})
        meaning |= {two_way: BOTH} | dict(zip(one_way, (FORWARD, BACKWARD), strict=False))
    return {value: meaning.get(word, UNKNOWN) for value, word in words.items()}


def looks_like_directions(values: pd.Series) -> bool:
    """For a field whose name, such as `Direction`, could as well mean a compass point."""
    ways = values[values != ""].map(direction_codes(values))
    return bool(ways.isin([FORWARD, BACKWARD]).any() and (ways == UNKNOWN).mean() < 0.02)


def read_directions(values: pd.Series, run_xy: Floats) -> tuple[Ints, str]:
    """Each row's direction, and in words how the values were read.

    `run_xy` leads from each line's start to its end.
    """
    codes = direction_codes(values)
    points = {value: _COMPASS[word] for value in codes if (word := _word(value)) in _COMPASS}
    if any(codes[value] == UNKNOWN for value in points):
        heading = np.array(values.map(points), complex)
        agreement = np.cos(np.angle(heading) - np.arctan2(run_xy[:, 1], run_xy[:, 0]))
        ways = np.where(np.abs(agreement) > _CLEARLY_ALONG, np.sign(agreement), UNKNOWN)
        ways = np.where(np.isnan(heading), values.map(codes), ways)
        return ways.astype(int), "a compass point is the way that traffic runs"
    readings = [
        f"{' or '.join(repr(value) if value else 'empty' for value in spelled[:4])} is {label}"
        for way, label in _LABELS.items()
        if (spelled := sorted(value for value in codes if codes[value] == way))
    ]
    return np.array(values.map(codes), int), "; ".join(readings)


def _word(value: str) -> str:
    text = value.casefold()
    return text if text in ("-1", "-", "+") else re.sub(r"[\W_]", "", text)
