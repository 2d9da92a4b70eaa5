"""Adding the next export to a city's calls, read as the last one was and without duplicates."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ersim._support.arrays import Bools, Ints
from ersim._support.progress import Monitor
from ersim.errors import AmbiguousInputError
from ersim.importing.addresses.finder import AddressFinder
from ersim.importing.addresses.review import AddressReview
from ersim.importing.columns import find_columns
from ersim.importing.cross_checks import check_same_area, with_hospital_names, with_station_names
from ersim.importing.crs import DEGREES, transform
from ersim.importing.import_report import ImportReport, rejected_rows
from ersim.importing.input_file import InputFile, open_file
from ersim.importing.inputs import plain_choices
from ersim.importing.logs import call_numbers
from ersim.importing.logs.checks import check_gaps
from ersim.importing.logs.reader import ImportedLog, read_log
from ersim.importing.logs.responses import stack
from ersim.importing.options import FileKind, ImportOptions
from ersim.importing.places import PlaceNames
from ersim.importing.positions.area import RoadArea
from ersim.importing.positions.rows import MapContext
from ersim.importing.positions.systems import evenly_sampled
from ersim.importing.tables.table import text_column
from ersim.model.calls import Calls
from ersim.model.city import City, Note, positions

_SAME_SPOT_M = 25
_OPTION_WORDS = {
    "crs": "coordinate system",
    "layer": "sheet or layer",
    "date_order": "order of dates",
    "axes": "order of axes",
    "clock": "clock of marked times",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class AppendedCalls:
    """A city's calls with an export added, and the report on reading it."""

    calls: Calls
    """Old and new together. The old keep their keys, and so their random draws."""
    rows: int
    added: int
    duplicates: int
    """The calls in the file that the city had already."""
    import_choices: dict[str, Any]
    """The city's, with those for this file laid over them."""
    notes: tuple[Note, ...]
    rejected: pd.DataFrame
    addresses: AddressReview | None


def append_calls(
    city: City,
    path: Path,
    *,
    responses: Path | None = None,
    finder: AddressFinder | None = None,
    options: Mapping[FileKind, ImportOptions] | None = None,
    monitor: Monitor | None = None,
) -> AppendedCalls:
    """Return a city's calls with those of another export, less any that it has already.

    The last import's columns are used where the file has them. Its other choices are used only
    where the file is ambiguous.
    """
    paths: dict[FileKind, Path] = {"calls": path}
    if responses is not None:
        paths["responses"] = responses
    stated = {kind: (options or {}).get(kind, ImportOptions()) for kind in paths}
    stated["calls"] = stated["calls"].replace(timezone=stated["calls"].timezone or city.timezone)
    remembered = {
        kind: ImportOptions.read(city.origin.import_choices.get(kind, {}), source="The project")
        for kind in paths
    }
    if remembered["calls"].clock == "local":  # a month's calls may be too few to show it again
        stated["calls"] = stated["calls"].replace(clock=stated["calls"].clock or "local")
    recalled: dict[str, str] = {}
    while True:
        try:
            log, reports = _read(city, paths, stated, remembered, finder, monitor or Monitor())
            break
        except AmbiguousInputError as error:
            answers = {
                kind: stated[kind].replace(**{error.option: answer})
                for kind in paths
                if error.option in _OPTION_WORDS
                and (answer := getattr(remembered[kind], error.option))
                and not getattr(stated[kind], error.option)
                and (error.option != "layer" or answer in error.choices)
            }
            if not answers:
                raise
            stated |= answers
            recalled[error.option] = getattr(next(iter(answers.values())), error.option)
    report = reports[0]
    for option, answer in recalled.items():
        report.assume(f"the {_OPTION_WORDS[option]} is taken to be {answer:.40}, as last time.")
    check_same_area(report.file, log.calls.xy, "the project", city.calls.xy)
    new = with_station_names(log.calls, PlaceNames(city.station_names, {}), reports[-1])
    new = with_hospital_names(new, PlaceNames((each.name for each in city.hospitals), {}))
    old_place = _already_there(city.calls, new, log.numbered)
    calls = _merge(city.calls, new, old_place)
    if len(calls.gaps_s) > len(city.calls.gaps_s) + len(new.gaps_s):
        check_gaps(report, calls, city.timezone)
    if "responses" in city.origin.import_choices and responses is None:
        report.warn("the earlier calls came with a file of unit rows, and these did not.")
    choices: dict[str, Any] = {
        each.kind: plain_choices(remembered[each.kind]) | plain_choices(each.resolved)
        for each in reports
    }
    return AppendedCalls(
        calls=calls,
        rows=report.rows,
        added=int((old_place < 0).sum()),
        duplicates=int((old_place >= 0).sum()),
        import_choices={**city.origin.import_choices, **choices},
        notes=tuple(note for each in reports for note in each.notes),
        rejected=rejected_rows(reports),
        addresses=report.addresses,
    )


