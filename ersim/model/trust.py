"""What a model can be trusted for, as a project keeps it. `ersim.fitting.trust` decides."""

from typing import Literal

from ersim.model.base import Record

Trust = Literal["good", "fair", "poor", "unchecked"]
Purpose = Literal["city", "districts", "closures", "ambulance_placement"]

ANSWERS: dict[Trust, str] = {
    "good": "Yes",
    "fair": "With care",
    "poor": "No",
    "unchecked": "The log cannot tell",
}
PURPOSES: dict[Purpose, str] = {
    "city": "the city as a whole",
    "districts": "districts",
    "closures": "closures",
    "ambulance_placement": "ambulance placement",
}


class Verdict(Record):
    """Whether the model can be trusted for one purpose, and why."""

    trust: Trust
    reason: str


class Checked(Record):
    """The verdicts on a model, which hold until it or its log changes."""

    inputs: str
    """The fingerprint of the city that was checked."""
    verdicts: dict[Purpose, Verdict]
