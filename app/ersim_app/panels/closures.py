"""Which station can close with the least harm?"""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QFormLayout, QWidget

from ersim._support.formatting import NO_VALUE, clock, listing, natural_key
from ersim._support.progress import Monitor
from ersim._support.table import Cell, Table
from ersim.evaluation.measures import MEASURES
from ersim.model.city import positions
from ersim.model.edits import fate_of_units
from ersim.model.names import station_number
from ersim.model.scenario import TODAY, Scenario
from ersim.project.contents import StoredResult
from ersim.studies.closures import ClosureOptions, ClosureRanking, rank_closures
from ersim_app.optimize.panel import reoptimize
from ersim_app.studies.basis import Basis
from ersim_app.studies.runner import on_workers
from ersim_app.studies.saving import save_study_table
from ersim_app.table_view import TableView
from ersim_app.widgets import Choice, Fold, button, column, label, plain_tip, row, show_text

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace

KIND = "closures"
_LOOKING_UP = "stored closures"
_MEAN = "first_response_mean_s"
_MOST_ROWS = 1000
_LETTERS_THAT_FIT = 16
_FEW_CALLS = 10_000


class ClosurePanel(QWidget):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._workspace, self._document = workspace, workspace.document
        self.study: ClosureRanking | None = None
        self.stale = False
        self._start = TODAY
        """The scenario that the ranking on show starts from."""
        self._running = False
        self._looked_up: object = None
        self._intro = label(role="muted")
        self.units = Choice("What becomes of its units")
        self.count = Choice("Close", [("One station", 1), ("Pairs", 2), ("Three at a time", 3)])
        self.rank_by = Choice("Rank by", ((each.label, key) for key, each in MEASURES.items()))
        self.rank_by.choose(ClosureOptions().rank_by)
        self.rank_by.setToolTip(
            "Reward is one score for each call: it counts first and full response, meeting the "
            "goal, and needing mutual aid."
        )
        self.repeats = Choice("Replays", [("Once", 1), *((f"{n} times", n) for n in (3, 10, 30))])
        self.repeats.setToolTip(
            "Each replay draws the service times afresh. More of them tell close rivals apart."
        )
        self.run_button = button("Rank the closures", self._run_or_stop, role="primary")
        self.finding, self.notice = label(), label(role="notice")
        self.ranking = TableView("Closures, least harmful first")
        self.ranking.setMinimumHeight(130)
        self.detail, self._key = label(role="notice"), label(role="muted")
        self.keep_button = button("Keep as a scenario", self._keep, tip="Ctrl+K")
        self.orders_button = button(
            "Running orders…", workspace.exports.running_orders, tip="Save as PDF or CSV (Ctrl+R)"
        )
        self.optimize_button = button("Close it, then re-optimize", lambda: reoptimize(workspace))
        self.save_button = button("Save…", self._save, tip="The whole ranking, for a spreadsheet")
        advanced, usual = QFormLayout(), QFormLayout()
        usual.addRow("Its &units", self.units)
        advanced.addRow("C&lose", self.count)
        advanced.addRow("Rank &by", self.rank_by)
        advanced.addRow("Re&play the calls", self.repeats)
        self.advanced = Fold(advanced)
        last_row = row(self.optimize_button, self.save_button)
        last_row.setStretch(0, 1)
        layout = column(
            *(self._intro, usual, self.advanced, self.run_button, self.notice, self.finding),
            *(self.ranking, self.detail, self._key, row(self.keep_button, self.orders_button)),
            *(last_row, None),
        )
        layout.setStretchFactor(self.ranking, 1000)
        self.setLayout(layout)
        for choice in (self.units, self.count, self.repeats):
            choice.activated.connect(self._refresh)
        self.rank_by.activated.connect(self._rank_again)
        self.ranking.row_chosen.connect(self._preview)
        self.ranking.activated.connect(self._zoom_to_closed)
        self.ranking.doubleClicked.connect(self._zoom_to_closed)
        self._document.changed.connect(self._follow_document)
        self._document.results_changed.connect(self._offer_stations)
        self._offer_stations()
        self._follow_document()

    def showEvent(self, _event: QShowEvent) -> None:
        self._note_ranks()

    def hideEvent(self, event: QHideEvent) -> None:
        if not event.spontaneous():
            self._note_ranks()

    @property
    def _question(self) -> ClosureOptions:
        return ClosureOptions.with_fate(
            self.units.value,
            count=self.count.value,
            rank_by=self.rank_by.value,
            repeats=self.repeats.value,
        )

    def _run_or_stop(self) -> None:
        document, tasks = self._document, self._workspace.tasks
        if self._running:
            tasks.cancel(KIND)
            return
        project, start, question = document.project, document.selected, self._question

        def work(
            executor: Executor, monitor: Monitor
        ) -> tuple[ClosureRanking, StoredResult | None]:
            city, seed, cache = project.city, document.seed, document.cache
            study = rank_closures(
                city, question, start, cache=cache, executor=executor, monitor=monitor
            )
            if monitor.cancelled:  # part of a ranking must not replace a whole one
                return study, None
            return study, project.with_result(KIND, start, seed, study.as_dict()).result(
                KIND, start
            )

        def done(outcome: tuple[ClosureRanking, StoredResult | None]) -> None:
            self._show(outcome[0], start, stale=project.city is not document.city)
            if outcome[1]:
                document.store(outcome[1])

        def ended() -> None:
            self._running = False
            self._follow_document()

        self._running = True
        tasks.drop(_LOOKING_UP)
        tasks.start(
            "Ranking the closures",
            on_workers(self._workspace, work),
            done,
            key=KIND,
            on_partial=lambda study: self._show(study, start),
            on_end=ended,
        )
        document.preview(None)
        self._show(None, start)

    def _follow_document(self) -> None:
        """Show the kept ranking of the selected scenario, else of the one last ranked."""
        document = self._document
        project, start = document.project, document.selected
        if project.result(KIND, start) is None:
            start = next((s for s in document.scenarios if s.name == self._start.name), TODAY)
        stored = project.result(KIND, start)
        if not self._running and self._looked_up != (project.city, start, stored):
            self._looked_up = (project.city, start, stored)
            if stored is None:
                self._show(None, start)
            else:
                self._workspace.tasks.start(
                    "Checking the ranking",
                    lambda _: (
                        ClosureRanking.from_dict(stored.figures),
                        project.is_stale(stored, start),
                    ),
                    lambda found: self._show_kept(found[0], start, stale=found[1]),
                    key=_LOOKING_UP,
                )
        self._refresh()

    def _show_kept(self, study: ClosureRanking, start: Scenario, *, stale: bool) -> None:
        if self.study is None:
            self.units.choose(study.options.units_fate)
            self.count.choose(study.options.count)
            self.repeats.choose(study.options.repeats)
            self.rank_by.choose(study.options.rank_by)
        self._show(study, start, stale=stale)

    def _show(self, study: ClosureRanking | None, start: Scenario, *, stale: bool = False) -> None:
        self.study = study and study.ranked_by(self.rank_by.value)
        self._start, self.stale = start, stale
        self.ranking.show_table(_brief_table(self.study) if self.study else Table("", [], []))
        self.ranking.setTextElideMode(_side_to_shorten(self.ranking.table))
        whole = None if self._running or stale else self.study
        self._workspace.results.show_ranking(whole.table() if whole else None)
        self._note_ranks()
        self._refresh()

    def _rank_again(self) -> None:
        self._show(self.study, self._start, stale=self.stale)

    def _note_ranks(self) -> None:
        closures = self.study.closures if self.study and self.isVisible() and not self.stale else ()
        notes = {
            closure.closed[0]: f"rank {rank}"
            for rank, closure in enumerate(closures[:_MOST_ROWS], start=1)
            if len(closure.closed) == 1
        }
        self._workspace.map.layers.update_scene(station_notes=notes)

    def _offer_stations(self) -> None:
        if self._document.previewed and self.units.count():
            return
        names = [each.name for each in self._document.shown_city.stations if not each.closed]
        self.units.offer(
            [
                ("Move to the nearest station", fate_of_units()),
                ("Are stood down", fate_of_units(stand_down=True)),
                *((f"Move to {to}", fate_of_units(to)) for to in sorted(names, key=natural_key)),
            ]
        )

    def _refresh(self) -> None:
        document, study = self._document, self.study
        self._intro.setText(
            "Replays your calls with each station closed in turn"
            + ("." if document.selected == TODAY else f", starting from {document.selected.name}.")
        )
        self._intro.setVisible(study is None)
        onward = document.selected.name != self._start.name and study is not None
        idle_text = "Rank further closures" if onward else "Rank the closures"
        self.run_button.setText("Stop" if self._running else idle_text)
        self.run_button.setToolTip(plain_tip(f"Starting from {document.selected.name}"))
        show_text(self.finding, study.headline() if study and not self._running else "")
        show_text(self.notice, self._caveat())
        buttons = self.keep_button, self.orders_button, self.optimize_button, self.save_button
        for widget in (self.ranking, *buttons):
            widget.setVisible(study is not None)
        self.save_button.setEnabled(not (self._running or self.stale))
        self.keep_button.setEnabled(document.previewed is not None)
        edits = document.scenario.edits
        rows = range(len(self.ranking.table.cells) if len(edits) > len(self._start.edits) else 0)
        self.ranking.choose_row(next((i for i in rows if self._closing(i).edits == edits), None))
        chosen = self.ranking.chosen_row
        self.optimize_button.setEnabled(chosen is not None)
        show_text(self.detail, _about(study, chosen) if study and chosen is not None else "")
        show_text(self._key, _key_to(study) if study and chosen is None else "")
        self.ranking.horizontalHeader().setToolTip(_key_to(study) if study else "")

    def _caveat(self) -> str:
        if self.study is None or self._running:
            return ""
        if self.stale:
            return "Out of date: the project has changed since this ranking. Rank again."
        if self.study.options != self._question:
            return "This ranking was made with other choices. Rank again."
        start = self._start.name
        notes = [f"This ranking starts from {start}."] * (start != self._document.selected.name)
        known = self._document.results.warnings if self._document.results else []
        own = [warning for warning in self.study.warnings if warning not in known]
        return " ".join(notes + own[-2:])

    def _closing(self, index: int) -> Scenario:
        assert self.study is not None
        return self._start.closing(self.study.closures[index].closed, self.study.options.units_fate)

    def _preview(self, index: int) -> None:
        self._document.preview(self._closing(index), beside=self._start.name)

    def _zoom_to_closed(self) -> None:
        if self.study and (index := self.ranking.chosen_row) is not None:
            stations, closed = self._document.shown_city.stations, self.study.closures[index].closed
            self._workspace.map.show_around(positions(s for s in stations if s.name in closed))

    def _save(self) -> None:
        assert self.study is not None
        table, basis = self.study.table(), Basis(self._document.city, self._start)
        save_study_table(self._workspace, "Closures", "Ranking", table, basis, self.study.warnings)

    def _keep(self) -> None:
        self._document.add_scenario(self._document.scenario)


