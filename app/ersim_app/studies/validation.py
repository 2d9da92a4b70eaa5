"""The panel of the validation study, which answers its question in a word first."""

from ersim.studies.base import AnyStudy
from ersim_app.studies.host import StudyHost
from ersim_app.studies.panel import StudyPanel
from ersim_app.widgets import label, set_role, show_text

_ANSWERS = {
    "good": ("Yes, city-wide", "better"),
    "fair": ("With care", "worse"),
    "poor": ("Not yet", "worse"),
    "unchecked": ("It cannot be checked", "muted"),
}


class ValidationPanel(StudyPanel):
    """Clicking a row of a table of first response plots that group of calls."""

    page_title = "Validation"

    def __init__(self, host: StudyHost, study: AnyStudy) -> None:
        super().__init__(host, study)
        self.answer = label(role="figure")
        self.body.insertWidget(self.body.indexOf(self.headline), self.answer)

    def refresh(self) -> None:
        super().refresh()
        answer, role = _ANSWERS[self.result.as_dict()["trust"]] if self.result else ("", "")
        show_text(self.answer, answer)
        set_role(self.headline, role)
