"""The form field in which a planner ticks the policies to compare."""

from collections.abc import Collection, Mapping
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QWidget

from ersim_app.studies.form import FormField
from ersim_app.widgets import column, label, show_text

_INDENT_PX = 21


class PolicyTicks(QWidget):
    """A tick box for each policy, with a sentence on it, and the reason if it cannot work."""

    changed = Signal()

    def __init__(
        self, policies: Mapping[Any, tuple[str, str]], ticked: Collection[str] = ()
    ) -> None:
        """`policies` has each one's title and sentence by its name. `ticked` are the usual ones."""
        super().__init__()
        self._usual = ticked
        self.boxes = {name: QCheckBox(title) for name, (title, _) in policies.items()}
        self.reasons = {name: label(role="notice") for name in policies}
        self._layout = column(spacing=0)
        for name, (_, sentence) in policies.items():
            about = label(sentence, role="muted")
            about.setContentsMargins(_INDENT_PX, 0, 0, 4)
            self.boxes[name].setAccessibleDescription(sentence)
            self.boxes[name].toggled.connect(self.changed)
            for part in (self.boxes[name], about, self.reasons[name]):
                self._layout.addWidget(part)
        self.setLayout(self._layout)
        self.tick(ticked)
        self.show_reasons({})

    @property
    def ticked(self) -> tuple[Any, ...]:
        """The names of the ticked policies, in the order listed."""
        return tuple(name for name, box in self.boxes.items() if box.isChecked())

    def tick(self, names: Collection[str] | None) -> None:
        """Tick these policies and no others: the usual ones, if none is named."""
        for name, box in self.boxes.items():
            box.setChecked(name in (names or self._usual))

    def form_field(self) -> FormField:
        """Return this as the field of the option that lists the policies."""
        return FormField(
            self, lambda: list(self.ticked), self.tick, self.changed, is_labelled=False
        )

    def add_option(self, name: str, field: QWidget) -> None:
        """Show a field below a policy while that is ticked, beside the field's accessible name."""
        holder, rows = QWidget(), QFormLayout()
        rows.addRow(field.accessibleName(), field)
        rows.setContentsMargins(_INDENT_PX, 0, 0, 6)
        holder.setLayout(rows)
        self._layout.insertWidget(self._layout.indexOf(self.reasons[name]), holder)
        holder.setVisible(self.boxes[name].isChecked())
        self.boxes[name].toggled.connect(holder.setVisible)
        self.setTabOrder(self.boxes[name], field)

    def show_reasons(self, reasons: Mapping[Any, str]) -> None:
        """Say why some policies cannot work for this city, by their names."""
        for name, shown in self.reasons.items():
            show_text(shown, f"It will be left out. {reasons[name]}" if name in reasons else "")
