"""The tables of units, stations and goals."""

from collections.abc import Sequence
from functools import partial
from itertools import count
from typing import Any, TypeVar

from ersim._support.formatting import clock, natural_key
from ersim.model.city import District, Station, Unit
from ersim.model.settings import ENGINE
from ersim.project.model_changes import ModelChange
from ersim_app.model_editor import formats
from ersim_app.model_editor.formats import CellFormat
from ersim_app.model_editor.sheets import Sheet, SheetCell, ShownModel, ValueSource

Part = TypeVar("Part", Unit, Station, District)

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
    columns = {
        "name": ("Unit", formats.TEXT, ""),
        "station": ("Station", CellFormat(str, str, tuple(stations)), ""),
        "vehicles": ("Vehicles", formats.VEHICLES, ""),
        "hours": ("Hours", formats.TEXT, "always"),
        "out_of_service": ("Out of service", formats.TEXT, "never"),
        "pooled": ("Pooled", formats.one_of({False: "No", True: "Yes"}), ""),
    }

    def change(unit: Unit, key: str, text: str) -> ModelChange:
        title, form, _ = columns[key]
        units = _with(city.units, unit, key, form.read(text))
        return ModelChange(f"Change {unit.name}: {title.lower()}", units=units)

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
    stations.sort(
        key=lambda each: (
            each.capacity is not None and len(city.units_at(each.name)) >= each.capacity,
            model is None or each.name != model.station,
        )
    )
    unit = Unit(
        name=name, station=stations[0].name, vehicles=model.vehicles if model else (ENGINE,)
    )
    return ModelChange(f"Add {name}", units=(*city.units, unit))


def remove_unit(view: ShownModel, row: int) -> ModelChange:
    """Return the change that removes the unit in a row."""
    units = view.city.units
    return ModelChange(f"Remove {units[row].name}", units=(*units[:row], *units[row + 1 :]))


def stations(view: ShownModel) -> Sheet:
    """Return the sheet of stations and their capacities."""
    city = view.city

    def change(station: Station, text: str) -> ModelChange:
        capacity = formats.WHOLE.read(text) if text else None
        changed = _with(city.stations, station, "capacity", capacity)
        return ModelChange(f"Set the capacity of {station.name}", stations=changed)

    rows = [
        [
            SheetCell(each.name + " (closed)" * each.closed),
            SheetCell(
                "" if each.capacity is None else str(each.capacity),
                None if each.capacity is None else "stated",
                "no limit",
                change=partial(change, each),
            ),
            SheetCell(", ".join(unit.name for unit in city.units_at(each.name))),
        ]
        for each in sorted(city.stations, key=lambda each: natural_key(each.name))
    ]
    return Sheet(["Station", "Room for units", "Its units"], rows)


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
