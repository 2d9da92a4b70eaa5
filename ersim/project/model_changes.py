"""Changing a city's model. Whatever is changed becomes stated, and no later fit alters it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from ersim._support.csv_files import write_csv
from ersim._support.files import replacing
from ersim._support.progress import Monitor
from ersim.errors import InputError
from ersim.fitting.draft import check_stated
from ersim.importing.input_file import open_file
from ersim.importing.inputs import read_settings
from ersim.importing.options import ImportOptions
from ersim.importing.places import PlaceNames
from ersim.importing.roster import read_units
from ersim.model.city import City, District, Note, Station, Unit
from ersim.model.edits import ChangeDistricts, ChangeSettings, ChangeUnits, Edit
from ersim.model.settings import AMBULANCE, Settings, amended, overlay
from ersim.project.create import fit_and_check

_SOURCE = "Not changed"
# The next fit rewrites the notes on this topic, and so takes this one away.
_STATED_SINCE = Note(
    kind="assumed",
    topic="rules",
    text="Some values were stated after the last fit. They replace any given in these notes.",
)
_EXPORT_HEADING = """\
# Every value left in this file is stated: fitting never changes it. Remove those that should go
# on following the log. A call type's own time outranks the one under [timing].

"""
_LONGEST_LINE = 100


@dataclass(frozen=True)
class ModelChange:
    """One change to the settings, roster, districts or stations. `label` names it for undo."""

    label: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    """In the layout of a settings file. None takes a value away."""
    units: tuple[Unit, ...] | None = None
    districts: tuple[District, ...] | None = None
    stations: tuple[Station, ...] | None = None


def corrected(city: City, change: ModelChange) -> City:
    """Return the city with a change made and marked as stated. Nothing is fitted again."""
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


def as_edit(city: City, change: ModelChange) -> tuple[Edit, City]:
    """Return a change as a scenario's edit, and the city that it leaves.

    `city` has the scenario's earlier edits.
    """
    changed = _applied(city, change)
    if "headline" in change.settings:
        raise InputError("Every scenario is judged by the same measure. Change it on Today.")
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


def refit(
    city: City,
    *,
    settings: Mapping[str, Any] | None = None,
    units: Sequence[Unit] | None = None,
    forget_stated: bool = False,
    monitor: Monitor | None = None,
) -> City:
    """Fit again, with `settings` laid over those stated before, and `units` as the whole roster.

    `settings` are in the layout of a settings file. `forget_stated` first drops the settings and
    roster that were stated before, but not the headline measure, which no log can show.
    """
    origin = city.origin
    if forget_stated or units is not None:
        notes = tuple(note for note in origin.notes if note.topic != "roster")
        origin = origin.replace(roster="log" if units is None else "stated", notes=notes)
    check_stated(settings or {}, source="The settings")
    kept = {k: v for k, v in origin.stated_settings.items() if k == "headline" or not forget_stated}
    stated = _restated(kept, settings or {})
    check_stated(stated, source="The settings")
    roster = city.units if units is None else tuple(units)
    city = replace(city, units=roster, origin=origin.replace(stated_settings=stated))
    return fit_and_check(city, monitor=monitor)


def refit_from_files(
    city: City,
    *,
    settings: Path | None = None,
    units: Path | None = None,
    forget_stated: bool = False,
    monitor: Monitor | None = None,
) -> City:
    """As `refit`, with the settings and the roster read from files."""
    changes = read_settings(settings) if settings else {}
    if settings:
        check_stated(changes, source=settings.name)
    roster: tuple[Unit, ...] | None = None
    notes: tuple[Note, ...] = ()
    if units:
        with open_file(units, "units", ImportOptions(), monitor or Monitor()) as opened:
            in_use = overlay(city.settings.as_dict(), changes)
            roster = read_units(opened, PlaceNames(city.station_names, {}), in_use)
            notes = opened.report.notes
    city = refit(city, settings=changes, units=roster, forget_stated=forget_stated, monitor=monitor)
    return replace(city, origin=city.origin.replace(notes=(*notes, *city.origin.notes)))


def export_settings(city: City, path: Path) -> None:
    """Write all the settings in use, as a file that `refit_from_files` and `build_city` read."""
    text = _EXPORT_HEADING + _packed(tomli_w.dumps(_without_empties(city.settings.as_dict())))
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def export_units(city: City, path: Path) -> None:
    """Write the roster, as a CSV file that `refit_from_files` and `build_city` read."""
    rows = [
        (unit.name, unit.station, "+".join(unit.vehicles), unit.hours, unit.out_of_service)
        for unit in city.units
    ]
    columns = ["unit", "station", "vehicles", "hours", "out_of_service"]
    pooled = ["yes" if unit.pooled else "no" for unit in city.units]
    write_csv(pd.DataFrame(rows, columns=columns).assign(pooled=pooled), path)


def _applied(city: City, change: ModelChange) -> City:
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


def _restated(stated: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """New needs take with them what was stated for a vehicle that is no longer needed."""
    call_types = dict(stated.get("call_types", {}))
    for name, change in changes.get("call_types", {}).items():
        if "needs" in change and name in call_types:
            needs, old = {need.casefold() for need in change["needs"]}, dict(call_types[name])
            if "vehicles" in old:
                old["vehicles"] = {
                    v: t for v, t in old["vehicles"].items() if v.casefold() in needs
                }
            if AMBULANCE not in needs:
                old.pop("transport_share", None)
            call_types[name] = old
    return overlay({**stated, "call_types": call_types} if call_types else stated, changes)


def _without_empties(values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: _without_empties(value) if isinstance(value, dict) else value
        for key, value in values.items()
        if value not in ({}, [])
    }


def _packed(toml: str) -> str:
    """The writer gives each item of a list a line of its own, which buries the settings."""
    lines: list[str] = []
    for line in toml.split("\n"):
        follows_item = bool(lines) and line.startswith("    ") and lines[-1].startswith("    ")
        if follows_item and len(lines[-1]) + len(line) < _LONGEST_LINE:
            lines[-1] += f" {line.lstrip()}"
        else:
            lines.append(line)
    return "\n".join(lines)
