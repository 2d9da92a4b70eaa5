"""The panel of the validation study, which answers its question in a word first."""

from PySide6.QtWidgets import QWidget

from ersim.model.trust import ANSWERS, PURPOSES
from ersim.studies.base import AnyStudy
from ersim_app.studies.host import StudyHost
from ersim_app.studies.panel import StudyPanel
from ersim_app.widgets import column, label, row, set_role, show_text

_ANSWERS = {
    "good": "Yes, city-wide",
    "fair": "With care",
    "poor": "Not yet",
    "unchecked": "It cannot be checked",
}
_ROLES = {"good": "better", "fair": "", "poor": "worse", "unchecked": "muted"}


class ValidationPanel(StudyPanel):
    """Clicking a row of a table of first response plots that group of calls."""

    page_title = "Validation"

    def __init__(self, host: StudyHost, study: AnyStudy) -> None:
        super().__init__(host, study)
        self.answer = label(role="figure")
        self.answers = {purpose: label(wrap=False) for purpose in PURPOSES}
        self._by_purpose = QWidget()
        self._by_purpose.setLayout(
            column(
                *(
                    row(label(f"For {words}", wrap=False), None, self.answers[purpose])
                    for purpose, words in PURPOSES.items()
                )
            )
        )
        for widget in (self.answer, self._by_purpose):
            self.body.insertWidget(self.body.indexOf(self.headline), widget)

    def refresh(self) -> None:
        super().refresh()
        figures = self.result.as_dict() if self.result else {}
        show_text(self.answer, _ANSWERS[figures["trust"]] if figures else "")
        verdicts = figures.get("trust_for", {})  # an earlier release saved none
        self._by_purpose.setVisible(bool(verdicts))
        for purpose, verdict in verdicts.items():
            self.answers[purpose].setText(ANSWERS[verdict["trust"]])
            set_role(self.answers[purpose], _ROLES[verdict["trust"]])
