"""The one shape of a move-up method, by which the study trains, keeps and describes it."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from ersim._support.progress import Monitor
from ersim._support.table import Table
from ersim.model.base import Record
from ersim.policies.move_up.policy import MoveUpPolicy, TrainingData

Options = TypeVar("Options", bound=Record)
Learnt = TypeVar("Learnt", bound=Record)


class Curve(Record):
    """How training goes, as `Progress.partial`, for a live plot."""

    title: str
    x_label: str
    y_label: str
    lines: Mapping[str, tuple[tuple[float, float], ...]]
    """The points of each line, by its name."""


@dataclass(frozen=True)
class Account:
    """What a planner should know of a trained policy."""

    notes: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    curve: Curve | None = None


@dataclass(frozen=True)
class Method(Generic[Options, Learnt]):
    """What it learns is plain data, which names stations by name, and is kept in the project."""

    title: str
    learnt_type: type[Learnt]
    check: Callable[[TrainingData, Options], None]
    """Raises an `InputError` that names the rule or option to change, if it cannot work."""
    estimate_s: Callable[[TrainingData, Options, float], tuple[float, float]]
    """Roughly the seconds on one core to train, and to run for a number of days. It is quick."""
    learn: Callable[[TrainingData, Options, Executor | None, Monitor], Learnt]
    """After a cancel it returns the best so far, or raises `CancelledError` if there is none."""
    build: Callable[[TrainingData, Options, Learnt], MoveUpPolicy]
    describe: Callable[[TrainingData, Options, Learnt], Account]


AnyMethod = Method[Any, Any]
