"""What does annexing or building on this land do to us?"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import shapely
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QFormLayout, QWidget

from ersim._support.formatting import count, listing
from ersim.errors import InputError
from ersim.model.city import City
from ersim.model.edits import Edit
from ersim.model.growth import CITYWIDE, AddGrowth, GrowCitywide, Growth, SetYear, name_of
from ersim.prepare.growth import growths_of, with_latest_growth
from ersim.studies.growth.new_station import Recovery
from ersim_app.editing.editor import Edits
from ersim_app.editing.forms import free_name
from ersim_app.growth.drawing import import_area
from ersim_app.growth.forms import AreaForm, CitywideForm
from ersim_app.growth.page import PAGE, GrowthPage
from ersim_app.growth.studying import Studying
from ersim_app.map.frame import Frame
from ersim_app.map.places import empty_symbol
from ersim_app.map.shapes import outline
from ersim_app.optimize.panel import reoptimize
from ersim_app.widgets import (
    Choice,
    Fold,
    Number,
    button,
    column,
    label,
    row,
    set_role,
    show_text,
    tool_button,
)

if TYPE_CHECKING:
    from ersim_app.workspace import Workspace


class GrowthPanel(QWidget):
    def __init__(self, workspace: "Workspace") -> None:
        super().__init__()
        self._workspace, self._document = workspace, workspace.document
        self._editor = editor = workspace.editor
        self._names: list[str] = []
        self.studying = Studying(workspace)
        self.page = GrowthPage(workspace, self.studying)
        self._intro = label(
            "Draw the land to annex or build on. Its calls are simulated with yours, year by year.",
            role="muted",
        )
        self.draw_button = button(
            "Draw an area", lambda: editor.pick_up("draw-growth"), tip="Ctrl+G"
        )
        self.import_button = button("Import one…", lambda: import_area(editor))
        self.area, self.form, self.citywide = Choice("Area"), AreaForm(), CitywideForm()
        self.remove_button = tool_button("trash-can-outline", "Take out this area", self._remove)
        self._details = QWidget()
        self._details.setLayout(column(row(self.area, self.remove_button), self.form))
        self.goal = Number("Goal", 1, 100)
        self.goal.setSuffix("% of calls on time")
        self.goal.show_value(100 * self.studying.goal_share)
        more = QFormLayout()
        more.addRow(self.citywide)
        more.addRow("&Goal", self.goal)
        self.advanced = Fold(more, "Citywide growth and the goal")
        self.finding, self.recovery, self.notice = label(), label(), label(role="notice")
        self._heading = label("What it does", role="heading")
        self.next_button = button("", self._go_on)
        self.optimize_button = button("Grow, then re-optimize", lambda: reoptimize(workspace))
        asking = (self._intro, row(self.draw_button, self.import_button), self._details)
        answer = (self._heading, self.finding, self.recovery, self.next_button, self.notice)
        self.setLayout(column(*asking, self.advanced, *answer, self.optimize_button, None))
        workspace.results.add_page(PAGE, self.page, headlines=False)
        self.area.activated.connect(self._show_inputs)
        self.form.changed.connect(self._change_area)
        self.citywide.changed.connect(self._change_citywide)
        self.goal.valueChanged.connect(self._change_goal)
        self.studying.changed.connect(self._show_answer)
        for signal in (self._document.changed, self._document.results_changed, editor.finished):
            signal.connect(self._follow)
        workspace.results.tabs.currentChanged.connect(self._follow)
        workspace.theme_changed.connect(self.page.redraw)
        workspace.map.overlays.append(self._mark_site)

    def showEvent(self, _event: QShowEvent) -> None:
        self._follow()

    @property
    def _growths(self) -> dict[str, Growth]:
        return {name_of(each): each for each in growths_of(self._document.scenario.edits)}

    def _follow(self) -> None:
        tabs, grows = self._workspace.results.tabs, bool(self._growths)
        if grows != tabs.isTabVisible(index := tabs.indexOf(self.page)):
            self._workspace.results.offer_page(self.page, grows)
            if grows and self.isVisible():
                tabs.setCurrentIndex(index)
        self._show_inputs()
        self.studying.follow(wanted=self.isVisible() or self.page.isVisible())

    def _show_inputs(self) -> None:
        if self._editor.busy:  # the fields are ahead of the scenario
            return
        growths = self._growths
        citywide = growths.pop(CITYWIDE, None)
        self.citywide.show_growth(citywide if isinstance(citywide, GrowCitywide) else None)
        if list(growths) != self._names:
            self.area.offer((name, name) for name in growths)
            self.area.choose(next((name for name in growths if name not in self._names), None))
            self._names = list(growths)
        if isinstance(area := growths.get(self.area.value), AddGrowth):
            self.form.show_area(area, self._document.city)
        self._details.setVisible(bool(growths))
        self._intro.setVisible(not growths)
        self.draw_button.setText("Draw another" if growths else "Draw an area")
        set_role(self.draw_button, "" if growths else "primary")

    def _show_answer(self) -> None:
        studying, document, grows = self.studying, self._document, bool(self._growths)
        study, busy = studying.study, studying.running or document.simulating
        recovery = study.new_station if study else None
        waiting = "Simulating each year…" if busy and grows else ""
        self._heading.setVisible(grows)
        self.optimize_button.setVisible(grows)
        show_text(self.finding, study.replace(new_station=None).finding() if study else waiting)
        trying = "Trying sites for a new station…" if busy and study else ""
        helps = recovery is not None and _clearly_helps(recovery)
        doubt = "" if helps else " The later calls show no clear gain from it."
        show_text(self.recovery, recovery.describe() + doubt if recovery else trying)
        self.next_button.setText(
            "Add this station" if recovery else "Try a new station" if study else "Study the growth"
        )
        set_role(self.next_button, "primary" if helps else "")
        can_go_on = study.new_area is not None if study else grows and not document.stale
        self.next_button.setVisible(can_go_on and not busy)
        show_text(self.notice, self._caveat())
        self._workspace.map.refresh()

    def _caveat(self) -> str:
        document, study = self._document, self.studying.study
        notes = [self.studying.fault]
        if study and document.results:
            notes += [each for each in study.warnings if each not in document.results.warnings][:2]
            others = [
                edit
                for edit in document.scenario.edits
                if not isinstance(edit, Growth | SetYear) and edit not in document.baseline.edits
            ]
            if others:
                edits = count(len(others), "other edit")
                notes.append(f"Every year after 'Before' includes the scenario's {edits}.")
        return " ".join(filter(None, notes))

    def _go_on(self) -> None:
        if (study := self.studying.study) is None:
            self.studying.start()
        elif (recovery := study.new_station) is None:
            self.studying.try_station()
        elif not self._editor.busy:
            crews = listing(unit.name for unit in recovery.units)
            self._editor.make(f"Add {recovery.station.name} with {crews}", lambda _: recovery.edits)

    def _mark_site(self, frame: Frame) -> None:
        if self.isVisible() and (study := self.studying.study) and study.new_station:
            site = study.new_station.station
            outline(frame, shapely.Point(site.x, site.y), frame.theme.accent)
            empty_symbol(frame.painter, at := frame.point(site.x, site.y), frame.theme)
            frame.label("Suggested station", at, frame.theme.accent, bold=True, beside_px=15)

    def _change_goal(self) -> None:
        self.studying.goal_share = self.goal.value() / 100
        self._follow()

    def _change_area(self, changes: Mapping[str, Any]) -> None:
        name = self.area.value
        taken = [each for each in self._growths if each != name]

        def changed(old: Growth | None) -> Growth:
            if old is None:
                raise InputError(f"The scenario no longer has {name}. Make the change again.")
            free_name(changes.get("name", name), taken, "area")
            return AddGrowth.read(dict(old) | dict(changes), source=name)

        self._replace(name, changed, f"Change {name}")

    def _change_citywide(self, growth: GrowCitywide | None) -> None:
        self._replace(CITYWIDE, lambda _old: growth, "Change the citywide growth")

    def _remove(self) -> None:
        self._replace(self.area.value, lambda _old: None, f"Take out {self.area.value}")

    def _replace(
        self, name: str, changed: Callable[[Growth | None], Growth | None], step: str
    ) -> None:
        """In its place among the edits, since later ones may name its land."""

        def rewrite(_city: City, edits: Edits) -> list[Edit]:
            kept = with_latest_growth(edits)
            old = next((each for each in growths_of(kept) if name_of(each) == name), None)
            own = [at for at, e in enumerate(kept) if isinstance(e, Growth) and name_of(e) == name]
            others = [edit for at, edit in enumerate(kept) if at not in own]
            if new := changed(old):
                others.insert(own[0] if own else len(others), new)
            return others

        self._editor.rewrite(step, rewrite)


def _clearly_helps(recovery: Recovery) -> bool:
    return any(
        part.differences[key].verdict == "better"
        for part in (recovery.new_area, recovery.overall)
        for key in ("first_response_mean_s", "reward")
    )
