"""One change to the model, as a correction of the project or as a scenario's edit."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ersim.errors import InputError
from ersim.fitting.draft import check_stated
from ersim.model.city import City, District, Note, Station, Unit
from ersim.model.edits import ChangeDistricts, ChangeSettings, ChangeUnits, Edit
from ersim.model.settings import Settings, amended

_SOURCE = "Not changed"
# The next fit rewrites the notes on this topic, and so takes this one away.
_STATED_SINCE = Note(
    kind="assumed",
    topic="rules",
    text="Some values were stated after the last fit. They replace any given in these notes.",
)


@dataclass(frozen=True)
class Change:
    label: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    """In the layout of a settings file. None takes a value away."""
    units: tuple[Unit, ...] | None = None
    districts: tuple[District, ...] | None = None
    stations: tuple[Station, ...] | None = None


def corrected(city: City, change: Change) -> City:
    """What is changed becomes stated, so that a later fit keeps it. Nothing else moves."""
    changed, origin = _applied(city, change), city.origin
    stated = amended(origin.stated_settings, change.settings)
    check_stated(stated, source=_SOURCE)
    outdated = any(note.topic != "calls" for note in origin.notes)
    origin = origin.replace(
        stated_settings=stated,
        roster=origin.roster if change.units is None else "stated",
        districts=origin.districts if change.districts is None else "stated",
        notes=tuple(dict.fromkeys((*origin.notes, *[_STATED_SINCE] * outdated))),
    )
    return replace(changed, origin=origin)


def as_edit(city: City, change: Change) -> tuple[Edit, City]:
    """The edit, and the city that it leaves. `city` has the scenario's earlier edits."""
    changed = _applied(city, change)
    if change.stations is not None:
        raise InputError("A scenario cannot change a station's capacity. Change it on Today.")
    if change.districts is not None:
        return ChangeDistricts.between(city.districts, change.districts), changed
    if change.units is not None:
        kept = {unit.name for unit in change.units}
        return ChangeUnits(
            units=tuple(unit for unit in change.units if unit not in city.units),
            removed=tuple(unit.name for unit in city.units if unit.name not in kept),
        ), changed
    return ChangeSettings(changes=dict(change.settings)), changed


def _applied(city: City, change: Change) -> City:
    parts = {
        name: value
        for name in ("units", "districts", "stations")
        if (value := getattr(change, name)) is not None
    }
    if change.settings:
        parts["settings"] = settings = city.settings.changed(change.settings, source=_SOURCE)
        if _matching(settings) != _matching(city.settings):
            city.calls.classify(settings)  # refuses to leave a call with no type
    return replace(city, **parts)


def _matching(settings: Settings) -> list[object]:
    return [(kind.log_types, kind.log_priorities) for kind in settings.call_types.values()]
