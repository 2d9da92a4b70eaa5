"""Lists of notes under headings, with the warnings' heading in colour."""

from collections.abc import Mapping, Sequence
from html import escape

from PySide6.QtWidgets import QTextBrowser

from ersim_app.theme import current_theme

WARNINGS = "Warnings"


class NoteSections(QTextBrowser):
    """A read-only text box of notes under headings."""

    def __init__(self, name: str) -> None:
        super().__init__(openLinks=False)
        self.setAccessibleName(name)
        self.document().setDocumentMargin(10)
        self.document().setIndentWidth(16)
        self._html = ""

    def show_sections(self, sections: Mapping[str, Sequence[str]]) -> None:
        """Empty ones are left out. If nothing has changed, the reader keeps their place."""
        theme = current_theme()
        html = "".join(
            f'<b style="color: {theme.worse if title == WARNINGS else theme.text}">{title}</b>'
            '<ul style="margin-top: 2px; margin-bottom: 8px">'
            f"{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"
            for title, texts in sections.items()
            if texts
        )
        if html != self._html:
            self._html = html
            self.setHtml(html)
