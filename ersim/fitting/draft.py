"""The settings as far as they have been fitted, and how they give way to what was stated."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ersim.model.city import Note
from ersim.model.settings import AMBULANCE, Settings, need_name, overlay, vehicles_for

Values = dict[str, Any]
SettingKey = tuple[str, ...]
"""The way to a value in a settings file: `("timing", "turnout_s")`."""

_SOURCE = "The settings"
_SPEED_KEYS = {"speed_factor", "speed_kph", "speed_bands", "class_kph"}
# What differs by station or area, and the setting that each would alter.
_LOCAL_KEYS = (
    ("timing", "station_extra_s", "turnout_s"),
    ("timing", "on_scene_factors", "on_scene_s"),
    ("travel", "area_factors", "area_factors"),
)


def value_at(values: Mapping[str, Any], key: SettingKey) -> Any:
    """Return a value from settings in the layout of a settings file. None if it is not set."""
    value: Any = values
    for part in key:
        value = value.get(part) if isinstance(value, Mapping) else None
    return value


def marked_keys(
    values: Mapping[str, Any], is_marked: Callable[[SettingKey], bool], above: SettingKey = ()
) -> Values:
    """Return the layout of some settings, with True for each value that `is_marked` chooses."""
    marks: Values = {}
    for name, value in values.items():
        key = (*above, name)
        # A distribution is written as a table, but is one value.
        is_table = isinstance(value, Mapping) and not isinstance(value.get("distribution"), str)
        if mark := marked_keys(value, is_marked, key) if is_table else is_marked(key):
            marks[name] = mark
    return marks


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
    needs = ["any vehicle", AMBULANCE, *(vehicles if isinstance(vehicles, Mapping) else ())]
    return {"needs": needs, "on_scene_s": 0, **call_type}


@dataclass
class DraftSettings:
    """The settings fitted so far, beside those stated. Both are laid out as a settings file."""

    stated: Mapping[str, Any]
    fitted: Values = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    assumed: set[SettingKey] = field(default_factory=set)
    """The keys in `fitted` that hold a default, since the log does not show their value."""

    def table(self, *path: str) -> Values:
        """Return a table of the fitted settings to write to, creating it if need be."""
        values = self.fitted
        for key in path:
            values = values.setdefault(key, {})
        return values

    def stated_at(self, *path: str) -> Any:
        """Return what was stated for a key, or None."""
        return value_at(self.stated, path)

    def assume(self, *path: str, **values: Any) -> None:
        """Put defaults in a table of the fitted settings, and record that they are not learnt."""
        self.table(*path).update(values)
        self.assumed.update((*path, name) for name in values)

    def note(self, kind: Literal["assumed", "fitted", "warning"], topic: str, text: str) -> None:
        """Add a note for the planner."""
        self.notes.append(Note(kind=kind, topic=topic, text=text))

    def stated_needs(self, name: str) -> list[str]:
        """Return the needs stated for a call type, in lower case. Empty if there are none."""
        needs = self.stated_at("call_types", name, "needs") or ()
        return [need_name(need) for need in needs]

    @property
    def states_speeds(self) -> bool:
        """Whether any speed was stated, so that none is to be fitted."""
        travel = self.stated_at("travel") or {}
        return bool(_SPEED_KEYS & set(travel)) or travel.get("model") == "rand"

    def as_observed(self) -> Settings:
        """Return the settings with the fitted values on top of the stated ones.

        Later steps fit to these, so that no part makes up for a stated value.
        """
        in_fitted_order = overlay(self.fitted, self.stated)  # call types are known by their place
        return Settings.read(overlay(in_fitted_order, self.fitted), source=_SOURCE)

    def finished(self) -> Settings:
        """Return the settings with stated values on top, less any fitted detail that hides them."""
        return Settings.read(overlay(self._in_force(), self.stated), source=_SOURCE)

    def fitted_keys(self) -> Values:
        """Return the keys of the finished settings that were learnt, as `Origin` keeps them."""
        return marked_keys(
            self._in_force(), lambda key: key not in self.assumed and self.stated_at(*key) is None
        )

    def _in_force(self) -> Values:
        fitted = copy.deepcopy(self.fitted)
        for table, key, alters in _LOCAL_KEYS:
            if self.stated_at(table, key) is not None or self._states_anywhere(alters):
                fitted.get(table, {}).pop(key, None)
        for name, call_type in fitted.get("call_types", {}).items():
            own = self.stated_at("call_types", name) or {}
            _give_way_to_vehicles(call_type, own)
            outranked = {*(self.stated_at("timing") or {}), *own}
            if self.stated_at("travel", "scatter") is not None:
                outranked.add("travel_scatter")
            for values in (call_type, *call_type.get("vehicles", {}).values()):
                for key in outranked & {"call_processing_s", "turnout_s", "travel_scatter"}:
                    values.pop(key, None)
                if "on_scene_s" in own:
                    values.pop("on_scene_s", None)
        return fitted

    def _states_anywhere(self, key: str) -> bool:
        kinds = (self.stated_at("call_types") or {}).values()
        vehicles = (own for kind in kinds for own in kind.get("vehicles", {}).values())
        tables = (self.stated_at("timing") or {}, *kinds, *vehicles)
        return any(key in table for table in tables)


def _give_way_to_vehicles(fitted: Values, stated: Mapping[str, Any]) -> None:
    """Drop from one call type's fitted vehicles whatever would hide or add to a stated value."""
    given = {need_name(need): own for need, own in stated.get("vehicles", {}).items()}
    for need, values in fitted.get("vehicles", {}).items():
        keys = {key for each in (need, *vehicles_for(need)) for key in given.get(each, ())}
        keys |= {"unexplained_s"} if "delay_s" in keys else set()
        if "needs" in stated or "on_scene_s" in {*stated, *keys}:
            keys |= {"cancel_share", "cancel_after_s"}
        for key in keys:
            values.pop(key, None)
