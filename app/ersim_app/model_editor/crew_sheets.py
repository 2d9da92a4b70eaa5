"""The tables of volunteer and on-call crews."""

from functools import partial
from typing import Any

from ersim._support.formatting import listing
from ersim.errors import InputError
from ersim.model.settings import Crew
from ersim.project.model_changes import ModelChange
from ersim_app.editing.forms import free_name, numbered
from ersim_app.model_editor.formats import CLOCK, DURATION, PERCENT
from ersim_app.model_editor.sheets import HOURS, Sheet, SheetCell, ShownModel, nested

IN_STATION, FIRST_CREW = "In the station", "on-call"


def new_crew(name: str) -> dict[str, Any]:
    """Return the settings that define a crew with the usual times."""
    return nested(("crews", name, "turnout_s"), Crew().turnout_s)


def crews(view: ShownModel) -> Sheet:
    """Return the sheet of crews."""
    rows = []
    for name, crew in view.city.settings.crews.items():
        path, shares = ("crews", name, "no_muster_share"), crew.no_muster_share
        absent = SheetCell(
            "by hour" if isinstance(shares, tuple) else PERCENT.show(shares),
            view.source(path),
            change=partial(_all_hours, path),
        )
        rows.append(
            [
                SheetCell(name, change=partial(_rename, view, name)),
                view.setting(f"the turnout of {name}", DURATION, "crews", name, "turnout_s"),
                absent,
                view.setting(f"the wait for {name}", CLOCK, "crews", name, "give_up_s"),
                SheetCell(", ".join(unit.name for unit in view.city.units if unit.crew == name)),
            ]
        )
    return Sheet(["Crew", "Turnout", "No crew comes", "Call the next after", "Its units"], rows)


def crews_by_hour(view: ShownModel) -> Sheet:
    """Return the sheet of each crew's turnout and chance of not coming, by hour of the day."""
    header, columns = ["Hour"], []
    for name in view.city.settings.crews:
        header += [f"{name}: turnout", f"{name}: no crew comes"]
        columns.append(view.by_hour(f"turnout of {name}", "crews", name, "turnout_hour_factors"))
        columns.append(view.by_hour(f"absence of {name}", "crews", name, "no_muster_share"))
    return Sheet(header, [list(row) for row in zip(HOURS, *columns, strict=True) if columns])


def add_crew(view: ShownModel, _row: int | None) -> ModelChange:
    """Return the change that adds a crew."""
    taken = list(view.city.settings.crews)
    name = numbered(FIRST_CREW, taken) if FIRST_CREW in taken else FIRST_CREW
    return ModelChange(f"Add the crew {name}", new_crew(name))


def remove_crew(view: ShownModel, row: int) -> ModelChange:
    """Return the change that removes the crew in a row, if no unit has it."""
    name = list(view.city.settings.crews)[row]
    if units := [unit.name for unit in view.city.units if unit.crew == name]:
        raise InputError(
            f"'{name}' is the crew of {listing(units)}. Change that in the roster first."
        )
    return ModelChange(f"Remove the crew {name}", {"crews": {name: None}})


def _all_hours(path: tuple[str, ...], text: str) -> ModelChange:
    return ModelChange(f"Set the absence of {path[1]} to {text}", nested(path, PERCENT.read(text)))


def _rename(view: ShownModel, old: str, text: str) -> ModelChange:
    new = free_name(text, [*view.city.settings.crews, IN_STATION], "crew")
    units = tuple(u.replace(crew=new) if u.crew == old else u for u in view.city.units)
    settings = {"crews": {old: None, new: view.values["crews"][old]}}
    return ModelChange(f"Rename the crew {old}", settings, units=units)
