"""Reading a one-way field."""

import re

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Floats, Ints

BOTH, FORWARD, BACKWARD, CLOSED, UNKNOWN = 0, 1, -1, 2, 3

_SPELLINGS = {
    BOTH: "no n false 0 b both bothways bothdirections bd bi bidirectional tw two twoway 2way "
    "none non nein reversible alternating unknown u doublesens sansobjet",
    FORWARD: "yes y true 1 ft fromto forward forwards f oneway 1way one ow with positive + oui ja "
    "onewayft onewayfromto samedirection indirection increasing sensdirect",
    BACKWARD: "-1 tf tofrom backward backwards reverse reversed r t against negative - opposite "
    "onewaytf onewaytofrom oppositedirection inoppositedirection decreasing sensinverse",
    CLOSED: "closed nv nonvehicular",
}
_MEANING = {"": BOTH} | {word: way for way, words in _SPELLINGS.items() for word in words.split()}
_COMPASS = {
    spelling: heading
    for point, heading in {"north": 1j, "east": 1, "south": -1j, "west": -1}.items()
    for spelling in (point, point[0], f"{point}bound", f"{point[0]}b")
}
_COMPASS |= {
    spelling: _COMPASS[one] + _COMPASS[other]
    for one in ("north", "south")
    for other in ("east", "west")
    for spelling in (one + other, one[0] + other[0])
}
_PROHIBITIVE_COST = 999_999
_CLEARLY_ALONG = 0.2
_AGREEING_SHARE = 0.9
_LABELS = {
    FORWARD: "one-way as drawn",
    BACKWARD: "one-way against the drawn direction",
    CLOSED: "closed to traffic",
    BOTH: "two-way",
}


def direction_codes(values: pd.Series) -> dict[str, int]:
    """Return each value's direction. Several spellings depend on which others the field holds."""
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
    elif used & {"2", "3"} and ("-1" in used or (values.name == "one_way" and "0" in used)):
        meaning |= {"2": BOTH, "3": CLOSED}  # osm2pgrouting's `no` and `reversible`
    elif used & {"2", "3"} and used <= {"0", "1", "2", "3"}:
        two_way = "0" if "0" in used else min(counts.index, key=lambda word: (-counts[word], word))
        one_way = sorted(used - {two_way})
        meaning |= {two_way: BOTH} | dict(zip(one_way, (FORWARD, BACKWARD), strict=False))
    return {value: meaning.get(word, UNKNOWN) for value, word in words.items()}


def looks_like_directions(values: pd.Series) -> bool:
    """Return whether a field with a vague name, such as `Direction`, holds one-way codes."""
    ways = values[values != ""].map(direction_codes(values))
    return bool(ways.isin([FORWARD, BACKWARD]).any() and (ways == UNKNOWN).mean() < 0.02)


def gives_sense_of(flags: pd.Series, values: pd.Series) -> bool:
    """Return whether `flags` say only which roads are one-way, and `values` which way they run."""
    flagged = flags.map(direction_codes(flags))
    if (flagged == BACKWARD).any() or not (flagged == FORWARD).any():
        return False
    ways = values.map(direction_codes(values))
    pointed = values.map({value: _word(value) in _COMPASS for value in values.unique()})
    if by_compass := bool((pointed & (ways == UNKNOWN)).any()):
        ways = ways.mask(pointed, FORWARD)
    one_way, flagged = ways.isin([FORWARD, BACKWARD]), flagged == FORWARD
    agree = (one_way & flagged).sum() >= _AGREEING_SHARE * (one_way | flagged).sum()
    return bool(agree and (by_compass or (ways == BACKWARD).any()))


def read_directions(values: pd.Series, run_xy: Floats) -> tuple[Ints, str]:
    """Return each row's direction, and in words how the values were read.

    `run_xy` leads from each line's start to its end.
    """
    codes = direction_codes(values)
    words = {value: _word(value) for value in codes}
    points = {value: np.angle(_COMPASS[word]) for value, word in words.items() if word in _COMPASS}
    if any(codes[value] == UNKNOWN for value in points):
        heading = np.array(values.map(points), float)
        agreement = np.cos(heading - np.arctan2(run_xy[:, 1], run_xy[:, 0]))
        ways = np.where(np.abs(agreement) > _CLEARLY_ALONG, np.sign(agreement), UNKNOWN)
        ways = np.where(np.isnan(heading), values.map(codes), ways)
        return ways.astype(int), "a compass point is the way that traffic runs"
    readings = [
        f"{' or '.join(repr(value) if value else 'empty' for value in spelled[:4])} is {label}"
        for way, label in _LABELS.items()
        if (spelled := sorted(value for value in codes if codes[value] == way))
    ]
    return np.array(values.map(codes), int), "; ".join(readings)


def of_costs(cost: pd.Series, reverse_cost: pd.Series) -> Ints:
    """Return the directions that pgRouting's costs leave open. A negative or huge one closes."""
    forward, backward = (
        ~((number < 0) | (number >= _PROHIBITIVE_COST))
        for number in (pd.to_numeric(each, errors="coerce") for each in (cost, reverse_cost))
    )
    return of_open_sides(forward, backward)


def of_open_sides(forward: pd.Series | Bools, backward: pd.Series | Bools) -> Ints:
    """Return the direction of each road from whether it is open along its line, and against it."""
    return np.where(
        forward, np.where(backward, BOTH, FORWARD), np.where(backward, BACKWARD, CLOSED)
    )


def _word(value: str) -> str:
    text = value.casefold()
    if re.search("digiti[sz]", text):  # "One-way (against digitizing direction)"
        return "tf" if re.search("against|opposite|reverse", text) else "ft"
    return text if text in ("-1", "-", "+") else re.sub(r"[\W_]", "", text)
