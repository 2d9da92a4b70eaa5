"""A table whose headings may have two lines."""

from ersim_app.table_view import TableView

_PADDING_PX = 16
_WIDEST_PX = 260
_ROWS_MEASURED = 60


class TallHeadings(TableView):
    def _fit_columns(self) -> None:
        measure, rows = self.fontMetrics().horizontalAdvance, self.table.cells[:_ROWS_MEASURED]
        columns = (
            [*heading.split("\n"), *(cells[at].text for cells in rows)]
            for at, heading in enumerate(self.table.header)
        )
        self._widths_px = [
            min(max(map(measure, texts)) + _PADDING_PX, _WIDEST_PX) for texts in columns
        ]
        super()._fit_columns()
