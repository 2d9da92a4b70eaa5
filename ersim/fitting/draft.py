"""The settings as far as they have been fitted, and how they give way to what was stated."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ersim.model.city import Note
from ersim.model.settings import AMBULANCE, Settings, overlay

Values = dict[str, Any]

_SOURCE = "The settings"
_SPEED_KEYS = {"speed_factor", "speed_kph", "speed_bands", "class_kph"}


def check_stated(stated: Mapping[str, Any], *, source: str) -> None:
    """Refuse wrong settings. A call type may leave out whatever can be fitted."""
    call_types = stated.get("call_types", {})
    if isinstance(call_types, Mapping):
        call_types = {name: _completed(own) for name, own in call_types.items()}
    Settings.read({**stated, "call_types": call_types}, source=source)


def _completed(call_type: Any) -> Any:
    if not isinstance(call_type, Mapping):
        return call_type
    vehicles = call_type.get("vehicles")
    needs = [AMBULANCE, *(vehicles if isinstance(vehicles, Mapping) else ())]
    return {"needs": needs, "on_scene_s": 0, **call_type}


@dataclass
class Draft:
    """`fitted` and `stated` are both in the layout of a settings file."""

    stated: Mapping[str, Any]
    fitted: Values = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def table(self, *path: str) -> Values:
        """A table of the fitted settings, to be written to."""
        values = self.fitted
        for key in path:
            values = values.setdefault(key, {})
        return values

    def stated_at(self, *path: str) -> Any:
        """What was stated for a key, or None."""
        value: Any = self.stated
        for key in path:
            value = value.get(key) if isinstance(value, Mapping) else None
        return value

    def note(self, kind: Literal["assumed", "fitted", "warning"], topic: str, text: str) -> None:
        self.notes.append(Note(kind=kind, topic=topic, text=text))

    def stated_needs(self, name: str) -> list[str]:
        needs = self.stated_at("call_types", name, "needs") or ()
        return [" ".join(need.casefold().split()) for need in needs]

    @property
    def states_speeds(self) -> bool:
        travel = self.stated_at("travel") or {}
        return bool(_SPEED_KEYS & set(travel)) or travel.get("model") == "rand"

    def as_observed(self) -> Settings:
        """With the log's times on top. Fitting to these, no part makes up for a stated one."""
        in_fitted_order = overlay(self.fitted, self.stated)  # call types are known by their place
        return Settings.read(overlay(in_fitted_order, self.fitted), source=_SOURCE)

    def finished(self) -> Settings:
        """With what was stated on top, and without any fitted detail that would outrank it."""
        fitted = copy.deepcopy(self.fitted)
        for name, call_type in fitted.get("call_types", {}).items():
            own = self.stated_at("call_types", name) or {}
            outranked = {*(self.stated_at("timing") or {}), *own}
            if self.stated_at("travel", "scatter") is not None:
                outranked.add("travel_scatter")
            for values in (call_type, *call_type.get("vehicles", {}).values()):
                for key in outranked & {"call_processing_s", "turnout_s", "travel_scatter"}:
                    values.pop(key, None)
                if "on_scene_s" in own:
                    values.pop("on_scene_s", None)
        return Settings.read(overlay(fitted, self.stated), source=_SOURCE)
