"""How each kind of value is shown in a cell, and read back from what is typed there."""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from ersim._support.formatting import METRES_PER_MILE, DistanceUnit, clock
from ersim.errors import InputError
from ersim.model.durations import Distribution, seconds_at
from ersim.model.needs import need_in_words

_CLOCK = re.compile(r"(?:(\d+):(?=\d\d:))?(\d+):([0-5]\d)", re.ASCII)
_NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+|\d+,\d\d?)", re.ASCII)
_SHOWN_SHARES = np.array([0.5, 0.9])


@dataclass(frozen=True)
class CellFormat:
    """How to show a value of a settings file as text, and to read it back."""

    show: Callable[[Any], str]
    read: Callable[[str], Any]
    choices: tuple[str, ...] = ()


def _read_clock(text: str) -> float:
    if match := _CLOCK.fullmatch(text.strip()):
        hours, minutes, seconds = (float(part or 0) for part in match.groups())
        return (hours * 60 + minutes) * 60 + seconds
    if text.strip() == "0":
        return 0.0
    raise InputError(f"Cannot read '{text.strip()}' as a time. Write minutes and seconds, as 5:00.")


def _show_duration(value: Any) -> str:
    if isinstance(value, Mapping):
        return " / ".join(map(clock, seconds_at(Distribution(**value), _SHOWN_SHARES)))
    return clock(value)


def _read_duration(text: str) -> Any:
    """A median and a 90th percentile make a lognormal distribution."""
    median, varies, ninetieth = text.partition("/")
    median_s = _read_clock(median)
    if not varies or (ninetieth_s := _read_clock(ninetieth)) == median_s:
        return median_s
    if not 0 < median_s < ninetieth_s <= 15 * median_s:
        raise InputError(
            "Give a median above zero, then a longer 90th percentile of up to 15 times as much."
        )
    variance = (math.log(ninetieth_s / median_s) / NormalDist().inv_cdf(0.9)) ** 2
    mean_s = median_s * math.exp(variance / 2)
    sd_s = mean_s * math.sqrt(math.expm1(variance))
    return {"distribution": "lognormal", "mean": round(mean_s, 2), "sd": round(sd_s, 2)}


def _read_number(text: str, unit: str = "") -> float:
    bare = text.strip().lower().removesuffix(unit).strip()
    if not _NUMBER.fullmatch(bare):
        raise InputError(f"Cannot read '{text}' as a number. Write it as 12.5 {unit}".strip() + ".")
    return float(bare.replace(",", "."))


def _read_whole(text: str) -> int:
    if not (number := _read_number(text)).is_integer():
        raise InputError(f"'{text}' is not a whole number. Leave out the decimals.")
    return int(number)


def _parts(text: str, separators: str = ";") -> list[str]:
    return [part.strip() for part in re.split(f"[{separators}]", text) if part.strip()]


def _show_needs(needs: list[str]) -> str:
    """In the order in which they are filled, so only a run of one vehicle is counted."""
    if needs != list(Counter(needs).elements()):
        return ", ".join(map(need_in_words, needs))
    return ", ".join(
        f"{n} × " * (n > 1) + need_in_words(need) for need, n in Counter(needs).items()
    )


def _read_needs(text: str) -> list[str]:
    needs: list[str] = []
    for part in _parts(text.casefold(), ",;+"):
        match = re.fullmatch(r"(\d{1,2}) ?(?:×|x |\* ?| ) ?(.+)", part)
        needs += [match[2]] * int(match[1]) if match else [part]
    return [re.sub(r" ?\| ?| or ", "|", " ".join(need.split())) for need in needs]


def _show_shares(shares: float | list[float]) -> str:
    return "; ".join(map(PERCENT.show, shares if isinstance(shares, list) else [shares]))


def _read_shares(text: str) -> float | list[float]:
    shares = [PERCENT.read(part) for part in _parts(text) or [text]]
    return shares if len(shares) > 1 else shares[0]


def _read_extra(text: str) -> float:
    bare = text.strip().replace("−", "-")
    seconds = _read_clock(bare[1:] if bare[:1] in "+-" else bare)
    return -seconds if bare.startswith("-") and seconds else seconds


def _read_destinations(text: str) -> dict[str, float]:
    pairs = [part.rpartition("=") if "=" in part else (part, "", "100") for part in _parts(text)]
    return {name.strip(): _read_number(share, "%") / 100 for name, _, share in pairs}


def _show_destinations(weights: Mapping[str, float]) -> str:
    total = sum(weights.values())
    return "; ".join(f"{name} = {100 * weight / total:.3g}%" for name, weight in weights.items())


def speed(unit: DistanceUnit) -> CellFormat:
    """Return the format of a speed in km/h, shown in the units that go with a distance's."""
    name, kph = ("mph", METRES_PER_MILE / 1000) if unit == "mi" else ("km/h", 1.0)
    return CellFormat(
        lambda value: f"{round(value / kph, 1):g} {name}",
        lambda text: round(_read_number(text, name) * kph, 3),
    )


def one_of(wording: Mapping[Any, str]) -> CellFormat:
    """Return the format of a choice. `wording` gives the text for each value."""
    values = {text: value for value, text in wording.items()}
    return CellFormat(wording.__getitem__, values.__getitem__, tuple(values))


CLOCK = CellFormat(clock, _read_clock)
DURATION = CellFormat(_show_duration, _read_duration)
NUMBER = CellFormat("{:g}".format, _read_number)
WHOLE = CellFormat(str, _read_whole)
PERCENT = CellFormat(
    lambda value: f"{round(value * 100, 1):g}%",
    lambda text: round(_read_number(text, "%") / 100, 6),
)
SHARES = CellFormat(_show_shares, _read_shares)
EXTRA = CellFormat(lambda value: ("−" if value < 0 else "+") + clock(abs(value)), _read_extra)
YES_OR_NO = one_of({False: "No", True: "Yes"})
TEXT = CellFormat(str, str.strip)
WORDS = CellFormat(
    lambda words: "; ".join(word or "(blank)" for word in words),
    lambda text: ["" if word == "(blank)" else word for word in _parts(text)],
)
NEEDS = CellFormat(_show_needs, _read_needs)
VEHICLES = CellFormat("+".join, lambda text: _parts(text, ",;+"))
DESTINATIONS = CellFormat(_show_destinations, _read_destinations)
