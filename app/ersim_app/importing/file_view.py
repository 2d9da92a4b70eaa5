"""One chosen file: its rows, where they land, what is in doubt, and how to correct it."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QFrame, QSizePolicy, QTabWidget, QWidget

from ersim._support.arrays import Floats
from ersim.importing.addresses.review import AddressReview
from ersim_app.importing.address_list import AddressList
from ersim_app.importing.corrections import Corrections
from ersim_app.importing.launcher import ImportServices
from ersim_app.importing.previews import FilePreview
from ersim_app.importing.slots import KINDS, Slot, Slots
from ersim_app.importing.summary import NoteList, export_set_aside
from ersim_app.table_view import TallHeadings
from ersim_app.theme import current_theme
from ersim_app.widgets import Choice, button, column, label, plain_tip, row, scrolling, show_text

_MARGIN_PX = 10
_LEAST_SPAN_DEGREES = 0.005
_FEW = 500
_SIDE_PX = 364
_QUESTIONS = {
    "crs": "What coordinate system is it in?",
    "date_order": "Does the day or the month come first?",
    "axes": "Does latitude or longitude come first?",
    "clock": "Which clock are the times on?",
    "columns": "Which columns are meant?",
    "layer": "Which sheet or layer is it?",
}


class SmallMap(QWidget):
    """A map of where a file's points land, over those of the other files."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Where the file's points land")
        self.setFixedHeight(210)
        self.own: Floats = np.empty((0, 2))
        self._others: Sequence[Floats] = ()

    def show_points(self, own: Floats, others: Sequence[Floats]) -> None:
        """Draw this file's longitudes and latitudes over those of the `others`."""
        self.own, self._others = own, [each for each in others if len(each)]
        self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        theme = current_theme()
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.line))
            painter.setBrush(QColor(theme.ground))
            painter.drawRect(self.rect().adjusted(0, 0, -1, -1))
            every = np.vstack([self.own, *self._others])
            if not len(every):
                painter.setPen(QColor(theme.muted))
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, "No positions yet")
                return
            low, high = every.min(axis=0), every.max(axis=0)
            middle = (low + high) / 2
            stretch = np.array([math.cos(math.radians(middle[1])), -1])
            size_px = np.array([self.width(), self.height() - 14])
            span = np.maximum((high - low) * np.abs(stretch), _LEAST_SPAN_DEGREES)
            scale = ((size_px - 2 * _MARGIN_PX) / span).min()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for points in (*self._others, self.own):
                own, few = points is self.own, len(points) < _FEW
                width_px = (6 if few else 1.6) if own else (4 if few else 1)
                colour = QColor(theme.accent if own else theme.muted if few else theme.minor_road)
                cap = Qt.PenCapStyle.RoundCap if few else Qt.PenCapStyle.SquareCap
                painter.setPen(QPen(colour, width_px, c=cap))
                x, y = ((points - middle) * stretch * scale + size_px / 2).T.copy()
                painter.drawPointsNp(x, y)
            painter.setPen(QColor(theme.muted))
            corner = Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignLeft
            key = "Blue: this file. " * bool(len(self.own)) + "Grey: other files." * bool(
                self._others
            )
            painter.drawText(self.rect().adjusted(6, 0, 0, -3), corner, key)