def _read(
    city: City,
    paths: Mapping[FileKind, Path],
    stated: Mapping[FileKind, ImportOptions],
    remembered: Mapping[FileKind, ImportOptions],
    finder: AddressFinder | None,
    monitor: Monitor,
) -> tuple[ImportedLog, list[ImportReport]]:
    known = np.vstack([positions(city.stations), evenly_sampled(city.calls.xy, 20_000)])
    context = MapContext(city.crs, transform(known, city.crs, DEGREES))
    by_road = city.roads is not None and city.settings.travel.model == "roads"
    area = RoadArea(city.roads) if city.roads is not None and by_road else None
    with ExitStack() as held:
        files: dict[FileKind, InputFile] = {}
        for kind, path in paths.items():
            options = stated[kind].replace(
                encoding=stated[kind].encoding or remembered[kind].encoding
            )
            files[kind] = held.enter_context(open_file(path, kind, options, monitor))
            _recall_columns(files[kind], remembered[kind].columns)
        log = read_log(
            files["calls"], context, responses=files.get("responses"), area=area, finder=finder
        )
    return log, [opened.report for opened in files.values()]


def _recall_columns(opened: InputFile, remembered: Mapping[str, str]) -> None:
    report = opened.report
    usable = {
        role: name
        for role, name in remembered.items()
        if not name or find_columns(opened.table, name)
    }
    position = {"x", "y", "position"}
    if position & set(report.stated.columns) or ("x" in usable) != ("y" in usable):
        usable = {role: name for role, name in usable.items() if role not in position}
    for role in remembered.keys() - usable.keys() - report.stated.columns.keys() - position:
        report.warn(f"it lacks the column '{remembered[role]}', which the last export had.")
    report.stated = report.stated.replace(columns=usable | report.stated.columns)


def _already_there(old: Calls, new: Calls, numbered: Bools) -> Ints:
    """For each new call, its place among the old, or -1."""
    old_codes, new_codes = call_numbers.number_codes(
        *(text_column(calls.table["call"]) for calls in (old, new))
    )
    new_codes[~numbered] = -1
    place = call_numbers.find_calls(
        new_codes, new.received_s, old_codes, old.received_s, within_s=call_numbers.SAME_CALL_S
    )
    # A number that starts again in each export can meet its twin within hours, at another place.
    moved = np.hypot(*(new.xy - old.xy[place]).T) > call_numbers.SAME_PLACE_M
    place[moved & (np.abs(new.received_s - old.received_s[place]) >= 1)] = -1

    free = np.ones(len(old), bool)
    free[place[place >= 0]] = False
    first, last = (np.searchsorted(old.received_s, new.received_s + step) for step in (-0.9, 0.9))
    for call in np.flatnonzero((place < 0) & (last > first)):
        same_time = slice(first[call], last[call])
        twins = free[same_time] & (np.hypot(*(old.xy[same_time] - new.xy[call]).T) <= _SAME_SPOT_M)
        if twins.any():
            place[call] = first[call] + twins.argmax()
            free[place[call]] = False
    return place


def _merge(old: Calls, new: Calls, old_place: Ints) -> Calls:
    added = old_place < 0
    keys = np.where(added, old.key.max() + np.cumsum(added), old.key[old_place])
    table = stack(old.table, new.table.assign(key=keys))
    for kind in new.area_kinds:  # a call that is there already can still learn its ward
        lacking = np.flatnonzero(~added & (table[kind] == "").to_numpy()[old_place])
        table.loc[old_place[lacking], kind] = table[kind].array[len(old) + lacking]
    table = table[np.r_[np.ones(len(old), bool), added]]
    sent = new.responses.assign(key=keys[new.responses["key"]])
    # A call that was still going on at the last export is more complete in this one.
    facts = [
        each.set_index("key").select_dtypes("number").notna() for each in (sent, old.responses)
    ]
    known_now, known_before = ((each.sum(axis=1) + 1).groupby("key").sum() for each in facts)
    better = known_now.index[known_now > known_before.reindex(known_now.index, fill_value=0)]
    sent = stack(old.responses[~old.responses["key"].isin(better)], sent[sent["key"].isin(better)])
    return Calls(table.sort_values("received_s", kind="stable", ignore_index=True), sent)
