"""The vehicle of each unit in a log and the class of each type, and a planner's corrections."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ersim._support.formatting import count, did_you_mean, listing, natural_key
from ersim.errors import InputError, OptionName
from ersim.fitting.classes import Classifier
from ersim.fitting.runs import observed_runs
from ersim.importing.inputs import plain_choices
from ersim.importing.options import NO_VEHICLE, ImportOptions, log_options
from ersim.model.calls import Calls
from ersim.model.city import City, Note


class Guess(NamedTuple):
    """What one of a log's units or types is taken for, and how many runs or calls it has."""

    name: str
    size: int
    meaning: str
    """Empty if nothing shows it."""


def guessed_vehicles(calls: Calls) -> list[Guess]:
    """Return each unit that a log names, in order of name, with its usual vehicle."""
    runs = observed_runs(calls)
    sizes = runs.groupby(["unit", "vehicle"], observed=True).size().sort_values(kind="stable")
    usual = dict(sizes.index)
    found = (
        Guess(unit, n, usual.get(unit, NO_VEHICLE)) for unit, n in _sizes(calls.responses["unit"])
    )
    return sorted(found, key=lambda guess: natural_key(guess.name))


def guessed_classes(calls: Calls) -> list[Guess]:
    """Return each type in a log with its class: those of no known class first, then by size."""
    known = Classifier().known
    found = (
        Guess(log_type, size, each.name if (each := known(log_type)) else "")
        for log_type, size in _sizes(calls.table["type"])
    )
    return sorted(found, key=lambda guess: bool(guess.meaning))


def with_corrections(city: City, options: ImportOptions, earlier: ImportOptions) -> City:
    """Return a city that keeps the corrections in `options`, laid over the `earlier` ones.

    Raise `InputError` for one to a unit or a type that its log does not have.
    """
    responses, types = city.calls.responses, city.calls.table["type"].unique()
    units = [*responses["unit"].unique(), *responses["unit_type"].unique()]
    _check_names(OptionName("vehicle"), "unit", options.vehicles, units)
    _check_names(OptionName("class"), "type", options.classes, types)
    kept = plain_choices(log_options(city).replace(**options.corrections_after(earlier)))
    choices = city.origin.import_choices
    choices = choices | {"calls": kept} if kept or "calls" in choices else choices
    return replace(city, origin=city.origin.replace(import_choices=choices))


def correction_notes(city: City, runs: pd.DataFrame) -> list[Note]:
    """Return notes on the corrections, and on what may need one. `runs` are the whole log's."""
    options, responses, notes = log_options(city), city.calls.responses, []

    def note(topic: str, text: str) -> None:
        notes.append(Note(kind="assumed", topic=topic, text=text))

    for topic, corrected in (("staffing", options.vehicles), ("call types", options.classes)):
        if corrected:
            pairs = (f"'{name}' is {meaning.lower()}" for name, meaning in corrected.items())
            note(topic, f"As corrected: {listing(pairs)}.")
    if len(runs) < len(responses):
        left = responses[~responses["unit"].isin(runs["unit"].unique())]
        names = listing(sorted(left["unit"].unique(), key=natural_key))
        text = f"Left out as never arriving, or as corrected: {names}."
        if alone := left["key"][~left["key"].isin(runs["key"])].nunique():
            text += (
                f" {count(alone, 'call')} had no other unit, and are still simulated. Remove them "
                "from the log if nobody went."
            )
        notes += [Note(kind="warning", topic="staffing", text=text)] * bool(len(left))
    known = Classifier(options.classes).known
    if unknown := [
        f"'{name:.40}'" for name, _ in _sizes(city.calls.table["type"]) if not known(name)
    ]:
        note("call types", f"Of no known class, and so taken for other calls: {listing(unknown)}.")
    return notes


def _sizes(column: pd.Series) -> list[tuple[str, int]]:
    return [(name, size) for name, size in column.value_counts().items() if name and size]


def _check_names(
    option: OptionName, noun: str, corrected: Mapping[str, str], names: Iterable[str]
) -> None:
    known = {name.casefold(): name for name in names if name}
    for name, meaning in corrected.items():
        if meaning and name.casefold() not in known:
            raise InputError(
                option, f": the log has no {noun} '{name}'. {did_you_mean(name, known.values())}"
            )