def _shown_measure(study: ClosureRanking) -> str:
    """Seconds say more to a planner than points of reward."""
    return _MEAN if study.options.rank_by == "reward" else study.options.rank_by


def _key_to(study: ClosureRanking) -> str:
    shown = "mean first response, ranked by reward" if study.options.rank_by == "reward" else ""
    shown = shown or MEASURES[study.options.rank_by].label.lower()
    repeats = study.options.repeats
    pooled = f" Over {repeats} replays; the map shows the first." * (repeats > 1)
    return (
        f"City: the change in {shown}. Local: the worst district's change in the mean."
        f"{pooled} Click a row to see it."
    )


def _side_to_shorten(table: Table) -> Qt.TextElideMode:
    """Names that all begin alike, as with `Firehouse North`, are told apart by their ends."""
    alike = len({cells[1].text.split()[0] for cells in table.cells}) == 1
    return Qt.TextElideMode.ElideLeft if alike else Qt.TextElideMode.ElideRight


def _about(study: ClosureRanking, index: int) -> str:
    closure = study.closures[index]
    harm = closure.local_harm() or "No district is clearly slower."
    gain = closure.why_better(study.options.units_fate)
    few = study.options.repeats * closure.calls < _FEW_CALLS
    doubt = "On so few calls that may be chance: Advanced has more replays." * few
    return " ".join(filter(None, (f"Close {listing(closure.closed)}?", harm, gain, doubt)))