class FileView(QWidget):
    """The preview of one slot's file, with its notes, any question, and its corrections."""

    def __init__(self, services: ImportServices, slots: Slots) -> None:
        super().__init__()
        self._services, self._slots = services, slots
        self.slot = next(iter(slots.all.values()))
        self._shown: FilePreview | None = None
        self._title, self.summary = label(role="heading", wrap=False), label()
        self._title.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.choose_button = button("Choose a file…", self._choose)
        self.remove_button = button("Remove", lambda: slots.choose(self.slot.kind, None))
        self.buttons = row(self._title, self.choose_button, self.remove_button)
        self.buttons.setStretch(0, 1)
        self.problem, self.answers = label(), Choice("Answer")
        self.problem.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self._verdict = label(role="heading")
        self.answer_button = button("Use this", self._answer, role="primary")
        answering = row(self.answers, self.answer_button)
        answering.setStretch(0, 1)
        self._banner = QFrame()
        self._banner.setProperty("role", "banner")
        self._banner.setLayout(column(self._verdict, self.problem, answering, margin=8))
        self.rows, self.notes = TallHeadings("The first rows"), NoteList()
        self.rows.horizontalHeader().setSectionsClickable(False)
        self.addresses, self.pages = AddressList(services, slots), QTabWidget()
        self.pages.setTabBarAutoHide(True)
        self.pages.setDocumentMode(True)
        self.pages.addTab(self.rows, "First rows")
        self.addresses.setParent(self)
        self.addresses.hide()
        self.export_button = button("Save the rows set aside…", self._export)
        self.map, self.corrections = SmallMap(), Corrections()
        self.corrections.corrected.connect(lambda changes: slots.correct(self.slot.kind, changes))
        self._side = QWidget()
        self._side.setFixedWidth(_SIDE_PX)
        self._side.setLayout(column(self.map, scrolling(self.corrections), spacing=8))
        self._hint = label(role="muted")
        self._hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        middle = column(
            *(self._banner, self.summary, self.pages, self.notes, self._hint),
            row(self.export_button, None),
        )
        for part, stretch in ((self.pages, 5), (self.notes, 4), (self._hint, 1)):
            middle.setStretchFactor(part, stretch)
        body = row(middle, self._side, spacing=12)
        body.setStretch(0, 1)
        self.setLayout(column(self.buttons, body, spacing=8))

    def show_slot(self, slot: Slot) -> None:
        """Show a slot as it now stands."""
        self.slot, preview = slot, slot.preview
        self._title.setText(f"{slot.title}: {slot.path.name}" if slot.path else slot.title)
        self._title.setToolTip(plain_tip(str(slot.path or slot.title)))
        self.remove_button.setVisible(slot.path is not None)
        waiting = "Reading the file…" if slot.path else "Choose a file, or drop it here."
        has_rows = bool(preview and preview.rows.header)
        self._hint.setText("" if preview else f"{KINDS[slot.kind][1]}\n\n{waiting}")
        self._hint.setVisible(not has_rows)
        self.pages.setVisible(has_rows)
        self.rows.setEnabled(not slot.outdated)
        self.answer_button.setEnabled(not slot.outdated)
        found = preview.found if preview else None
        self._side.setVisible(found is not None)
        self.notes.setVisible(bool(has_rows and found and (found.notes or found.rejected)))
        listed = found.rejected_rows if found else None  # roads are only counted
        self.export_button.setVisible(listed is not None and len(listed) > 0)
        self._banner.setVisible(bool(preview and preview.problem))
        show_text(self.summary, preview.summary if preview else "")
        if preview and preview is not self._shown:
            self._show_preview(preview)
        if preview:
            others = [each.preview for each in self._slots.all.values() if each is not slot]
            known = [] if self._slots.known is None else [self._slots.known]
            self.map.show_points(preview.points, [*known, *(e.points for e in others if e)])
        self._shown = preview

    def _show_preview(self, preview: FilePreview) -> None:
        self.rows.show_table(preview.rows)
        self._show_addresses(preview.found.addresses if preview.found else None)
        self.problem.setText(preview.problem)
        asked = preview.question.option if preview.question else ""
        self._verdict.setText(_QUESTIONS.get(asked, "This file cannot be used as it is"))
        answers = preview.question.answers if preview.question else {}
        self.answers.offer((text, value) for value, text in answers.items())
        self.answers.setCurrentIndex(0)
        self.answers.setVisible(bool(answers))
        self.answer_button.setVisible(bool(answers))
        if found := preview.found:
            self.corrections.show_guesses(found, self.slot.options)
            self.notes.show_notes(found.notes, found.rejected_by_reason)

    def _show_addresses(self, review: AddressReview | None) -> None:
        if review is None:
            self.pages.removeTab(1)
            return
        self.addresses.show_review(review)
        if self.pages.count() == 1:
            self.pages.addTab(self.addresses, "Addresses to check")
            if review.reasons:
                self.pages.setCurrentWidget(self.addresses)

    def _choose(self) -> None:
        title = f"Choose the {self.slot.title.lower()}"
        if path := self._services.dialogs.file_to_open(title, "All files (*)"):
            self._slots.choose(self.slot.kind, path)

    def _answer(self) -> None:
        if self._shown and self._shown.question:
            self.choose_button.setFocus()  # or it would pass to Cancel
            changes = self._shown.question.correction(self.answers.value, self.slot.options)
            self._slots.correct(self.slot.kind, changes)

    def _export(self) -> None:
        if self._shown and (found := self._shown.found) and found.rejected_rows is not None:
            export_set_aside(self._services, found.rejected_rows, list(self._slots.paths.values()))
