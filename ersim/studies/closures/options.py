"""The options of the closure study."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator

from ersim._support.formatting import did_you_mean
from ersim.evaluation.measures import (
    MEASURES,
)
from ersim.model.edits import UnitsFate
from ersim.studies.options import FilterOptions, Option, Repeats, UnitsFateOptions


class ClosureOptions(UnitsFateOptions, FilterOptions):
    """What can be asked of the closure study."""

    count: Annotated[
        int,
        Field(ge=1),
        Option(
            "How many stations close together.",
            "K",
            label="Close",
            advanced=True,
            choices={1: "One station", 2: "Pairs", 3: "Three at a time"},
        ),
    ] = 1
    rank_by: Annotated[
        str | None,
        Option(
            "A measure of all the calls to rank by, such as late_share or reward. Default: the "
            "project's headline measure.",
            "MEASURE",
            label="Rank by",
            advanced=True,
            unset="The headline measure",
            choices={key: measure.label for key, measure in MEASURES.items()},
        ),
    ] = None
    per_saving: Annotated[
        bool,
        Option(
            "Rank by the harm for each unit of money saved. It needs the project's costs.",
            label="Rank by harm for the money saved",
        ),
    ] = False
    repeats: Repeats = None

    @field_validator("rank_by")
    @classmethod
    def _is_a_measure(cls, key: str | None) -> str | None:
        if key is not None and key not in MEASURES:
            raise ValueError(f"There is no measure '{key}'. {did_you_mean(key, MEASURES)}")
        return key

    @classmethod
    def with_fate(cls, units: UnitsFate, **others: Any) -> Self:
        """Return the options under which a closed station's units meet this fate."""
        return cls(units_to=units.to, stand_down=units.action == "stand-down", **others)
