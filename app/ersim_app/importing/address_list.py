"""The import dialog's page of addresses that were not matched or were guessed, to correct."""

from PySide6.QtWidgets import QLineEdit, QWidget

from ersim.importing.addresses.review import (
    LEAVE_OUT,
    AddressReview,
    ListedAddress,
    read_corrections,
)
from ersim_app.importing.launcher import ImportServices
from ersim_app.importing.slots import Slots
from ersim_app.importing.summary import save_address_list
from ersim_app.table_view import TallHeadings
from ersim_app.widgets import button, column, label, row

_ROWS_SHOWN = 2000


class AddressList(QWidget):
    """The match rate, the list, and a field that corrects the selected address."""

    def __init__(self, services: ImportServices, slots: Slots) -> None:
        super().__init__()
        self._services, self._slots = services, slots
        self._review: AddressReview | None = None
        self.headline, self.table = label(), TallHeadings("Addresses to check")
        self.field = QLineEdit(placeholderText="An address, two streets, or latitude, longitude")
        self.field.setAccessibleName("Correction")
        self.use_button = button("Use this", lambda: self._correct(self.field.text()))
        self.leave_button = button("Leave out", lambda: self._correct(LEAVE_OUT))
        self.save_button = button(
            "Save the list…",
            lambda: save_address_list(services, self._review, list(slots.paths.values())),
            tip="With your corrections, which the project does not keep",
        )
        self.load_button = button("Load corrections…", self._load)
        editing = row(
            label("Correction", wrap=False), self.field, self.use_button, self.leave_button
        )
        editing.setStretch(1, 1)
        top = row(self.headline, self.save_button, self.load_button)
        top.setStretch(0, 1)
        self.setLayout(column(top, self.table, editing, margin=6))
        self.table.row_chosen.connect(self._show_chosen)
        self.field.returnPressed.connect(self.use_button.click)

    def show_review(self, review: AddressReview) -> None:
        """Show a review, with the row selected that now stands where the last choice did."""
        place, self._review = max(self.table.currentIndex().row(), 0), review
        more = len(review.listed) > _ROWS_SHOWN
        self.headline.setText(review.headline + " Save the list to see them all." * more)
        self.table.show_table(review.table(_ROWS_SHOWN))
        self.table.selectRow(min(place, len(self.table.table.cells) - 1))
        self._show_chosen()

    @property
    def _chosen(self) -> ListedAddress | None:
        at = self.table.chosen_row
        return None if at is None or self._review is None else self._review.listed[at]

    def _show_chosen(self) -> None:
        chosen = self._chosen
        self.field.setText(
            (chosen.correction or chosen.suggestion or chosen.address) if chosen else ""
        )
        for control in (self.field, self.use_button, self.leave_button):
            control.setEnabled(chosen is not None)

    def _correct(self, text: str) -> None:
        if chosen := self._chosen:
            self._slots.correct_addresses({chosen.address: text.strip()})

    def _load(self) -> None:
        if path := self._services.dialogs.file_to_open("Load corrections", "All files (*)"):
            self._services.tasks.start(
                "Reading the corrections",
                lambda _monitor: read_corrections(path),
                self._slots.correct_addresses,
            )
