"""What the model rests on, and what to be wary of."""

from html import escape

from PySide6.QtWidgets import QTextBrowser

from ersim.analysis.results import Results
from ersim.analysis.tabulating import CLOCK_NOTE
from ersim.model.city import City
from ersim.model.describing import contents_line, period_line
from ersim_app.theme import current_theme


class NotesPanel(QTextBrowser):
    def __init__(self) -> None:
        super().__init__(openLinks=False)
        self.setAccessibleName("Assumptions and warnings")
        self.document().setDocumentMargin(10)
        self.document().setIndentWidth(16)
        self._html = ""

    def show_notes(self, city: City, results: Results | None) -> int:
        """Returns the number of warnings."""

        def notes(kind: str) -> list[str]:
            return [note.text for note in city.origin.notes if note.kind == kind]

        theme = current_theme()
        warnings = [*(results.warnings if results else ()), *notes("warning")]
        sections = {
            "Warnings": warnings,
            "What this scenario does": results.changes if results else [],
            "Assumed, for want of data": notes("assumed"),
            "Fitted from your calls": notes("fitted"),
            "The data": [f"{contents_line(city)}; {period_line(city)}.", CLOCK_NOTE],
        }
        html = "".join(
            f'<b style="color: {theme.worse if texts is warnings else theme.text}">{title}</b>'
            '<ul style="margin-top: 2px; margin-bottom: 8px">'
            f"{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
            for title, texts in sections.items()
            if texts
        )
        if html != self._html:
            self._html = html
            self.setHtml(html)
        return len(warnings)
