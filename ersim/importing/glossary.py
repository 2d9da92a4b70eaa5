"""Finding what a cell means, by the whole words of a vocabulary that it holds."""

import re
import unicodedata
from functools import lru_cache

from ersim.importing.vocabulary import Terms, load_vocabulary

_MARKS = re.compile("[\u0300-\u036f]")


def plain_words(text: str) -> str:
    """Return text as lower-case words with no accents or punctuation: `arret cardiaque`."""
    bare = _MARKS.sub("", unicodedata.normalize("NFKD", text.casefold()))
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", bare)))


def heading_words(heading: str) -> str:
    """As `plain_words`, with `FireZone` split in two."""
    return plain_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))


class Glossary:
    """One table of a vocabulary. Its built-in terms are patterns over `plain_words`."""

    def __init__(self, topic: str, table: str = "") -> None:
        tables = load_vocabulary(topic, table).items()
        self._patterns = {key: _compiled(terms) for key, terms in tables}

    def own_meaning(self, text: str) -> str | None:
        """Return the meaning of the longest of the user's own terms in a text, or None."""
        words = plain_words(text)
        found = {
            key: len(match[0])
            for key, (own, _) in self._patterns.items()
            if (match := own.search(words))
        }
        return max(found, key=found.__getitem__, default=None)

    def meaning(self, text: str, *, whole: bool = False) -> str | None:
        """Return the first meaning with a term in a text, or with `whole` one that is all of it."""
        words = plain_words(text)
        test = re.Pattern.fullmatch if whole else re.Pattern.search
        if (own := self.own_meaning(text)) and test(self._patterns[own][0], words):
            return own
        return next((key for key, each in self._patterns.items() if test(each[1], words)), None)

    def has(self, key: str, text: str) -> bool:
        """Return whether a text holds a term of this meaning."""
        return any(each.search(plain_words(text)) for each in self._patterns[key])

    def without(self, key: str, text: str) -> str:
        """Return the words of a text, less the terms of this meaning."""
        own, built_in = self._patterns[key]
        return plain_words(built_in.sub(" ", own.sub(" ", plain_words(text))))


@lru_cache(maxsize=256)
def _compiled(terms: Terms) -> tuple[re.Pattern[str], re.Pattern[str]]:
    def any_of(patterns: list[str]) -> re.Pattern[str]:
        return re.compile(rf"\b(?:{'|'.join(filter(None, patterns)) or '(?!)'})\b")

    own = sorted((re.escape(plain_words(term)) for term in terms.own), key=len, reverse=True)
    return any_of(own), any_of(list(terms.built_in))
