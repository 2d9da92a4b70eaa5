"""Trying each edit in the background before it joins the scenario, and what the tools share."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import shapely
from PySide6.QtCore import QObject, Signal

from ersim._support.progress import Monitor
from ersim.drawing.snapping import Snapper
from ersim.errors import InputError
from ersim.model.city import City
from ersim.model.edits import Edit
from ersim.model.roads import Roads
from ersim.model.scenario import TODAY
from ersim.prepare.edits import apply_edits
from ersim_app.dialogs import Dialogs
from ersim_app.document import Document
from ersim_app.map.tools import MapTool
from ersim_app.map.view import MapView
from ersim_app.panels.questions import QuestionsPane
from ersim_app.tasks import TaskManager

Edits = tuple[Edit, ...]

_TRYING, _INDEXING = "edit", "streets"


class Streets:
    """The roads, indexed for snapping and picking. Building it is slow."""

    def __init__(self, roads: Roads | None) -> None:
        self.roads, self.snapper = roads, Snapper(roads)
        self.index = shapely.STRtree(roads.lines if roads else [])


@dataclass(frozen=True)
class _Change:
    label: str
    rewrite: Callable[[City, Edits], Iterable[Edit]]
    then: Callable[[Edits], object] | None
    corrects_today: bool = False
    """Whether, made on Today, it changes the project itself and starts no scenario."""


class Editor(QObject):
    """Holds the tool in use and the selection, and makes each edit once it is known to apply."""

    selected = Signal()
    """`station` or `district`."""
    noted = Signal(str)
    """A sentence for the status bar."""
    finished = Signal()
    """Every change asked for has been made or refused."""

    def __init__(
        self,
        document: Document,
        view: MapView,
        tasks: TaskManager,
        dialogs: Dialogs,
        questions: QuestionsPane,
        tools: Mapping[str, Callable[["Editor"], MapTool]],
    ) -> None:
        super().__init__(view)
        self.document, self.map, self.tasks = document, view, tasks
        self.dialogs, self.questions = dialogs, questions
        self.station = self.district = ""
        """The names of the selected ones."""
        self.streets = Streets(None)
        """Empty until those on show have been indexed."""
        self._tools = tools
        self._held: tuple[str, MapTool | None] = ("", None)
        self._indexed: Roads | None = None
        self._changes: deque[_Change] = deque()
        self.document.results_changed.connect(self._index_streets)

    @property
    def city(self) -> City:
        """The city as the map shows it."""
        return self.document.shown_city

    @property
    def travels_by_road(self) -> bool:
        """Whether roads affect travel, so that editing them is of any use."""
        return self.city.settings.travel.model == "roads"

    @property
    def busy(self) -> bool:
        """Whether an edit is still being checked."""
        return bool(self._changes)

    @property
    def tool_key(self) -> str:
        """The key of the tool in use, or nothing."""
        key, tool = self._held
        return key if tool is self.map.tool else ""

    def pick_up(self, key: str) -> None:
        """Start using a tool."""
        self._held = key, self._tools[key](self)
        self.map.set_tool(self._held[1])
        self._index_streets()

    def toggle(self, key: str) -> None:
        """Start using a tool, or stop if it is in use."""
        # Select is often taken up unasked, so pressing its button must not put it down.
        if self.tool_key == key != "select":
            self.map.set_tool(None)
        else:
            self.pick_up(key)

    def select_station(self, name: str) -> None:
        """Select a station, and show its panel."""
        self.station = name
        self.questions.ask("stations")
        self.selected.emit()

    def select_district(self, name: str) -> None:
        """Select a district, and show its panel."""
        self.district = name
        self.questions.ask("cards")
        self.selected.emit()

    def add(self, edit: Edit, *, corrects_today: bool = False) -> None:
        """Add one edit to the scenario, if it applies."""
        self.make(edit.describe().rstrip("."), lambda _city: [edit], corrects_today=corrects_today)

    def make(
        self,
        label: str,
        edits_of: Callable[[City], Iterable[Edit]],
        then: Callable[[Edits], object] | None = None,
        *,
        corrects_today: bool = False,
    ) -> None:
        """Add the edits that `edits_of` makes, on a worker, of the city as it then stands.

        With `corrects_today`, on Today they change the project itself and start no scenario.
        """
        self._queue(_Change(label, lambda now, old: (*old, *edits_of(now)), then, corrects_today))

    def rewrite(
        self,
        label: str,
        rewrite: Callable[[City, Edits], Iterable[Edit]],
        then: Callable[[Edits], object] | None = None,
    ) -> None:
        """Replace the scenario's edits, if the new ones apply. Changes wait their turn."""
        self._queue(_Change(label, rewrite, then))

    def _queue(self, change: _Change) -> None:
        self._changes.append(change)
        if len(self._changes) == 1:
            self._try_next()

    def _try_next(self) -> None:
        document, change = self.document, self._changes[0]
        city, scenario = document.city, document.scenario

        def work(monitor: Monitor) -> tuple[Edits, City | None]:
            edited = apply_edits(city, scenario, document.cache, monitor)
            edits = tuple(change.rewrite(edited, scenario.edits))
            if change.corrects_today and scenario == TODAY:
                from ersim.project.model_changes import corrected_by_edits  # slow to import

                return edits, corrected_by_edits(city, edits, document.cache, monitor)
            try:
                apply_edits(city, scenario.replace(edits=edits), document.cache, monitor)
            except InputError as error:
                raise InputError(*error.args[1:]) from error  # without the scenario's name
            monitor.step("Checking the edit")
            return edits, None

        def done(made: tuple[Edits, City | None]) -> None:
            edits, corrected = made
            if document.city is not city or document.scenario.edits != scenario.edits:
                self.noted.emit(f"Not done, as the scenario has changed: {change.label}")
            elif edits != scenario.edits:
                if corrected is None:
                    document.set_edits(edits, change.label)
                else:
                    document.change_city(corrected, change.label)
                    self.noted.emit(f"{change.label}: done in the project, for every scenario.")
                if change.then:
                    change.then(edits)

        def ended() -> None:
            self._changes.popleft()
            if self._changes:
                self._try_next()
            else:
                self.finished.emit()

        self.tasks.start("Checking the edit", work, done, key=_TRYING, on_end=ended)

    def _index_streets(self) -> None:
        roads = self.city.roads
        if not self.tool_key or roads is self._indexed:
            return

        def ended() -> None:
            self._indexed = self.streets.roads

        self._indexed, self.streets = roads, Streets(None)
        self.tasks.start(
            "Finding the streets",
            lambda _monitor: Streets(roads),
            lambda streets: setattr(self, "streets", streets),
            key=_INDEXING,
            on_end=ended,
        )
