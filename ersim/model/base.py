"""`Record`, the base of all validated data, and the field types that records share."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import shapely
from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, ValidationError

from ersim.errors import InputError

Name = Annotated[str, Field(min_length=1)]
Seconds = Annotated[float, Field(ge=0, le=30 * 86_400, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]


def _area(value: Any) -> Any:
    shape = shapely.from_wkb(value, on_invalid="ignore") if isinstance(value, str) else value
    if not isinstance(shape, shapely.Polygon | shapely.MultiPolygon) or shape.is_empty:
        raise ValueError("It is not an area. Draw it as a polygon.")
    return shape


# In JSON it is hexadecimal WKB, which unlike WKT keeps every digit.
Area = Annotated[
    Any, PlainValidator(_area), PlainSerializer(lambda shape: shape.wkb_hex, when_used="json")
]


class Record(BaseModel):
    """Validated, immutable data. It refuses unknown keys, so a misspelling is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def read(cls, values: Mapping[str, Any], *, source: str) -> Self:
        """Validate users' values. `source` says where they came from: a file and row, say."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = dict.fromkeys(_describe(fault) for fault in error.errors()[:5])
            raise InputError(f"{source}: {' '.join(faults)}") from error

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, validated again."""
        return self.model_validate({**dict(self), **changes})


def _describe(fault: Mapping[str, Any]) -> str:
    # Angle brackets mark the branch of a union, which means nothing to the user.
    key = ".".join(str(part) for part in fault["loc"] if not str(part).startswith("<"))
    if fault["type"] == "extra_forbidden":
        return f"'{key}' is not a known setting. Correct its spelling or remove it."
    if fault["type"] == "missing":
        return f"'{key}' is missing. Add it."
    if fault["type"] == "value_error":
        return f"{key + ': ' if key else ''}{fault['ctx']['error']}"
    try:
        given = f"{fault['input']!r:.60}"
    except ValueError:  # Python will not print an integer of thousands of digits
        given = "too large"
    return f"{key} is {given}. {fault['msg'].replace('Input', 'It', 1)}."
