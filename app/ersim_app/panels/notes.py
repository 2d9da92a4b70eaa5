"""What the model rests on, and what to be wary of."""

from ersim.evaluation.scenario_comparison import ScenarioComparison
from ersim.evaluation.tables import CLOCK_NOTE
from ersim.model.city import City
from ersim.model.description import contents_line, period_line
from ersim_app.note_sections import WARNINGS, NoteSections


class NotesPanel(NoteSections):
    def __init__(self) -> None:
        super().__init__("Assumptions and warnings")

    def show_notes(self, city: City, results: ScenarioComparison | None) -> int:
        """Returns the number of warnings."""

        def notes(kind: str) -> list[str]:
            return [note.text for note in city.origin.notes if note.kind == kind]

        warnings = [*(results.warnings if results else ()), *notes("warning")]
        sections = {
            WARNINGS: warnings,
            "What this scenario does": results.changes if results else [],
            "Assumed, for want of data": notes("assumed"),
            "Fitted from your calls": notes("fitted"),
            "The data": [f"{contents_line(city)}; {period_line(city)}.", CLOCK_NOTE],
        }
        self.show_sections(sections)
        return len(warnings)
