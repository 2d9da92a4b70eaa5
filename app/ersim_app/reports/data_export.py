"""Saving a table, or the results that the map shows, for a spreadsheet or GIS."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path

from ersim._support.progress import Monitor
from ersim._support.table import Table
from ersim.evaluation.tables import CLOCK_NOTE
from ersim.mapping.response_layers import response_layers
from ersim.reports.about import calls_counted
from ersim.reports.contents import ReportContents, write_contents
from ersim_app.document import Document
from ersim_app.exports import Exports

_TABLE_FORMATS = {".xlsx": "Excel workbook", ".csv": "CSV"}
_LAYER_FORMATS = {".gpkg": "GIS layers, all", ".geojson": "GeoJSON, the layer on show"}
_LAYER_ON_MAP = {"by-district": "districts", "drive": "streets"}


def save_table(document: Document, exports: Exports, name: str, table: Table) -> None:
    """Ask for a file, and save a table of the window there."""
    shown = _contents(document, f"{name}: {table.title}".rstrip(": "))
    note = "Note", "The scenario is the one that was on show when the table was saved."
    contents = replace(shown, tables={"table": lambda: table}, facts=[*shown.facts, note])
    exports.save("Table", _TABLE_FORMATS, partial(write_contents, contents), of=name)


def save_layers(document: Document, exports: Exports, on_map: Collection[str]) -> None:
    """Ask for a file, and save the results' layers. `on_map` has the keys of those on show.

    A GeoPackage gets them all, and any other file the one that colours the map.
    """
    results, contents = document.results, _contents(document, "Map layers")
    assert results is not None
    shown = [name for key, name in _LAYER_ON_MAP.items() if key in on_map]

    def write(path: Path, monitor: Monitor) -> None:
        layers = response_layers(results, monitor, streets=True)
        only = next((name for name in shown if name in layers), "areas")
        whole = path.suffix.lower() == ".gpkg"
        facts = [*contents.facts, ("Calls counted", calls_counted(results))]
        made = replace(contents, layers=layers, facts=facts)
        write_contents(made, path, monitor, only=None if whole else only)

    exports.save("Map layers", _LAYER_FORMATS | _TABLE_FORMATS, write)


def _contents(document: Document, title: str) -> ReportContents:
    compared = document.scenario.edits != document.baseline.edits
    facts = [*[("Compared with", document.baseline.name)] * compared, ("Clock", CLOCK_NOTE)]
    return ReportContents(title, document.city, document.scenario, document.seed, facts=facts)
