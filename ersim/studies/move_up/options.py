"""The options of the move-up study, and those that it shares with `move-now`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, field_validator

from ersim._support.formatting import did_you_mean
from ersim.errors import InputError
from ersim.model.city import Station
from ersim.model.settings import Vehicle, overlay
from ersim.policies.move_up.registry import METHODS, PolicyName, PolicyOptions
from ersim.studies.options import Option, PolicyRepeats, ProposingOptions, ScenarioOptions

POLICY_NAMES = "static, expected-cover, compliance, greedy, adp or hierarchical"


def _known_policy(name: Any) -> Any:
    if isinstance(name, str) and name not in METHODS:
        raise InputError(f"There is no policy '{name}'. {did_you_mean(name, METHODS)}")
    return name


def _read_policy_options(given: Any) -> Any:
    """Turn texts such as `adp.extra_moves=6` into nested values."""
    if isinstance(given, Mapping):
        return {str(name).replace("-", "_"): own for name, own in given.items()}
    if not isinstance(given, list | tuple):
        return given
    values: dict[str, Any] = {}
    for text in given:
        if not (match := re.fullmatch(r"\s*([\w-]+(?:\.[\w-]+)+)\s*=\s*(.+?)\s*", str(text))):
            raise InputError(f"Cannot read the option '{text}'. Write it as adp.extra_moves=6.")
        value: Any
        try:
            value = tomllib.loads(f"value = {match[2]}")["value"]
        except tomllib.TOMLDecodeError:
            value = None if match[2].casefold() == "none" else match[2]
        for key in reversed(match[1].replace("-", "_").split(".")):
            value = {key: value}
        values = overlay(values, value)
    return values


def _read_crs(given: Any) -> Any:
    """As in the commands that import: the last `stations=CRS` holds, or else the first."""
    if not isinstance(given, list | tuple):
        return given
    aimed = [text.removeprefix("stations=") for text in given if str(text).startswith("stations=")]
    return next(iter([*reversed(aimed), *given]), None)


def read_numbers(given: Any) -> Any:
    """Return the numbers in a text such as `0.8, 1.2`. Anything but text is left as it is."""
    if not isinstance(given, str):
        return given
    try:
        return [float(part) for part in given.split(",")]
    except ValueError:
        raise InputError(f"Cannot read '{given}'. Give numbers with commas between.") from None


Policy = Annotated[PolicyName, BeforeValidator(_known_policy)]
_Numbers = Annotated[tuple[float, ...], BeforeValidator(read_numbers)]


class TrainingOptions(ScenarioOptions):
    """What move-up policies are trained on, and how."""

    # Saved policies hold a digest of the next four, in this order.
    vehicle: Annotated[
        Vehicle | None,
        Option(
            "The units with this vehicle are the ones that move. Default: ambulance, or else the "
            "most needed.",
            "NAME",
            label="Vehicle",
            names="vehicle",
        ),
    ] = None
    posts: Annotated[
        tuple[Station, ...] | Path,
        Option(
            "Places besides stations where a unit may wait, in any file that could hold stations.",
            "FILE",
            given_as=Path,
            advanced=True,
        ),
    ] = ()
    urgent_only: Annotated[
        bool,
        Option(
            "Count only calls of the top priority. The others still keep units busy.",
            label="Count urgent calls only",
            advanced=True,
        ),
    ] = False
    zero_turnout: bool = False
    crs: Annotated[
        str | None,
        BeforeValidator(_read_crs),
        Option(
            "For a file of posts that states none and is not in degrees: EPSG:2227.",
            "CRS",
            given_as=list[str],
        ),
    ] = None
    set: Annotated[
        PolicyOptions,
        BeforeValidator(_read_policy_options),
        Option(
            "A policy's own option, as in adp.extra_moves=6 or greedy.interval_s=2700.",
            "POLICY.OPTION=VALUE",
            given_as=list[str],
            advanced=True,
        ),
    ] = PolicyOptions()
    retrain: Annotated[bool, Option("Train afresh the policies that the project has saved.")] = (
        False
    )


class MoveUpOptions(TrainingOptions, ProposingOptions):
    """What can be asked of the move-up study."""

    policy: Annotated[
        tuple[Policy, ...],
        Option(f"{POLICY_NAMES}. Default: all that can work.", "NAME", given_as=list[str]),
    ] = ()
    most_moves: Annotated[
        Annotated[int, Field(ge=0)] | None,
        Option(
            "No unit changes its post more often in a day.",
            "N",
            label="Most moves",
            unset="No cap",
            suffix=" a unit a day",
        ),
    ] = None
    days: Annotated[
        Annotated[float, Field(gt=0, le=36_525)] | None,
        Option(
            "How many days of the later calls to try the policies on. Default: as many as the "
            "slowest policy runs in a minute or two.",
            "N",
            label="Days to test",
            advanced=True,
        ),
    ] = None
    repeats: PolicyRepeats = None
    failures: Annotated[
        int,
        Field(ge=0),
        Option(
            "How many units are broken down at any time.", "N", label="Units failing", advanced=True
        ),
    ] = 0
    spikes: Annotated[
        bool,
        Option(
            "Add generated surges of calls, at rush hours and on weekends.",
            label="Add surges of calls",
            advanced=True,
        ),
    ] = False
    zero_turnout: Annotated[
        bool,
        Option(
            "Give no crew any turnout time, to see whether a gain is only turnout saved.",
            label="No turnout time",
            advanced=True,
        ),
    ] = False
    no_worth: Annotated[
        bool,
        Option(
            "Do not work out each gain as a number of units. This is quicker.",
            label="Do not state gains in units",
            advanced=True,
        ),
    ] = False
    sweep_units: Annotated[
        _Numbers, Option("Also try these fleet sizes.", "N,N,...", given_as=str)
    ] = ()
    sweep_rate: Annotated[
        _Numbers,
        Option("Also try these multiples of the calls: 0.8,1,1.2.", "X,X,...", given_as=str),
    ] = ()
    leave_out_unworkable: bool = False
    """Whether a named policy that cannot work here is left out, rather than refused."""

    @field_validator("policy")
    @classmethod
    def _each_once(cls, names: tuple[PolicyName, ...]) -> tuple[PolicyName, ...]:
        return tuple(dict.fromkeys(names))