def _row_names(closed: Sequence[Sequence[str]]) -> list[str]:
    """Numbered stations go by their numbers, where cutting their names short would lose those."""
    whole = [listing(names) for names in closed]
    numbers = {name: station_number(name) for names in closed for name in names}
    numbered = len(set(numbers.values()) - {None}) == len(numbers)
    if not numbered or all(len(name) <= _LETTERS_THAT_FIT for name in whole):
        return whole
    return [
        ("Station " if len(names) == 1 else "") + listing(str(numbers[name]) for name in names)
        for names in closed
    ]


def _brief_table(study: ClosureRanking) -> Table:
    """What fits beside the map. The results pane has the whole table."""
    rows, key, closures = [], _shown_measure(study), study.closures[:_MOST_ROWS]
    names = _row_names([closure.closed for closure in closures])
    for rank, (closure, name) in enumerate(zip(closures, names, strict=True), start=1):
        change = closure.differences[key]
        shown = Cell(MEASURES[key].show_change(change.change), change.change)
        worst = Cell(NO_VALUE)
        if hit := closure.hardest_hit:
            worst = Cell(
                f"+{clock(hit.first_response_mean_s.change)}", hit.first_response_mean_s.change
            )
        verdict = Cell(change.verdict.removeprefix("within "))
        rows.append([Cell(str(rank), rank), Cell(name), shown, verdict, worst])
    return Table("", ["#", "Station", "City", "Verdict", "Local"], rows)
