"""The bar above the results that chooses which calls are counted."""

from PySide6.QtWidgets import QComboBox, QSizePolicy, QWidget

from ersim._support.formatting import natural_key
from ersim.evaluation.scope import ALL, EVERY_CALL, URGENT, CallFilter
from ersim_app.document import Document
from ersim_app.widgets import Choice, button, label, plain_tip, row, set_role

_LETTERS = 10


def calls_counted(chosen: CallFilter) -> str:
    """Return what a filter keeps: `urgent calls at 22:00-06:00`."""
    return f"{chosen.calls or ''} calls{chosen.describe()}".strip()


class FilterBar(QWidget):
    """Sets the document's `call_filter`, and says so while one is on."""

    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document = document
        self.calls, self.area = Choice("Calls to count"), Choice("Area to count")
        self.hours = _typed("Hours to count", "Any hour", "22:00-06:00", "06:00-22:00")
        self.weekdays = _typed("Weekdays to count", "Any day", "Mon-Fri", "Sat,Sun")
        self.state = label(wrap=False)
        self.state.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.clear_button = button("Clear", lambda: document.filter_calls(EVERY_CALL))
        choices = self.calls, self.hours, self.weekdays, self.area
        for each in choices:
            each.setMinimumContentsLength(_LETTERS)
            each.setMinimumWidth(60)
            each.activated.connect(self._apply)
            if line := each.lineEdit():
                line.editingFinished.connect(self._apply)
        layout = row(*choices, self.state, self.clear_button)
        layout.setStretchFactor(self.state, 1)
        layout.setContentsMargins(12, 4, 4, 0)
        self.setLayout(layout)
        self._shown: object = None
        document.results_changed.connect(self._refresh)
        self._refresh()

    def _apply(self) -> None:
        hours, weekdays = (
            None if (text := each.currentText().strip()) in ("", each.itemText(0)) else text
            for each in (self.hours, self.weekdays)
        )
        self._document.filter_calls(
            CallFilter(calls=self.calls.value, hours=hours, weekdays=weekdays, area=self.area.value)
        )

    def _refresh(self) -> None:
        chosen, results = self._document.call_filter, self._document.results
        city = (results.baseline or results.outcomes).city if results else self._document.city
        kinds = [URGENT, ALL, *city.settings.call_types]
        areas = sorted((each.name for each in city.districts), key=natural_key)
        areas += [f"area {at.name}" if at.name in areas else at.name for at in city.areas]
        areas += city.calls.areas
        if self._shown == (chosen, kinds, areas):  # or it would wipe out what is being typed
            return
        self._shown = chosen, kinds, areas
        wording = {URGENT: "Urgent calls", ALL: "All calls alike"}
        for choice, unset, names, value in (
            (self.calls, "Any call", kinds, chosen.calls),
            (self.area, "Whole city", areas, chosen.area),
        ):
            listed = dict.fromkeys(filter(None, (*names, value)))
            choice.offer([(unset, None), *((wording.get(name, name), name) for name in listed)])
            choice.choose(value)
        for box, text in ((self.hours, chosen.hours), (self.weekdays, chosen.weekdays)):
            box.setCurrentIndex(max(box.findText(text or ""), 0))
            box.setEditText(text or box.itemText(0))
        is_on = chosen != EVERY_CALL
        self.state.setText(f"Filter on: {calls_counted(chosen)}" if is_on else "No filter")
        self.state.setToolTip(
            plain_tip(f"{self.state.text()}. Every call is simulated, whichever are counted.")
        )
        set_role(self.state, "notice" if is_on else "muted")
        self.clear_button.setVisible(is_on)


def _typed(name: str, *usual: str) -> QComboBox:
    """A list that also takes what is typed. Its first entry sets no limit."""
    box = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
    box.setAccessibleName(name)
    box.setToolTip(f"{name}. Choose, or type your own, as {usual[1]}")
    box.addItems(usual)
    return box
