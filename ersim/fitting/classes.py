"""Broad classes of call, from dispatch codes or plain words, and their defaults."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ersim._support.arrays import Ints
from ersim.fitting.vehicles import LADDER
from ersim.importing.glossary import Glossary, heading_words
from ersim.importing.options import ClassName, log_options
from ersim.model.calls import Calls
from ersim.model.city import City
from ersim.model.settings import AMBULANCE, ENGINE


class CallClass(NamedTuple):
    """A broad class of call. `needs` and `on_scene_s` stand in where the log does not show them."""

    name: ClassName
    needs: tuple[str, ...]
    on_scene_s: float


MEDICAL = CallClass("Medical", (AMBULANCE,), 1200)
BUILDING_FIRE = CallClass("Building fire", (ENGINE, ENGINE, LADDER), 3600)
OTHER = CallClass("Other", (ENGINE,), 900)
_CLASSES: dict[str, CallClass] = {
    each.name: each
    for each in (
        MEDICAL,
        CallClass("Alarm", (ENGINE,), 600),
        BUILDING_FIRE,
        CallClass("Fire", (ENGINE,), 1500),
        CallClass("Rescue", (ENGINE,), 1800),
        CallClass("Hazard", (ENGINE,), 1800),
        CallClass("Service", (ENGINE,), 900),
        OTHER,
    )
}
_NFIRS_CODE = re.compile(r"(\d{3})\d?(?:\.0|[a-z])?(?:\W.*)?")
_NERIS_TYPE = re.compile(r"(fire|hazsit|medical|pubserv|rescue|noemerg|lawenforce)\s*(\|\||:).*")


def is_coded(log_type: str) -> bool:
    """Return whether a type is one of the hundreds that NFIRS and NERIS tell apart."""
    text = log_type.strip().casefold()
    return bool(_NFIRS_CODE.fullmatch(text) or _NERIS_TYPE.fullmatch(text))


class Classifier:
    """Tells the class of a log's types: by the planner's `corrections`, else by the vocabulary."""

    def __init__(self, corrections: Mapping[str, str] | None = None) -> None:
        self._corrected = {
            log_type.casefold(): name for log_type, name in (corrections or {}).items() if name
        }
        self._codes, self._ignored, self._phrases, self._words = (
            Glossary("classes", table) for table in ("codes", "ignored", "phrases", "words")
        )

    def known(self, log_type: str) -> CallClass | None:
        """Return the class of a type, or None if nothing shows it."""
        tables = (self._codes, self._phrases, self._words)
        own = next(filter(None, (table.own_meaning(log_type) for table in tables)), None)
        name = self._corrected.get(log_type.casefold()) or own or self._codes.meaning(log_type)
        name = name or self._by_words(log_type) or self._by_words(heading_words(log_type))
        return _CLASSES[name] if name else None

    def class_of(self, log_type: str) -> CallClass:
        """Return the class of a type, which is `OTHER` if nothing shows it."""
        return self.known(log_type) or OTHER

    def of_call_types(
        self, names: Sequence[str], calls: Calls, type_of_call: Ints
    ) -> list[CallClass]:
        """Return the class of each call type: as corrected, as named, or of most of its calls."""
        sizes = calls.table.groupby([type_of_call, "type"], observed=True).size()
        votes: list[Counter[CallClass]] = [Counter() for _ in names]
        corrected = set()
        for (index, log_type), size in sizes.items():
            if found := self.known(log_type):
                votes[index][found] += size
            if log_type.casefold() in self._corrected:
                corrected.add(index)
        classes = []
        for index, (name, own) in enumerate(zip(names, votes, strict=True)):
            named = self.class_of(name.partition(", priority ")[0])
            by_calls = own and (named is OTHER or index in corrected)
            classes.append(own.most_common(1)[0][0] if by_calls else named)
        return classes

    def _by_words(self, log_type: str) -> str | None:
        text = self._ignored.without("remarks", log_type)
        has_level = self._ignored.has("alarm_levels", text)
        text = self._ignored.without("alarm_levels", text)
        if name := self._phrases.meaning(text):
            return name
        name = self._words.meaning(text)
        is_vague = name is None or text in ("fire", "fires")
        return BUILDING_FIRE.name if has_level and is_vague else name


def classes_of_city(city: City) -> dict[str, CallClass]:
    """Return the class of each of a city's call types, by its name."""
    names = list(city.settings.call_types)
    classifier = Classifier(log_options(city).classes)
    found = classifier.of_call_types(names, city.calls, city.calls.classify(city.settings))
    return dict(zip(names, found, strict=True))
