"""The cells of the model's tables: what each shows, and the change that typing in it makes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

from ersim.errors import InputError
from ersim.fitting.draft import SettingKey, value_at
from ersim.model.city import City
from ersim.model.settings import overlay
from ersim.project.model_changes import ModelChange
from ersim_app.model_editor.formats import PERCENT, CellFormat

ValueSource = Literal["stated", "fitted", "assumed", "changed"]


@dataclass(frozen=True)
class SheetCell:
    """One cell of a sheet. If it can be edited, `change` makes the change for a typed text."""

    text: str
    source: ValueSource | None = None
    if_empty: str = ""
    """What applies while the cell is empty."""
    choices: tuple[str, ...] = ()
    change: Callable[[str], ModelChange] | None = field(default=None, compare=False)


HOURS = [SheetCell(f"{hour:02d}:00 to {hour + 1:02d}:00") for hour in range(24)]


@dataclass(frozen=True)
class Sheet:
    """One of the editor's tables."""

    header: list[str]
    rows: list[list[SheetCell]]


class ShownModel:
    """A city as the scenario on show leaves it, beside the same city today."""

    def __init__(self, city: City, today: City) -> None:
        self.city, self.today = city, today
        self.values, self._today = city.settings.as_dict(), today.settings.as_dict()

    def source(self, path: SettingKey) -> ValueSource:
        """Return where the value of a setting came from."""
        if value_at(self.values, path) != value_at(self._today, path):
            return "changed"
        origin = self.today.origin
        if value_at(origin.stated_settings, path) is not None:
            return "stated"
        return "fitted" if value_at(origin.fitted_keys, path) else "assumed"

    def setting(
        self, title: str, form: CellFormat, *path: str, if_empty: str = "", usual: Any = None
    ) -> SheetCell:
        """Return the cell for the setting at `path`. `title` names it for undo.

        Only a cell with `if_empty` may be emptied. `usual` applies where nothing is set.
        """
        value = value_at(self.values, path)
        value = usual if value is None else value

        def change(text: str) -> ModelChange:
            if not text and not if_empty:
                raise InputError("This needs a value. Type one, or press Esc to keep the old one.")
            is_collection = isinstance(value, list) or path[-1] == "destinations"
            new = form.read(text) if text or is_collection else None
            changes = overlay(nested(path, new), self._consequences(path, new))
            return ModelChange(f"Set {title} to {text or if_empty}", changes)

        text = "" if value is None else form.show(value)
        source = self.source(path)
        return SheetCell(
            text, source if text or source == "changed" else None, if_empty, form.choices, change
        )

    def by_hour(self, title: str, *path: str) -> list[SheetCell]:
        """Return a cell for each hour of a share or factor. Where nothing is set it is 100%."""
        value = value_at(self.values, path)
        values = value if isinstance(value, list) else [1.0 if value is None else value] * 24

        def change(hour: int, text: str) -> ModelChange:
            changed = [*values[:hour], PERCENT.read(text), *values[hour + 1 :]]
            return ModelChange(f"Set the {title} at {hour:02d}:00 to {text}", nested(path, changed))

        return [
            SheetCell(PERCENT.show(each), self.source(path), change=partial(change, hour))
            for hour, each in enumerate(values)
        ]

    def _consequences(self, path: SettingKey, new: Any) -> dict[str, Any]:
        """What must change with a value for it to take effect."""
        changes: dict[str, Any] = {}
        if new is not None:
            for each in self._outranking(path):
                if value_at(self.values, each) is not None and self.source(each) in _NOT_CHOSEN:
                    changes = overlay(changes, nested(each, None))
        if path[0] == "call_types" and len(path) == 3:
            kinds = _for_call_types(self.values["call_types"], path[1], path[2], new)
            changes = overlay(changes, {"call_types": kinds})
        return changes

    def _outranking(self, path: SettingKey) -> Iterator[SettingKey]:
        """The narrower values that would hide a wider one."""
        key = "travel_scatter" if path == ("travel", "scatter") else path[-1]
        if key == "delay_s":  # it accounts for the time that the fit could not
            yield (*path[:-1], "unexplained_s")
        if key not in ("call_processing_s", "turnout_s", "on_scene_s", "travel_scatter"):
            return
        for name, kind in self.values["call_types"].items():
            own = ("call_types", name)
            if path[0] != "call_types":
                yield (*own, key)
            if path[0] != "call_types" or path[:-1] == own:
                yield from ((*own, "vehicles", vehicle, key) for vehicle in kind["vehicles"])


_NOT_CHOSEN = ("fitted", "assumed")


def nested(path: SettingKey, value: Any) -> dict[str, Any]:
    """Return one value in the layout of a settings file."""
    return {path[0]: nested(path[1:], value) if path[1:] else value}


def _for_call_types(kinds: Mapping[str, Any], name: str, key: str, new: Any) -> dict[str, Any]:
    own = kinds[name]
    if key not in ("log_types", "log_priorities"):
        return {}
    # The two are stated together. A log type that is listed here leaves the class that had it.
    matching = {each: own[each] for each in ("log_types", "log_priorities")} | {key: new}
    taken = {each.casefold() for each in matching["log_types"]}
    changes: dict[str, Any] = {name: matching}
    for other, kind in kinds.items():
        listed = kind["log_types"] or [other]
        left = [each for each in listed if each.casefold() not in taken]
        alike = set(kind["log_priorities"]) == set(matching["log_priorities"])
        if other != name and alike and left != listed:
            rest = {"log_types": left, "log_priorities": kind["log_priorities"]}
            changes[other] = rest if left else None
    return changes
