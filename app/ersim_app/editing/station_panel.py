"""One station: its units, and closing or reopening it."""

import shapely
from PySide6.QtCore import Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QListWidget, QWidget

from ersim._support.formatting import count, natural_key
from ersim.model.city import KIND_NAMES, Station, Unit
from ersim.model.edits import MoveUnit
from ersim_app.editing.editor import Editor
from ersim_app.editing.station_tools import close_or_reopen, remove
from ersim_app.map.frame import Frame
from ersim_app.map.shapes import outline
from ersim_app.widgets import Choice, button, column, label, row


class StationPanel(QWidget):
    """The panel that lists a station's units, and moves them or closes it."""

    def __init__(self, editor: Editor) -> None:
        super().__init__()
        self._editor = editor
        self._units: list[Unit] = []
        self.station, self.move_to = Choice("Station"), Choice("Move the selected unit to")
        self.units, self._housed = QListWidget(), label(role="heading")
        self.units.setAccessibleName("Units")
        self.units.setMaximumHeight(220)
        self.units.setTextElideMode(Qt.TextElideMode.ElideMiddle)  # the vehicles are at the end
        self.units.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.close_button = button("", self._close_or_remove)
        add = button("Add a station", lambda: editor.pick_up("add-station"))
        how = "On the map, Select or move (Ctrl+E) drags a station, or its units to another."
        parts = (self.station, self._housed, self.units, self.move_to, label(how, role="muted"))
        self.setLayout(column(*parts, row(self.close_button, add), None))
        self.station.activated.connect(lambda: editor.select_station(self.station.value))
        self.units.currentRowChanged.connect(self._offer_moves)
        self.move_to.activated.connect(self._move_unit)
        editor.selected.connect(self._refresh)
        editor.document.results_changed.connect(self._refresh)
        editor.map.overlays.append(self._mark_on_map)
        self._refresh()

    def showEvent(self, _event: QShowEvent) -> None:
        self._editor.map.refresh()

    def _refresh(self) -> None:
        city = self._editor.city
        self.station.offer((name, name) for name in sorted(city.station_names, key=natural_key))
        self.station.choose(self._editor.station)
        self._station: Station = city.stations[city.station_names.index(self.station.value)]
        name, closed = self._station.name, self._station.closed
        if (units := city.units_at(name)) != self._units:
            self._units = units
            self.units.clear()
            self.units.addItems(
                [
                    f"{unit.name}  ·  {' + '.join(unit.vehicles)}{', pooled' * unit.pooled}"
                    for unit in units
                ]
            )
            self.units.setCurrentRow(0)
        pooled = sum(unit.pooled for unit in units)
        own = "Closed" if closed else count(len(units) - pooled, "unit")
        housed = own + f", with {count(pooled, 'pooled unit')} waiting" * bool(pooled)
        if not self._station.is_ours:
            housed = f"A {KIND_NAMES[self._station.kind]}, with {count(len(units), 'unit')}"
        self._housed.setText(housed)
        self.units.setVisible(bool(units))
        self._offer_moves()
        verb = "Reopen it" if closed else "Close it…"
        self.close_button.setText(verb if self._station.is_ours else "Remove it")
        self._editor.map.refresh()

    def _close_or_remove(self) -> None:
        (close_or_reopen if self._station.is_ours else remove)(self._editor, self._station)

    def _offer_moves(self) -> None:
        """To each open place that takes the selected unit. A neighbour's units stay."""
        here, unit = self._station, self._units[self.units.currentRow() :][:1]
        places = [
            each.name
            for each in self._editor.city.stations
            if unit and here.kind != "neighbour" and each.takes(unit[0])
            if not each.closed and each.name != here.name
        ]
        moves = ((f"Move it to {to}", to) for to in sorted(places, key=natural_key))
        self.move_to.offer([("Move the selected unit…", ""), *moves])
        self.move_to.setVisible(bool(places))

    def _move_unit(self) -> None:
        if to := self.move_to.value:
            self._editor.add(MoveUnit(unit=self._units[self.units.currentRow()].name, station=to))
            self.move_to.choose("")

    def _mark_on_map(self, frame: Frame) -> None:
        if self.isVisible():
            outline(frame, shapely.Point(self._station.x, self._station.y), frame.theme.accent)
