"""Invented names for streets and places."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

_STEMS = (
    "Alder Amber Ash Aspen Barley Beech Birch Black Bracken Briar Broad Cedar Cherry Clay Clover "
    "Cold Copper Crane Deer Dove Elder Elm Fair Fern Finch Flint Fox Glen Green Hawk Hazel Heather "
    "High Holly Iron Ivy Kings Lark Laurel Linden Long Maple Marsh Mill Moss Oak Otter Pine Plum "
    "Raven Red Rose Rowan Rush Sand Silver Stone Thorn Wheat Willow"
)
_ENDINGS = (
    "bank borough bourne brook combe crest croft dale field ford gate grove haven hill hurst lea "
    "mead mont ridge side stead ton vale view well wick wood worth"
)


def place_names(rng: np.random.Generator) -> Iterator[str]:
    """Without end. None comes again until all 1,740 have been used, the short ones first."""
    stems = _STEMS.split()
    joined = [stem + ending for stem in stems for ending in _ENDINGS.split()]
    return cycle([*rng.permutation(stems).tolist(), *rng.permutation(joined).tolist()])


def ordinal(number: int) -> str:
    endings = {} if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}
    return f"{number}{endings.get(number % 10, 'th')}"
