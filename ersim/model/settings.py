"""The settings of a city, as a settings file states them. See docs/settings.md."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ersim._support.formatting import DistanceUnit
from ersim.model.base import Name, Record, Seconds, Share
from ersim.model.durations import Duration
from ersim.model.roads import RoadClass

AMBULANCE = "ambulance"
ENGINE = "engine"
ANY_LOG_TYPE = "*"


def _vehicle_name(name: str) -> str:
    if not name.strip() or "+" in name:
        raise ValueError(f"'{name}' is not a vehicle. Name one vehicle, such as 'engine'.")
    return " ".join(name.casefold().split())


Vehicle = Annotated[str, AfterValidator(_vehicle_name)]
Kph = Annotated[float, Field(ge=0.1, le=1e9, strict=True)]
Factor = Annotated[float, Field(ge=0.01, le=100, strict=True)]
Scatter = Annotated[float, Field(ge=0, le=2, strict=True)]
Weight = Annotated[float, Field(ge=0, le=1e9, strict=True)]


class Timing(Record):
    """The city-wide times from a call's receipt until a unit leaves its station."""

    call_processing_s: Duration = 60.0
    turnout_s: Duration = 60.0


class SpeedBand(Record):
    """The speed of a whole trip that is shorter than `under_m`."""

    under_m: Annotated[float, Field(gt=0, strict=True)]
    speed_kph: Kph


class Travel(Record):
    """How trips are timed: by road or by formula, and at what speeds."""

    model: Literal["roads", "taxicab", "straight-line", "rand"] = "taxicab"
    speed_factor: Factor = 1.0
    no_siren_factor: Factor = 1.0

    speed_kph: Kph = 40.0
    speed_bands: tuple[SpeedBand, ...] = ()

    class_kph: dict[RoadClass, Kph] = Field(default_factory=dict)
    class_factors: dict[RoadClass, Factor] = Field(default_factory=dict)
    no_siren_class_kph: dict[RoadClass, Kph] = Field(default_factory=dict)
    off_road_kph: Kph = 20.0

    start_up_s: Seconds = 0.0
    hour_factors: Annotated[tuple[Factor, ...], Field(min_length=24, max_length=24)] | None = None
    scatter: Scatter = 0.0

    @model_validator(mode="after")
    def _bands_rise(self) -> Self:
        limits = [band.under_m for band in self.speed_bands]
        if limits != sorted(set(limits)):
            raise ValueError("List speed_bands from the shortest distance to the longest.")
        return self

    def routing_key(self) -> str:
        """Return a cache key of the settings that travel tables depend on."""
        return self.model_dump_json(exclude={"start_up_s", "hour_factors", "scatter"})


class Rules(Record):
    """Which unit is sent, what happens if none is free, and the goal for first response."""

    dispatch: Literal["nearest", "running-order"] = "nearest"
    no_unit_free: Literal["mutual-aid", "queue"] = "mutual-aid"
    mutual_aid_s: Seconds = 1800.0
    free_again: Literal["at-station", "on-clearing"] = "at-station"
    wait_after_clearing_s: Seconds = 0.0
    max_travel_s: Seconds | None = None
    goal_s: Seconds = 300.0


class Reward(Record):
    """Bjarnason's reward for one call. The time weights are costs per minute."""

    first_response_weight: Weight = 1.0
    full_response_weight: Weight = 1.0
    time_bonus: Weight = 10.0
    short_penalty: Weight = 100.0


class VehicleTimes(Record):
    """What differs for one kind of vehicle at one type of call."""

    turnout_s: Duration | None = None
    on_scene_s: Duration | None = None
    travel_speed_factor: Factor = 1.0
    travel_scatter: Scatter | None = None
    delay_s: Duration | None = None


class CallType(Record):
    """What a type of call needs. A value left unset follows the city-wide setting."""

    needs: Annotated[tuple[Vehicle, ...], Field(min_length=1, max_length=64)]
    on_scene_s: Duration
    priority: Annotated[int, Field(ge=1, le=99, strict=True)] = 1
    transport_share: Share = 0.0
    at_hospital_s: Duration = 0.0
    destinations: dict[Name, Weight] = Field(default_factory=dict)
    goal_s: Seconds | None = None
    call_processing_s: Duration | None = None
    turnout_s: Duration | None = None
    travel_scatter: Scatter | None = None
    wait_after_clearing_s: Seconds | None = None
    vehicles: dict[Vehicle, VehicleTimes] = Field(default_factory=dict)
    log_types: tuple[str, ...] = ()
    log_priorities: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.transport_share and AMBULANCE not in self.needs:
            raise ValueError(f"Only an '{AMBULANCE}' transports. Add one to the needs.")
        if self.destinations and not any(self.destinations.values()):
            raise ValueError("Give at least one of the destinations a share above zero.")
        if stray := sorted(set(self.vehicles) - set(self.needs)):
            raise ValueError(f"'{stray[0]}' has times but is not in the needs. Add or remove it.")
        return self


MeasureKey = Literal[
    "first_response_mean_s",
    "first_response_p50_s",
    "first_response_p90_s",
    "late_share",
    "full_response_mean_s",
    "full_response_p50_s",
    "full_response_p90_s",
    "full_late_share",
    "short_share",
    "reward",
]


class Headline(Record):
    """The measure that gives every verdict and default ranking, and the calls that it is of."""

    measure: MeasureKey = "first_response_mean_s"
    calls: Literal["urgent", "all"] = "urgent"


BY_REWARD = Headline(measure="reward", calls="all")
"""The headline of every project of format 1."""


class Display(Record):
    """How figures are shown."""

    distance_unit: DistanceUnit = "km"


class Settings(Record):
    """All of a city's settings, with a field for each table of a settings file."""

    timing: Timing = Timing()
    travel: Travel = Travel()
    rules: Rules = Rules()
    reward: Reward = Reward()
    headline: Headline = Headline()
    display: Display = Display()
    call_types: dict[Name, CallType] = Field(default_factory=dict)

    def as_dict(self) -> dict[str, Any]:
        """Return plain values, in the layout of a settings file."""
        return self.model_dump(mode="json", exclude_none=True)

    def changed(self, changes: Mapping[str, Any], *, source: str = "The settings") -> Self:
        """Return these settings with `changes`, in a settings file's layout, laid over them."""
        return self.read(amended(self.as_dict(), changes), source=source)


def overlay(lower: Mapping[str, Any], upper: Mapping[str, Any]) -> dict[str, Any]:
    """Merge nested tables. A distribution or a list of destinations is replaced whole."""
    merged = dict(lower)
    for key, value in upper.items():
        mergeable = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        if mergeable and "distribution" not in value and key != "destinations":
            merged[key] = overlay(merged[key], value)
        else:
            merged[key] = value
    return merged


def amended(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """As `overlay`, but None takes a value away, and with it a table that is left empty."""
    return _pruned(overlay(values, changes))


def _pruned(values: Mapping[str, Any]) -> dict[str, Any]:
    pruned = {
        key: (_pruned(value) or None) if isinstance(value, Mapping) else value
        for key, value in values.items()
    }
    return {key: value for key, value in pruned.items() if value is not None}
