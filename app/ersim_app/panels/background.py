"""Switching the background map on and off. It is off whenever a project is opened."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit

from ersim.errors import InputError
from ersim_app.dialogs import Dialogs
from ersim_app.map.tiles import TileDrawing, TileServer, load_tiles, tiles_in_view
from ersim_app.map.view import MapView
from ersim_app.preferences import Preferences
from ersim_app.tasks import TaskManager
from ersim_app.widgets import button, column, label, row, show_text

_TASK = "tiles"
_USUAL = TileServer(
    "https://tile.openstreetmap.org/{z}/{x}/{y}.png", "© OpenStreetMap contributors"
)


class BackgroundSwitch(QCheckBox):
    """The tick box that fetches background tiles, once the user has agreed to a server."""

    def __init__(
        self, view: MapView, tasks: TaskManager, dialogs: Dialogs, preferences: Preferences
    ) -> None:
        super().__init__("Background map…")
        self._map, self._tasks, self._dialogs, self._preferences = view, tasks, dialogs, preferences
        self._server: TileServer | None = None
        self._view: object = None
        self.setToolTip("Fetch a street map from the internet")
        self.clicked.connect(self._switch)
        view.settled.connect(self._fetch)

    def use(self, server: TileServer | None) -> None:
        """Fetch tiles from this server, or none."""
        self._server, self._view = server, None
        self.setChecked(server is not None)
        self._tasks.drop(_TASK)
        self._show(None)
        self._fetch()

    def _switch(self, on: bool) -> None:
        self.use(None)
        if on:
            ServerDialog(self, self._preferences).open()

    def _fetch(self) -> None:
        server = self._server
        view = self._map.bounds, self._map.viewport().width()
        if server is None or view == self._view or not self._map.isVisible():
            return
        self._view = view
        crs, folder = self._map.layers.scene.city.crs, self._preferences.tile_folder
        self._tasks.start(
            "Fetching the background map",
            lambda monitor: load_tiles(server, tiles_in_view(*view, crs), crs, folder, monitor),
            self._show,
            key=_TASK,
            on_partial=self._show,
            on_error=self._give_up,
        )

    def _show(self, drawing: TileDrawing | None) -> None:
        self._map.backdrop = drawing
        self._map.redraw()

    def _give_up(self, error: Exception) -> None:
        self.use(None)
        self._dialogs.failure(error)


class ServerDialog(QDialog):
    """Asks which tile server to use, and says what it learns."""

    def __init__(self, switch: BackgroundSwitch, preferences: Preferences) -> None:
        super().__init__(switch)
        self._switch, self._preferences = switch, preferences
        self.setWindowTitle("Background map")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(480)
        self.address = QLineEdit(self._preferences.text("tiles/address", _USUAL.address))
        self.credit = QLineEdit(self._preferences.text("tiles/credit", _USUAL.credit))
        self.fault = label(role="notice")
        self.fault.hide()
        form = QFormLayout()
        form.addRow("&Address", self.address)
        form.addRow("&Credit", self.credit)
        privacy = label(
            "The background comes from a tile server, which learns what area you are looking at. "
            "No call or other data of yours is sent."
        )
        buttons = row(
            None, button("Show it", self._use, role="primary"), button("Cancel", self.reject)
        )
        self.setLayout(column(privacy, form, self.fault, buttons, margin=14, spacing=10))

    def _use(self) -> None:
        try:
            server = TileServer(self.address.text().strip(), self.credit.text().strip())
        except InputError as error:
            show_text(self.fault, str(error))
            return
        self._preferences.remember("tiles/address", server.address)
        self._preferences.remember("tiles/credit", server.credit)
        self._switch.use(server)
        self.accept()
