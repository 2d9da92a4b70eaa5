"""Deciding where one address is, and how surely."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

from ersim.importing.addresses.gazetteer import Gazetteer, Spot, Street, narrowed
from ersim.importing.addresses.names import Locality
from ersim.importing.addresses.parsing import AddressParser, Reading, readings, tidy

UNKNOWN_STREET = "no street has that name"
OTHER_STREET = "only a street of another kind or direction has that name"
UNKNOWN_NUMBER = "the street has no such number"
NO_NUMBER = "no house number or cross street"
NO_NUMBERS_KNOWN = "the layer gives no house numbers there"
NO_MEETING = "the streets do not meet"
SEVERAL_PLACES = "it fits more than one place"
OTHER_POSTCODE = "the match is far from its postcode"

SPELLING = "the name is spelt differently"
PART_OF_NAME = "the kind of street or its direction differs"
WORDS_LEFT_OUT = "some words were left out"
NEAREST_NUMBER = "placed at the nearest number"
SHORT_STREET = "placed in the middle of a short street"
OTHER_TOWN = "the layer has it in another town"

_ONE_PLACE_M = 200
_ONE_BLOCK_M = 400
_ASTRAY_M = 1000
_MOST_STREETS = 3

_Search = Callable[[Street, int, int], list[Spot]]


class Match(NamedTuple):
    """Where an address is. One with a position and a `doubt` is a guess, and is listed as such."""

    xy: tuple[float, float] | None
    doubt: str = ""
    taken_for: str = ""
    """The address that a guess was placed at, or that an unmatched one may be."""
    locality: Locality = Locality()
    somewhere_on: Sequence[Any] = ()
    """The shapes of its street, if that is all that is known."""


class _Candidates(NamedTuple):
    """Streets that fit a name equally well."""

    streets: list[Street]
    doubt: str = ""
    conflicting: bool = False
    """True if their kind or direction is not the one given."""


class _Part(NamedTuple):
    """One street of an address, as read, and its candidates from the best to the worst."""

    reading: Reading
    tiers: list[_Candidates]


class Matcher:
    """Matches addresses against a gazetteer."""

    def __init__(self, gazetteer: Gazetteer) -> None:
        self.gazetteer, self._spelling = gazetteer, gazetteer.spelling
        self._parser = AddressParser(self._spelling.crossings)
        self._suggested = cache(gazetteer.suggestion)
        self._tiers: dict[tuple[str, bool], list[_Candidates]] = {}

    def match(self, address: str, cross_street: str, where: Locality, *, blocks: bool) -> Match:
        """Return where an address is. With `blocks`, a round hundred stands for its block."""
        text = tidy(address)
        texts = self._parser.streets(text)
        if len(texts) > 1 and (whole := self._as_one_street(text)):
            texts = [whole]
        texts += self._parser.streets(tidy(cross_street)) if cross_street else []
        if not texts:
            return Match(None, UNKNOWN_STREET, locality=where)
        first = self._part(texts[0])
        where = where.including(first.reading.locality)
        found = None
        if numbers := first.reading.numbers:
            if blocks and numbers[0] == numbers[1] and numbers[0] % 100 == 0:
                numbers = (numbers[0], numbers[0] + 99)
            found = self._at_numbers(first, numbers, where)
        if len(texts) > 1 and not (found and found.xy):
            parts = [first, *map(self._part, texts[1:_MOST_STREETS])]
            where = where.including(parts[-1].reading.locality)
            crossing = self._at_crossing(parts, where)
            found = crossing if crossing.xy or not found else found
        found = found or self._on_street(first, where, NO_NUMBER)
        return found._replace(locality=where)

    def _as_one_street(self, text: str) -> str:
        """The text, if what looks like a crossing is in a street's name: `Lewis and Clark Dr`."""
        literal = itertools.islice(readings(text, tagged=False), 2)
        names = (self._spelling.name(each.street) for each in literal)
        return text if any(map(self.gazetteer.named, names)) else ""

    def _part(self, text: str) -> _Part:
        """The first reading that names a street; failing that, the first that nearly does."""
        *rest, last = text.split()
        kinds = self._spelling.kinds.keys()
        is_bare = (
            text[0].isdecimal() and last in kinds and kinds.isdisjoint(rest)
        )  # tagging is slow
        tried = []
        for reading in readings(text, tagged=not is_bare):
            tiers = self._candidates(reading, misspelt=False)
            if tiers and not tiers[0].conflicting:
                return _Part(reading, tiers)
            tried.append(_Part(reading, tiers))
        tried.sort(key=lambda part: part.reading.numbers is None)
        slips = (_Part(each, self._candidates(each, misspelt=True)) for each, _ in tried)
        return next((part for part in itertools.chain(tried, slips) if part.tiers), tried[0])

    def _candidates(self, reading: Reading, *, misspelt: bool) -> list[_Candidates]:
        if not self.gazetteer.may_name(reading.street):
            return []
        if (key := (reading.street, misspelt)) not in self._tiers:
            self._tiers[key] = self._ranked(reading.street, misspelt=misspelt)
        tiers = self._tiers[key]
        # With no kind of street to end it, the rest may have been part of the name.
        if reading.shortened and not self._spelling.name(reading.street).kind:
            return [each._replace(doubt=each.doubt or WORDS_LEFT_OUT) for each in tiers]
        return tiers

    def _ranked(self, text: str, *, misspelt: bool) -> list[_Candidates]:
        name = self._spelling.name(text)
        exact = None if misspelt else self.gazetteer.named(name)
        alike = self.gazetteer.misspelt(name) if misspelt else self.gazetteer.alike(name)
        fuller, shorter, conflicting = [], [], []
        for street in (each for each in alike if each is not exact):
            kind, directions = street.name.kind, street.name.directions
            if (kind and name.kind and kind != name.kind) or not (
                directions <= name.directions or name.directions <= directions
            ):
                conflicting.append(street)
            elif name.kind in ("", kind) and name.directions <= directions:
                fuller.append(street)
            else:
                shorter.append(street)
        if bare := name.kind and self.gazetteer.named(
            name._replace(whole=name.whole.removesuffix(name.kind))
        ):
            shorter += [bare] * (bare is not exact and bare not in alike)  # `South Park St`
        slip = SPELLING * misspelt
        tiers = (
            _Candidates([exact] if exact else self.gazetteer.abbreviated(text)),
            _Candidates(fuller, slip or PART_OF_NAME * bool(exact)),
            _Candidates(shorter, slip or PART_OF_NAME),
            _Candidates(conflicting, slip or PART_OF_NAME, conflicting=True),
        )
        return [each for each in tiers if each.streets]

    def _at_numbers(self, part: _Part, numbers: tuple[int, int], where: Locality) -> Match:
        low, high = numbers
        house = (
            f"{low}" if low == high else f"{low} block of" if high - low == 99 else f"{low}-{high}"
        )
        tiers = [each for each in part.tiers if not each.conflicting]
        searches: list[tuple[_Candidates, _Search, str]] = [
            (each, Street.at_numbers, each.doubt) for each in tiers
        ]
        if tiers and not tiers[0].doubt:
            searches.insert(1, (tiers[0], Street.near_number, NEAREST_NUMBER))
        for candidates, search, doubt in searches:
            spots = [
                (spot, f"{house} {street.label}")
                for street in candidates.streets
                for spot in search(street, low, high)
            ]
            if spots:
                return self._one_place(
                    spots, where, doubt, _ONE_PLACE_M if low == high else _ONE_BLOCK_M
                )
        if tiers and not any(street.stretches for street in tiers[0].streets):
            return self._on_street(part, where, NO_NUMBERS_KNOWN)
        others = (street for each in part.tiers for street in each.streets)
        likely = next((street for street in others if street.at_numbers(low, high)), None)
        likely = likely or (None if part.tiers else self._suggestion(part))
        reason = UNKNOWN_NUMBER if tiers else OTHER_STREET if part.tiers else UNKNOWN_STREET
        return Match(None, reason, f"{house} {likely.label}" if likely else "")

    def _at_crossing(self, parts: list[_Part], where: Locality) -> Match:
        for one, other in itertools.combinations(parts, 2):
            # That two streets meet is proof enough of a name whose kind or direction is wrong.
            pairs = sorted(
                itertools.product(one.tiers, other.tiers),
                key=lambda pair: sum(bool(each.doubt) + each.conflicting for each in pair),
            )
            for these, those in pairs:
                spots = [
                    (spot, f"{street.label} / {cross.label}")
                    for street, cross in itertools.product(these.streets, those.streets)
                    for spot in street.meets(cross)
                ]
                if spots:
                    return self._one_place(spots, where, these.doubt or those.doubt, _ONE_PLACE_M)
        if all(part.tiers for part in parts[:2]):
            return Match(None, NO_MEETING)
        streets = [
            part.tiers[0].streets[0] if part.tiers else self._suggestion(part) for part in parts
        ]
        street, cross = streets[:2]
        meet = street and cross and street.meets(cross)
        return Match(
            None,
            UNKNOWN_STREET,
            f"{street.label} / {cross.label}" if street and cross and meet else "",
        )

    def _on_street(self, part: _Part, where: Locality, reason: str) -> Match:
        if not part.tiers or part.tiers[0].conflicting:
            likely = self._suggestion(part)
            return Match(
                None, OTHER_STREET if part.tiers else UNKNOWN_STREET, likely.label if likely else ""
            )
        streets, doubt, _ = part.tiers[0]
        if doubt:
            return Match(None, reason, streets[0].label)
        if len(streets) > 1:
            return Match(None, SEVERAL_PLACES)
        shapes, middle = streets[0].extent_in(where)
        if middle is None:
            return Match(None, reason, somewhere_on=shapes)
        return self._one_place([(middle, streets[0].label)], where, SHORT_STREET, _ONE_PLACE_M)

    def _suggestion(self, part: _Part) -> Street | None:
        return self._suggested(self._spelling.name(part.reading.street))

    def _one_place(
        self, spots: list[tuple[Spot, str]], where: Locality, doubt: str, within_m: float
    ) -> Match:
        best, label = spots[0]
        if len(spots) > 1:
            best, label, reach_m = _medoid(spots)
            if reach_m > within_m:
                kept = narrowed([spot.locality for spot, _ in spots], where)
                best, label, reach_m = _medoid([spots[at] for at in kept])
            if reach_m > within_m:
                return Match(None, SEVERAL_PLACES)
        if self.gazetteer.distance_m(best, where.postcodes) > _ASTRAY_M:
            return Match(None, OTHER_POSTCODE, label)
        if self.gazetteer.distance_m(best, where.towns) > _ASTRAY_M:
            doubt = doubt or OTHER_TOWN  # a postal town need not be the municipality
        return Match((best.x, best.y), doubt, label if doubt else "")


def _medoid(spots: Sequence[tuple[Spot, str]]) -> tuple[Spot, str, float]:
    """The spot nearest to the others' houses, its label, and its distance to the furthest."""
    some = [spot for spot, _ in spots[:: len(spots) // 50 + 1]]
    best, label = min(
        spots, key=lambda each: sum(math.dist(each[0][:2], spot[:2]) * spot.houses for spot in some)
    )
    return best, label, max(math.dist(best[:2], spot[:2]) for spot, _ in spots)
