"""The tables of units, stations and goals."""

from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import Any, TypeVar

from ersim._support.formatting import clock, natural_key
from ersim.model.city import City, District, Station, Unit
from ersim.model.settings import ENGINE
from ersim.project.model_changes import ModelChange
from ersim_app.editing.forms import free_name
from ersim_app.model_editor import formats
from ersim_app.model_editor.crew_sheets import FIRST_CREW, IN_STATION, new_crew
from ersim_app.model_editor.formats import CellFormat
from ersim_app.model_editor.sheets import Sheet, SheetCell, ShownModel, ValueSource

Part = TypeVar("Part", Unit, Station, District)

_KINDS = formats.one_of(
    {"station": "Our station", "post": "Street-corner post", "neighbour": "Neighbour's station"}
)
_ROSTER_SOURCES: dict[str, ValueSource] = {
    "stated": "stated",
    "log": "fitted",
    "default": "assumed",
}


def roster(view: ShownModel) -> Sheet:
    """Return the sheet of units."""
    city, today = view.city, set(view.today.units)
    stations = sorted((each.name for each in city.stations if not each.closed), key=natural_key)
    posts = tuple(sorted(city.station_names, key=natural_key))
    crews = dict.fromkeys([*city.settings.crews, *(u.crew for u in city.units if u.crew)])
    crews = crews or {FIRST_CREW: None}
    columns = {
        "name": ("Unit", formats.TEXT, ""),
        "station": ("Station", CellFormat(str, str, tuple(stations)), ""),
        "vehicles": ("Vehicles", formats.VEHICLES, ""),
        "hours": ("Hours", formats.TEXT, "always"),
        "out_of_service": ("Out of service", formats.TEXT, "never"),
        "pooled": ("Pooled", formats.YES_OR_NO, ""),
        "crew": ("Crew", formats.one_of({"": IN_STATION, **{name: name for name in crews}}), ""),
    }

    def change(unit: Unit, key: str, text: str) -> ModelChange:
        title, form, _ = columns[key]
        units = _with(city.units, unit, key, value := form.read(text))
        is_new_crew = key == "crew" and value and value not in city.settings.crews
        settings = new_crew(value) if is_new_crew else {}
        return ModelChange(f"Change {unit.name}: {title.lower()}", settings, units=units)

    rows = []
    for unit in city.units:
        source = _ROSTER_SOURCES[view.today.origin.roster] if unit in today else "changed"
        rows.append(
            [
                SheetCell(
                    form.show(getattr(unit, key)),
                    source if key == "name" else None,
                    if_empty,
                    posts if key == "station" and unit.pooled else form.choices,
                    partial(change, unit, key),
                )
                for key, (_, form, if_empty) in columns.items()
            ]
        )
    return Sheet([title for title, _, _ in columns.values()], rows)


def add_unit(view: ShownModel, like: int | None) -> ModelChange:
    """Return the change that adds a unit `like` that in a row: at its station, if there is room."""
    city = view.city
    taken = {unit.name for unit in city.units}
    name = next(name for n in count(1) if (name := f"New unit {n}") not in taken)
    model = None if like is None else city.units[like]
    stations = [each for each in city.stations if not each.closed]
    unit = Unit(
        name=name,
        station=stations[0].name,
        vehicles=model.vehicles if model else (ENGINE,),
        pooled=bool(model and model.pooled),
        crew=model.crew if model else "",
    )
    stations.sort(
        key=lambda each: (
            each.capacity is not None and len(city.units_at(each.name)) >= each.capacity,
            not each.takes(unit) and not (model and each.name == model.station),
            model is None or each.name != model.station,
        )
    )
    return ModelChange(f"Add {name}", units=(*city.units, unit.replace(station=stations[0].name)))


def remove_unit(view: ShownModel, row: int) -> ModelChange:
    """Return the change that removes the unit in a row."""
    units = view.city.units
    return ModelChange(f"Remove {units[row].name}", units=(*units[:row], *units[row + 1 :]))


def stations(view: ShownModel) -> Sheet:
    """Return the sheet of stations, posts and neighbours' stations."""
    city = view.city

    def rename(station: Station, text: str) -> ModelChange:
        new = free_name(text, city.station_names, "station")
        return ModelChange(f"Rename {station.name}", renamed=(station.name, new))

    def change(station: Station, key: str, form: CellFormat, text: str) -> ModelChange:
        changed = _with(city.stations, station, key, form.read(text) if text else None)
        return ModelChange(f"Set the {key} of {station.name}", stations=changed)

    rows = [
        [
            SheetCell(each.name + " (closed)")
            if each.closed
            else SheetCell(each.name, change=partial(rename, each)),
            SheetCell(
                _KINDS.show(each.kind),
                choices=_KINDS.choices,
                change=partial(change, each, "kind", _KINDS),
            ),
            SheetCell(
                "" if each.capacity is None else str(each.capacity),
                None if each.capacity is None else "stated",
                "no limit",
                change=partial(change, each, "capacity", formats.WHOLE),
            ),
            view.setting(
                f"the extra turnout of {each.name}",
                formats.EXTRA,
                *("timing", "station_extra_s", each.name),
                if_empty="none",
            ),
            SheetCell(", ".join(unit.name for unit in city.units_at(each.name))),
        ]
        for each in _in_order(city)
    ]
    return Sheet(["Station", "Kind", "Room for units", "Extra turnout", "Its units"], rows)


def remove_station(view: ShownModel, row: int) -> ModelChange:
    """Return the change that removes the station in a row."""
    name = _in_order(view.city)[row].name
    return ModelChange(f"Remove {name}", removed=name)


def _in_order(city: City) -> list[Station]:
    return sorted(city.stations, key=lambda each: (each.kind == "post", natural_key(each.name)))


def goals(view: ShownModel) -> Sheet:
    """Return the sheet of response goals: the city's, each call type's and each district's."""
    city, usual = view.city, f"as the city, {clock(view.city.settings.rules.goal_s)}"
    today = {each.name: each.goal_s for each in view.today.districts}

    def change(district: District, text: str) -> ModelChange:
        goal_s = formats.CLOCK.read(text) if text else None
        districts = _with(city.districts, district, "goal_s", goal_s)
        return ModelChange(f"Set the goal of {district.name}", districts=districts)

    own = view.setting("the goal", formats.CLOCK, "rules", "goal_s")
    rows = [[SheetCell("The city"), SheetCell(city.name), own]]
    for name in city.settings.call_types:
        path = ("call_types", name, "goal_s")
        own = view.setting(f"the goal of {name}", formats.CLOCK, *path, if_empty=usual)
        rows.append([SheetCell("Call type"), SheetCell(name), own])
    for each in city.districts:
        text = "" if each.goal_s is None else clock(each.goal_s)
        source: ValueSource | None = "stated" if text else None
        source = source if each.goal_s == today.get(each.name) else "changed"
        own = SheetCell(text, source, usual, change=partial(change, each))
        rows.append([SheetCell("District"), SheetCell(each.name), own])
    return Sheet(["For", "Name", "First unit on scene within"], rows)


def _with(parts: Sequence[Part], part: Part, key: str, value: Any) -> tuple[Part, ...]:
    changed = part.read({**dict(part), key: value}, source="Not changed")
    return tuple(changed if each is part else each for each in parts)
