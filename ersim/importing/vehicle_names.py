"""Telling a vehicle from the words for its type, or from a unit's name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from ersim.importing.glossary import Glossary, plain_words


def known_vehicle(text: str, *, whole: bool = False) -> str | None:
    """Return our word for a type of unit: `engine` for `Pumper`. None if we have none."""
    return Glossary("vehicles", "types").meaning(text, whole=whole)


def vehicle_named(text: str) -> str:
    """Return our word for a type of unit if there is one, else the file's own in lower case."""
    return known_vehicle(text) or " ".join(re.findall(r"[^\W_]+", text.casefold()))


def vehicles_of_types(types: Collection[str]) -> dict[str, str]:
    """Return the vehicle for each type of unit. Numbers are NFIRS's codes if all of them can be."""
    codes = Glossary("vehicles", "nfirs")
    numbers = {each: found[0] for each in types if (found := re.match(r"\d+\b", each))}
    coded = {each: codes.meaning(number, whole=True) for each, number in numbers.items()}
    coded = coded if all(coded.values()) else {}
    return {each: coded.get(each) or vehicle_named(each) for each in types}


def vehicles_of_units(names: Iterable[str]) -> dict[str, str]:
    """Return the vehicle that each unit's name shows, for those whose name shows one.

    An agency's prefix is known by coming before the letters of several vehicles: QFE1 and QFL1.
    """
    types, letters = Glossary("vehicles", "types"), Glossary("vehicles", "letters")

    def by_letters(stem: str) -> str | None:
        return letters.meaning(stem, whole=True) or types.meaning(stem)

    stems = {name: unit_letters(name) for name in names}
    found = {
        name: types.own_meaning(name)
        or types.meaning(" ".join(own))
        or _first(map(by_letters, own[::-1]))
        for name, own in stems.items()
    }
    unknown = {own[0] for name, own in stems.items() if own and not found[name]}
    after = defaultdict(set)
    for stem in unknown:
        for size in range(1, len(stem)):
            if vehicle := by_letters(stem[size:]):
                after[stem[:size]].add(vehicle)
    # One letter comes before two vehicles by chance too easily.
    shared = [prefix for prefix, own in after.items() if len(own) > 1 + (len(prefix) == 1)]
    shared.sort(key=lambda prefix: (-len(after[prefix]), prefix))
    for name, own in stems.items():
        if own and not found[name]:
            # A neighbour's prefix is as long, even if the log has only its engines.
            prefixes = [p for p in shared if own[0].startswith(p)] or shared[:1]
            found[name] = _first(by_letters(own[0][len(prefix) :]) for prefix in prefixes)
    return {name: vehicle for name, vehicle in found.items() if vehicle}


def unit_letters(name: str) -> list[str]:
    """Return the runs of letters in a unit's name, less any after its number: `12A` is no A."""
    words = plain_words(name)
    numbered = re.match(r".*[^\W\d].*\d", words)
    return re.findall(r"[^\W\d]+", numbered[0] if numbered else words)


def _first(vehicles: Iterable[str | None]) -> str | None:
    return next(filter(None, vehicles), None)
