"""Any study's result as a file: a PDF brief, a workbook, a CSV table or GIS layers."""

from functools import partial
from pathlib import Path

from reportlab.platypus import Flowable

from ersim._support.progress import Monitor
from ersim.errors import InputError, OutputError
from ersim.model.city import City
from ersim.reports import sections
from ersim.reports.about import font_warnings
from ersim.reports.contents import ENDINGS, ReportContents, check_ending, write_contents
from ersim.reports.pages import Paper
from ersim.reports.typography import paragraph
from ersim.studies.registry import find_study
from ersim.studies.result import Result


def check_result_path(path: Path, only: str | None = None) -> None:
    """Refuse, before any long work, a path that `write_result` could not write."""
    check_ending(path, ENDINGS)
    if only and path.suffix.lower() == ".pdf":
        raise InputError("One table cannot be picked from a PDF. Choose another kind of file.")
    if not path.resolve().parent.is_dir():
        raise OutputError(f"Cannot write {path}: its folder does not exist. Create it first.")


def write_result(
    result: Result,
    city: City,
    path: Path,
    *,
    only: str | None = None,
    paper: Paper = "letter",
    monitor: Monitor | None = None,
) -> list[str]:
    """Write a result in the format that the file's ending names, and return any new warnings.

    `only` names one table or layer. A CSV or GeoJSON file holds one: by default, the first.
    """
    check_result_path(path, only)
    made = result.provenance
    contents = ReportContents(
        find_study(made.study).title,
        city,
        made.scenario,
        made.seed,
        tables={name: partial(result.tables.__getitem__, name) for name in result.tables},
        layers={
            name: partial(lambda key: result.layers[key].features, name) for name in result.layers
        },
        pages=partial(_pages, result),
        headline=result.headline,
        warnings=result.warnings,
    )
    write_contents(contents, path, monitor or Monitor(), only=only, paper=paper)
    is_pdf = path.suffix.lower() == ".pdf"
    return font_warnings(city, made.scenario, result.headline) if is_pdf else []


def _pages(result: Result, contents: ReportContents, width: float) -> list[Flowable]:
    pages = [*sections.opening(contents), *map(paragraph, result.details)]
    for table in result.printed_tables():
        pages += sections.section(table.title, sections.figures(table, width))
    return [*pages, *sections.colophon(contents, width)]
