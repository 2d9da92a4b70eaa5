"""The bar below the map that plays a simulated day."""

import time
from datetime import date
from typing import TYPE_CHECKING

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QSlider, QWidget

from ersim.analysis.outcomes import Outcomes
from ersim.analysis.playback import Playback, calls_by_day, play_day
from ersim.model.clock import local_time
from ersim.progress import Monitor
from ersim.wording import count
from ersim_app.map.frame import Frame
from ersim_app.map.layers import LAYERS
from ersim_app.playback.painting import paint_moment
from ersim_app.theme import icon
from ersim_app.widgets import Choice, label, row, tool_button

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

_KEY = "playback"
_FRAME_MS = 33
_SPEEDS = (1, 10, 30, 60, 120, 300, 600, 1800)
_USUAL_SPEED = 120
_LEAD_IN_S = 60


class PlaybackBar(QWidget):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._workspace = workspace
        self.playback: Playback | None = None
        self.time_s = 0.0
        self._outcomes: Outcomes | None = None
        self._days: dict[date, int] = {}
        self._ticked_s = 0.0
        self._colouring: set[str] = set()
        """Of the map, put aside so that the units stand out."""
        self.day = Choice("Day")
        self.day.setMinimumContentsLength(25)
        self.speed = Choice("Speed", ((f"{speed:,}×", speed) for speed in _SPEEDS))
        self.speed.setMinimumContentsLength(4)
        self.speed.setToolTip("Times as fast as life")
        self.speed.choose(_USUAL_SPEED)
        self.play_button = tool_button("play", "Play or pause", self._play_or_pause)
        self.play_button.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setSingleStep(60)
        self.slider.setPageStep(3600)
        self.slider.setAccessibleName("Time of day")
        self.clock = label(role="heading", wrap=False)
        self.clock.setMinimumWidth(self.fontMetrics().horizontalAdvance("00:00:000"))
        self.close_button = tool_button("close", "Stop watching", self.toggle)
        layout = row(self.day, self.play_button, self.clock, self.slider, self.speed, margin=4)
        layout.addWidget(self.close_button)
        layout.setStretchFactor(self.slider, 1)
        self.setLayout(layout)
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self._tick)
        self.slider.valueChanged.connect(self._seek)
        self.day.activated.connect(self._retrace)
        workspace.document.results_changed.connect(self._follow)
        workspace.map.overlays.append(self._paint)
        workspace.map_column.addWidget(self)
        self.hide()

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    def toggle(self) -> None:
        self.setVisible(self.isHidden())
        view = self._workspace.map
        colouring = view.layers.shown & {layer.key for layer in LAYERS if layer.colours_map}
        if self.isHidden():
            self._workspace.tasks.drop(_KEY)
            self.playback = self._outcomes = None
            for key in colouring or self._colouring:
                view.layers.set_shown(key, True)
        else:
            self._colouring = colouring
            for key in colouring:
                view.layers.set_shown(key, False)
            view.set_tool(None)
            self.play_button.setFocus()
            self._set_playing(True)
            self._follow()
        view.refresh()
        self._workspace.main.menus.refresh()

    def hideEvent(self, _event: QHideEvent) -> None:
        self._set_playing(False)

    def _follow(self) -> None:
        results = self._workspace.document.results
        if not self.isHidden() and results and results.outcomes is not self._outcomes:
            self._outcomes = results.outcomes
            self._retrace()

    def _retrace(self) -> None:
        outcomes, wanted = self._outcomes, self.day.value
        if outcomes is None:
            return

        def work(monitor: Monitor) -> tuple[dict[date, int], date, Playback]:
            days = calls_by_day(outcomes)
            day = wanted if wanted in days else max(days, key=days.__getitem__)
            return days, day, play_day(outcomes, day, monitor)

        self.playback = None
        self.clock.setText("…")
        self._workspace.map.refresh()
        self._workspace.tasks.start("Retracing the day", work, lambda r: self._load(*r), key=_KEY)

    def _load(self, days: dict[date, int], day: date, playback: Playback) -> None:
        if days != self._days:
            self._days, busiest = days, max(days, key=days.__getitem__)
            self.day.offer(
                (f"{d:%a} {d.day} {d:%b %Y}, {count(n, 'call')}{' (busiest)' * (d == busiest)}", d)
                for d, n in days.items()
            )
        self.day.choose(day)
        self.playback = playback
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(round(playback.until_s - playback.from_s) - 1)
        if not playback.from_s <= self.time_s < playback.until_s:
            self.time_s = playback.calls["received_s"].min() - _LEAD_IN_S
        self._go_to(self.time_s)

    def _play_or_pause(self) -> None:
        if not self.playing and self.slider.value() == self.slider.maximum():
            self._seek(0)
        self._set_playing(not self.playing)

    def _set_playing(self, playing: bool) -> None:
        self._ticked_s = time.monotonic()
        self.play_button.setIcon(icon("pause" if playing else "play"))
        if playing:
            self._timer.start()
        else:
            self._timer.stop()

    def _tick(self) -> None:
        before_s, self._ticked_s = self._ticked_s, time.monotonic()
        if self.playback and not self.slider.isSliderDown():
            self._go_to(self.time_s + (self._ticked_s - before_s) * self.speed.value)
            if self.slider.value() == self.slider.maximum():
                self._set_playing(False)

    def _seek(self, into_day_s: int) -> None:
        if self.playback:
            self._go_to(self.playback.from_s + into_day_s)

    def _go_to(self, time_s: float) -> None:
        assert self.playback and self._outcomes
        self.time_s = min(max(time_s, self.playback.from_s), self.playback.until_s - 1)
        with QSignalBlocker(self.slider):
            self.slider.setValue(int(self.time_s - self.playback.from_s))
        self.clock.setText(f"{local_time(self.time_s, self._outcomes.city.timezone):%H:%M:%S}")
        self._workspace.map.refresh()

    def _paint(self, frame: Frame) -> None:
        if self.playback and self._outcomes:
            paint_moment(frame, self.playback, self._outcomes.city, self.time_s)
