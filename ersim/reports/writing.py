"""Writing any report in the format that a file's ending names. See docs/reports.md."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from ersim._support.formatting import count
from ersim.errors import InputError, OutputError
from ersim.reports.about import font_warnings
from ersim.reports.briefs.closure import closure_contents
from ersim.reports.briefs.growth import growth_contents
from ersim.reports.contents import Contents, check_ending, write_contents
from ersim.reports.cover.contents import cover_contents
from ersim.reports.request import Request
from ersim.reports.results import result_contents
from ersim.reports.running_orders import ENDINGS, write_running_orders
from ersim.reports.standards import copy_standard

Kind = Literal["running-orders", "closure", "growth", "cover", "results"]
_CONTENTS: dict[Kind, Callable[[Request], Contents]] = {
    "closure": closure_contents,
    "growth": growth_contents,
    "cover": cover_contents,
    "results": result_contents,
}


@dataclass(frozen=True)
class Written:
    summary: str
    warnings: list[str]
    values: dict[str, Any]
    """For the JSON of `ersim report`."""


def write_report(kind: Kind, request: Request, path: Path) -> Written:
    """Write the whole file or nothing. For `cover`, a `.toml` file gets the standard, to edit."""
    ending = path.suffix.lower()
    if kind == "cover" and ending == ".toml":
        copy_standard(request.standard, path)
        return Written("a standard to edit, and then to give to --standard.", [], {"warnings": []})
    check_ending(path, [each for each in ENDINGS if (kind, each) != ("results", ".pdf")])
    if request.table and (kind == "running-orders" or ending == ".pdf"):
        raise InputError(
            "One table cannot be picked from a PDF or from the running orders. Leave out --table."
        )
    if not path.resolve().parent.is_dir():  # before minutes of work
        raise OutputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if kind == "running-orders":
        return _write_orders(request, path)
    contents = _CONTENTS[kind](request)
    write_contents(contents, path, request.monitor, only=request.table, paper=request.paper)
    warnings = list(contents.warnings)
    if ending == ".pdf":
        warnings += font_warnings(contents.city, contents.scenario, contents.finding)
    values = {
        "scenario": contents.scenario.name,
        "seed": contents.seed,
        "finding": contents.finding,
        "tables": list(contents.tables),
        "layers": list(contents.layers),
        "warnings": warnings,
    }
    return Written(contents.finding or f"{contents.scenario.name}.", warnings, values)


def _write_orders(request: Request, path: Path) -> Written:
    orders = write_running_orders(
        request.city,
        request.scenario,
        path,
        against=request.against,
        paper=request.paper,
        layout=request.layout,
        by=request.by,
        seed=request.seed,
        cache=request.cache,
        monitor=request.monitor,
    )
    values = orders.as_dict()
    changed = f", {len(values['changed_districts']):,} changed" if orders.against else ""
    summary = f"{count(len(orders.cards), 'card')}{changed} ({request.scenario.name})."
    return Written(summary, orders.warnings, values)
