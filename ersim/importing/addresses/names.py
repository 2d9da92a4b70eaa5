"""Street names, postcodes and towns in the forms in which they are compared."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ersim.importing.vocabulary import load_vocabulary

_DROPPED = re.compile(r"['’`´\u0300-\u036f]")
_WORD = re.compile(r"[^\s!-/:-@\[-`{-~–—°]+")
_NUMBERED = re.compile(r"0*(\d+)(?:st|nd|rd|th|er|re|e|eme)?")
_GLUED_KIND = re.compile(r"(.{2,})(strasse|straat|str)")
_POSTCODE = re.compile(
    r"\b(?:[a-z]{1,2}\d[a-z\d]? ?\d[a-z]{2}|[a-z]\d[a-z] ?\d[a-z]\d|\d{4} ?[a-z]{2}$"
    r"|\d{4,9}(?:-\d{3,4})?)\b|^[a-z]{1,2}\d[a-z\d]?$"
)
_LONGEST_ABBREVIATION = 4
_SPARE_SPACE = re.compile(r"(?<!\d) | (?!\d)")
_STATE = re.compile(r"(?<=\w) +[a-z]{2} *$")


class StreetName(NamedTuple):
    """A street's name, with its abbreviations spelt out. `N 05th St` has the core `5`."""

    whole: str
    core: str
    kind: str
    directions: frozenset[str]
    as_spelt: str
    """The core as it was written, in which a slip can be found: `secod`."""


class Locality(NamedTuple):
    """The postcodes and the towns that an address or a street is said to be in."""

    postcodes: frozenset[str] = frozenset()
    towns: frozenset[str] = frozenset()

    @property
    def names(self) -> frozenset[str]:
        """Both together."""
        return self.postcodes | self.towns

    def including(self, other: "Locality") -> "Locality":
        """Return the postcodes and towns of both."""
        if not any(other):
            return self
        return Locality(self.postcodes | other.postcodes, self.towns | other.towns)


class Spelling:
    """Reads street names by the vocabulary, which includes the user's own abbreviations."""

    def __init__(self) -> None:
        self.kinds, self.directions, self._words = map(_meanings, ("kinds", "directions", "words"))
        self._particles, self.crossings = _listed("particles"), _listed("crossings")
        self._names: dict[str, StreetName] = {}
        self._short: dict[str, list[str]] = {}

    def name(self, text: str) -> StreetName:
        """Return the parts of a street's name."""
        if text not in self._names:
            self._names[text] = self._read(words(text))
        return self._names[text]

    def kinds_short_as(self, word: str) -> list[str]:
        """Return the kinds of street that start as a short word does, and have its letters."""
        if not 1 < len(word) <= _LONGEST_ABBREVIATION:
            return []
        if word not in self._short:
            letters = re.compile(".*".join(map(re.escape, word)))
            self._short[word] = list(filter(letters.match, dict.fromkeys(self.kinds.values())))
        return self._short[word]

    def meaning(self, word: str) -> str:
        """Return a word of a name in full. A single letter stands for itself: `E St`."""
        if len(word) == 1:
            return word
        return self._words.get(word) or self.kinds.get(word) or self.directions.get(word, word)

    def _read(self, core: list[str]) -> StreetName:
        before: list[str] = []
        after: list[str] = []
        kind = ""
        if len(core) > 1 and core[-1] in self.directions:
            after.append(self.directions[core.pop()])
        if len(core) > 1 and len(core[-1]) > 1 and core[-1] in self.kinds:
            after.insert(0, kind := self.kinds[core.pop()])
        if len(core) > 1 and core[0] in self.directions:
            before.append(self.directions[core.pop(0)])
        for at, word in enumerate(core):
            if word == "st" and at + 1 < len(core) and core[at + 1] not in self.kinds:
                core[at] = "saint"
        if not kind and len(core) > 1 and core[0] in self.kinds:
            before.append(kind := self.kinds[core.pop(0)])
        as_spelt, core = _joined(core), [self.meaning(word) for word in core]
        return StreetName(
            _joined([*before, *core, *after]),
            _joined([word for word in core if word not in self._particles] or core),
            kind,
            frozenset(before + after) - {kind},
            as_spelt,
        )


def fold(text: str) -> str:
    """Return text in lower case, without accents or apostrophes."""
    if text.isascii():
        return text.lower().replace("'", "").replace("`", "")
    return _DROPPED.sub("", unicodedata.normalize("NFKD", text.casefold()))


def words(text: str) -> list[str]:
    """Return the words of a name, with `5` for `05th` and `haupt`, `str` for `Hauptstr.`."""
    found: list[str] = []
    for word in _WORD.findall(fold(text)):
        if parts := _NUMBERED.fullmatch(word) or _GLUED_KIND.fullmatch(word):
            found += parts.groups()
        else:
            found.append(word)
    return found


def locality(text: str) -> Locality:
    """Return the postcodes and towns in text such as `Pittsburgh PA 15210`. Commas part them."""
    postcodes: set[str] = set()
    towns = set()
    for part in fold(text).split(","):
        part = part.strip().removesuffix(".0")
        for code in _POSTCODE.findall(part):
            postcodes.update(postcode_keys(code))
        rest = _STATE.sub("", _POSTCODE.sub("", part))
        if len(town := "".join(_WORD.findall(rest))) > 2 and not re.search(r"\d", town):
            towns.add(town)
    return Locality(frozenset(postcodes), frozenset(towns))


def postcode_keys(text: str) -> list[str]:
    """Return a postcode and then any wider one: `SW11 4LB` is in `SW11`, and ZIP+4 in its ZIP."""
    code = re.sub(r"\W", "", fold(text).removesuffix(".0"))
    if code.isdecimal():  # a spreadsheet drops leading zeros
        return [code[:5].lstrip("0")] if code.strip("0") else []
    wider = code[:4] if code[:4].isdecimal() else code[:-3] if len(code) > 4 else ""
    return [key for key in (code, wider) if key]


def is_withheld(addresses: Iterable[str]) -> list[bool]:
    """Return whether each address is empty, or only says that it is not given."""
    marks = _listed("withheld") | {""}
    return [not text[:1].isdecimal() and " ".join(words(text)) in marks for text in addresses]


def _listed(key: str) -> frozenset[str]:
    terms = load_vocabulary("addresses", "small")[key]
    return frozenset(map(fold, (*terms.built_in, *terms.own)))


def _meanings(table: str) -> dict[str, str]:
    terms = load_vocabulary("addresses", table).items()
    built_in = {term: word for word, each in terms for term in (word, *each.built_in)}
    return built_in | {"".join(words(term)): word for word, each in terms for term in each.own}


def _joined(parts: list[str]) -> str:
    """`Bay Shore` is `Bayshore`, but `1 2nd` is not `12th`."""
    return _SPARE_SPACE.sub("", " ".join(parts))
