"""The flags that `ersim move-up` and `ersim move-now` share: what to train, and how."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ersim._support.formatting import did_you_mean
from ersim.cli.terminal import warn
from ersim.errors import InputError

if TYPE_CHECKING:
    from ersim.model.city import City
    from ersim.studies.move_up.options import MoveUpQuestion

POLICIES = "static, expected-cover, compliance, greedy, adp or hierarchical"

Vehicle = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Which units move. Default: ambulance, or the most needed."),
]
Posts = Annotated[
    Path | None,
    typer.Option(metavar="FILE", readable=False, help="Places besides stations to wait at."),
]
UrgentOnly = Annotated[
    bool, typer.Option("--urgent-only", help="Count only calls of the top priority.")
]
Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="POLICY.OPTION=VALUE",
        help="A policy's own option, as in adp.extra_moves=6 or greedy.interval_s=2700. "
        "May be repeated.",
    ),
]
Save = Annotated[bool, typer.Option("--save", help="Keep the trained policies in the project.")]
Retrain = Annotated[bool, typer.Option("--retrain", help="Pass over the policies that are kept.")]


def read_question(
    city: "City",
    policies: Iterable[str],
    settings: Iterable[str],
    posts: Path | None,
    crs: list[str] | None,
    others: Mapping[str, Any],
) -> "MoveUpQuestion":
    from ersim.cli.import_flags import import_options
    from ersim.importing.study_inputs import read_further_places
    from ersim.model.settings import overlay
    from ersim.policies.move_up.registry import METHODS
    from ersim.studies.move_up.options import MoveUpQuestion

    names = list(policies)
    for name in (name for name in names if name not in METHODS):
        raise InputError(f"There is no policy '{name}'. {did_you_mean(name, METHODS)}")
    options: dict[str, Any] = {}
    for text in settings:
        options = overlay(options, _setting(text))
    values = {"policies": names, "options": options, **others}
    if posts:
        places = read_further_places(posts, city, import_options(["stations"], crs=crs)["stations"])
        warn(note.text for note in places.report.notes)
        values["posts"] = places.stations()
    return MoveUpQuestion.read(values, source="The move-up study")


def _setting(text: str) -> dict[str, Any]:
    if not (match := re.fullmatch(r"\s*([\w-]+(?:\.[\w-]+)+)\s*=\s*(.+?)\s*", text)):
        raise InputError(f"Cannot read the option '{text}'. Write it as adp.extra_moves=6.")
    value: Any
    try:
        value = tomllib.loads(f"value = {match[2]}")["value"]
    except tomllib.TOMLDecodeError:
        value = None if match[2].casefold() == "none" else match[2]
    for key in reversed(match[1].replace("-", "_").split(".")):
        value = {key: value}
    return dict(value)
