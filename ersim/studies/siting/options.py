"""What to ask of siting."""

from typing import Annotated

from pydantic import Field

from ersim.model.base import Name, Record
from ersim.model.settings import Vehicle
from ersim.solvers.location.problem import Model

AIMS: dict[Model, str] = {
    "p-median": "Shortest mean drive",
    "max-cover": "Most calls in reach",
    "expected-cover": "Most in reach of a free unit",
    "p-center": "Shortest longest drive",
    "set-cover": "Fewest stations to reach all",
}


class Site(Record):
    name: Name
    x: float
    y: float


class Asking(Record):
    """What can be asked of a cost matrix and of a city alike."""

    model: Model = "p-median"
    count: Annotated[int, Field(ge=0)] = 1
    """How many sites to add to those that stand. Set cover finds this out."""
    within: Annotated[float, Field(ge=0)] | None = None
    """The limit of cover: in a matrix's own units, or seconds of driving."""
    busy_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    options: Annotated[int, Field(ge=1, le=10)] = 3
    time_limit_s: Annotated[float, Field(ge=0)] = 120.0


class SitingQuestion(Asking):
    vehicle: Vehicle | None = None
    """Only its calls and stations count. By default, the one that is most often first on scene."""
    free: tuple[Name, ...] = ()
    """The stations that may move."""
    free_all: bool = False
    candidates: tuple[Site, ...] = ()
    """With none, sites are generated."""
    move_units: bool = False
    """A new station takes a unit from one that has two, and does not get a new one."""
