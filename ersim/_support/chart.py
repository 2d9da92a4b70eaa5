"""A line chart as data, which the window and PDFs each draw in their own way."""

from dataclasses import dataclass
from typing import Literal

from ersim._support.table import Unit


@dataclass(frozen=True)
class Axis:
    """An axis's label, and the unit of the values along it. Shares are shown as percentages."""

    label: str
    unit: Unit = "number"


@dataclass(frozen=True)
class Series:
    """Points to draw. If it has a name, the chart's key lists it."""

    name: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    low: tuple[float, ...] = ()
    high: tuple[float, ...] = ()
    """The ends of each point's 95% interval, or nothing."""
    style: Literal["line", "points", "line and points"] = "line and points"


@dataclass(frozen=True)
class Level:
    """A labelled line across the chart, such as a goal."""

    label: str
    y: float


@dataclass(frozen=True)
class Chart:
    """Some series against two axes. Every value is finite."""

    title: str
    x: Axis
    y: Axis
    series: tuple[Series, ...]
    levels: tuple[Level, ...] = ()
