"""Reading a file of units. Any fault is an error, since a lost unit would change every result."""

import re

from ersim._support.formatting import listing
from ersim.errors import InputError
from ersim.importing import cells
from ersim.importing.input_file import InputFile
from ersim.importing.places import PlaceNames, read_names, refuse_broken_rows
from ersim.model.city import Unit

_YES, _NO = ("yes", "y", "true", "t", "1", "1.0", "x"), ("no", "n", "false", "f", "0", "0.0", "")


def read_units(opened: InputFile, stations: PlaceNames | None) -> tuple[Unit, ...]:
    """Read a roster. With no `stations` to match, a unit's station stays as the file words it."""
    opened.require("station", "vehicles")
    report, texts = opened.report, opened.columns.texts
    rows = opened.load()
    refuse_broken_rows(report, rows)
    columns = {role: cells.known(rows.cells[name]).to_pylist() for role, name in texts.items()}
    units: dict[str, Unit] = {}
    for at, name in enumerate(map(cells.unguarded, read_names(opened, rows))):
        where, row = report.at(rows.numbers[at]), {role: columns[role][at] for role in columns}
        listed = cells.plain(row["vehicles"])
        vehicles = [part for part in re.split(r"\s*[+,;/|]\s*", listed) if part]
        if not (station := cells.plain(row["station"])) or not vehicles:
            missing = "vehicle, such as engine" if station else "station"
            raise InputError(f"{where}: '{name}' has no {missing}. Add it, or remove the row.")
        if name in units:
            raise InputError(
                f"{where}: an earlier unit is also named '{name}'. Give each its own name. For "
                "one crew with two vehicles, write engine+ladder in one row."
            )
        if (pooled := cells.plain(row.get("pooled", ""))).casefold() not in (*_YES, *_NO):
            raise InputError(
                f"{where}: cannot tell from '{pooled}' whether '{name}' is pooled. Write yes for a "
                "unit that belongs to no station, and otherwise no or nothing."
            )
        row["pooled"] = pooled.casefold() in _YES
        station = stations.find(station, source=where) if stations else station
        values = row | {"name": name, "station": station, "vehicles": vehicles}
        units[name] = Unit.read(values, source=where)
    if unused := [f"'{name}'" for name in opened.table.columns if name not in texts.values()]:
        report.assume(
            f"each row is one unit, on duty as 'hours' says or else always. Not used: "
            f"{listing(unused)}."
        )
    opened.note_columns()
    return tuple(units.values())
