"""Where each value of the model came from."""

from collections.abc import Mapping
from typing import Any, Literal

from ersim.model.city import City
from ersim.model.settings import ANY_LOG_TYPE, Settings

Source = Literal["stated", "fitted", "assumed", "changed"]
Path = tuple[str, ...]

_DEFAULTS = Settings().as_dict()
_NEVER_FITTED = {("rules", "dispatch"), ("travel", "model"), ("display", "distance_unit")}


def value_at(values: Mapping[str, Any], path: Path) -> Any:
    """None where it is not set."""
    value: Any = values
    for key in path:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value


def source_of(city: City, settings: Mapping[str, Any], path: Path) -> Source:
    """`settings` are the city's, as plain values. A value in doubt is called assumed."""
    if value_at(city.origin.stated_settings, path) is not None:
        return "stated"
    value = value_at(settings, path)
    if path[0] == "call_types":
        fitted = _call_type_is_fitted(city, settings["call_types"], path, value)
    else:
        fitted = path not in _NEVER_FITTED and value != value_at(_DEFAULTS, path)
        fitted &= path[0] != "travel" or _noted(city, "fitted", "travel", "")
    return "fitted" if fitted else "assumed"


def _call_type_is_fitted(city: City, kinds: Mapping[str, Any], path: Path, value: Any) -> bool:
    name, key = path[1], path[-1]
    if key == "needs":
        is_fallback = ANY_LOG_TYPE in kinds[name]["log_types"]
        is_named = _noted(city, "assumed", "call types", f"'{name}'")
        return _noted(city, "fitted", "call types", "needs") and not (is_fallback or is_named)
    if key == "priority":
        return len({kind["priority"] for kind in kinds.values()}) > 1
    if key == "transport_share":
        return bool(value) and _noted(city, "fitted", "times", "transport")
    if key.endswith("_s"):
        return isinstance(value, Mapping)
    return bool(value) and value != 1


def _noted(city: City, kind: str, topic: str, words: str) -> bool:
    notes = city.origin.notes
    return any((note.kind, note.topic) == (kind, topic) and words in note.text for note in notes)
