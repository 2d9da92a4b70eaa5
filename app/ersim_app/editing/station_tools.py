"""Adding, closing and reopening stations."""

import math

import shapely
from PySide6.QtWidgets import QFormLayout, QLineEdit

from ersim._support.formatting import listing, natural_key
from ersim.model.city import KIND_NAMES, City, Station, StationKind
from ersim.model.edits import (
    AddStation,
    CloseStation,
    Point,
    RemoveStation,
    ReopenStation,
    fate_of_units,
)
from ersim.studies.growth.new_station import station_edits
from ersim_app.editing.editor import Editor
from ersim_app.editing.forms import FormDialog, free_name, numbered
from ersim_app.editing.gestures import Tool, mark_snap
from ersim_app.map.frame import Frame
from ersim_app.map.places import KIND_SYMBOLS, closed_symbol, station_symbol
from ersim_app.map.shapes import outline
from ersim_app.map.tools import Pointer
from ersim_app.widgets import Choice, Number, label

_REACH_PX = 13
_MOST_CREWS = 20


class AddStationTool(Tool):
    """The tool that adds a station where the map is clicked."""

    hint = "Click the site of the new station · Shift: no snapping"
    kind: StationKind = "station"

    def click(self, pointer: Pointer) -> None:
        _ask_for_station(self.editor, self.snapped(pointer).point, self.kind)

    def paint(self, frame: Frame) -> None:
        if self.pointer:
            mark_snap(frame, snap := self.snapped(self.pointer))
            KIND_SYMBOLS[self.kind](frame.painter, frame.point(*snap.point), frame.theme)


class AddNeighbourTool(AddStationTool):
    """The tool that adds a neighbour's station, which gives automatic aid."""

    hint = "Click the site of the neighbour's station · Shift: no snapping"
    kind = "neighbour"


class PostTool(AddStationTool):
    """The tool that adds a post where the map is clicked, or removes the one that is there."""

    hint = "Click a street corner to add a post, or a post to remove it · Shift: no snapping"
    kind = "post"

    def click(self, pointer: Pointer) -> None:
        if (there := station_at(self.editor.city, pointer)) and there.kind == "post":
            remove(self.editor, there)
            return
        x, y = self.snapped(pointer).point

        def add(city: City) -> list[AddStation]:
            name = numbered("Post", city.station_names)
            return [AddStation(station=Station(name=name, x=x, y=y, kind="post"))]

        self.editor.make("Add a post", add, corrects_today=True)


class CloseStationTool(Tool):
    """The tool that closes or reopens the station that is clicked."""

    hint = "Click a station to close it, or a closed one to reopen it"

    def click(self, pointer: Pointer) -> None:
        if station := station_at(self.editor.city, pointer):
            self.pointer = None
            close_or_reopen(self.editor, station)

    def paint(self, frame: Frame) -> None:
        station = station_at(self.editor.city, self.pointer) if self.pointer else None
        if station and station.is_ours:
            outline(frame, shapely.Point(station.x, station.y), frame.theme.accent)
            symbol = station_symbol if station.closed else closed_symbol
            symbol(frame.painter, frame.point(station.x, station.y), frame.theme)


def station_at(city: City, pointer: Pointer) -> Station | None:
    """Return the station under the pointer, if any."""

    def apart_m(station: Station) -> float:
        return math.hypot(station.x - pointer.x, station.y - pointer.y)

    nearest = min(city.stations, key=apart_m)
    return nearest if apart_m(nearest) <= _REACH_PX * pointer.m_per_px else None


def other_open_stations(city: City, name: str) -> list[str]:
    """Return the names of our open stations but one, in natural order."""
    names = (each.name for each in city.our_stations if not each.closed and each.name != name)
    return sorted(names, key=natural_key)


def close_or_reopen(editor: Editor, station: Station) -> None:
    """Reopen a closed station, or ask what becomes of an open one's units and close it."""
    name, present = station.name, editor.city.units_at(station.name)
    units = [unit for unit in present if not unit.pooled]
    if station.closed or not units or not station.is_ours:
        editor.add(ReopenStation(station=name) if station.closed else CloseStation(station=name))
        return
    fates = [
        ("Move to the nearest station with room", fate_of_units()),
        ("Are stood down", fate_of_units(stand_down=True)),
        *((f"Move to {to}", fate_of_units(to)) for to in other_open_stations(editor.city, name)),
    ]
    form, fate = QFormLayout(), Choice("What becomes of its units", fates)
    form.addRow(label(f"{name} houses {listing(unit.name for unit in units)}."))
    form.addRow("Its &units", fate)
    if pooled := listing(unit.name for unit in present if unit.pooled):
        form.addRow(label(f"Pooled units go on waiting here: {pooled}.", role="muted"))
    FormDialog(
        editor.map,
        "Close a station",
        form,
        "Close the station",
        lambda: editor.add(CloseStation(station=name, units=fate.value)),
    )


def remove(editor: Editor, station: Station) -> None:
    """Remove a post or a neighbour's station."""
    editor.add(RemoveStation(station=station.name), corrects_today=True)


def _ask_for_station(editor: Editor, site: Point, kind: StationKind) -> None:
    is_ours = kind == "station"
    stem = "New station" if is_ours else "Neighbour"
    city, cache = editor.city, editor.document.cache
    form, name = QFormLayout(), QLineEdit(numbered(stem, city.station_names))
    name.selectAll()
    form.addRow("&Name", name)
    form.addRow(label("New crews" if is_ours else "Units that it sends", role="heading"))
    owned = [vehicle for unit in city.units if not unit.pooled for vehicle in unit.vehicles]
    needed = city.settings.needed_vehicles
    crews = {vehicle: Number(vehicle, 0, _MOST_CREWS) for vehicle in needed}
    for vehicle, number in crews.items():
        form.addRow(label(vehicle.capitalize(), wrap=False), number)
    crews[max(needed, key=owned.count)].show_value(1)
    if is_ours:
        form.addRow(label("Or leave it empty, and drag units to it from elsewhere.", role="muted"))

    def add() -> None:
        called = free_name(name.text(), city.station_names, "station")
        station = Station(name=called, x=site[0], y=site[1], kind=kind)
        vehicles = tuple(key for key, each in crews.items() for _ in range(int(each.value())))
        editor.make(
            f"Add {called}",
            lambda now: station_edits(now, station, vehicles, cache),
            lambda _edits: editor.select_station(called),
            corrects_today=not is_ours,
        )
        editor.pick_up("select")

    FormDialog(editor.map, f"Add a {KIND_NAMES[kind]}", form, "Add the station", add)
