"""Making a city from files, and adding the next export to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from ersim.fitting.draft import check_stated
from ersim.fitting.fit import fit_city
from ersim.importing.appending import append_calls
from ersim.importing.inputs import Sources, read_inputs
from ersim.importing.inspection import inspect_file
from ersim.importing.options import FileKind, ImportOptions
from ersim.importing.roads.download import DEFAULT_SERVER, download_roads
from ersim.model.city import City, Origin
from ersim.model.settings import Settings
from ersim.progress import Monitor

DistrictsBy = Literal["first-due", "grid"]


@dataclass(frozen=True, eq=False)
class Built:
    city: City
    rejected: pd.DataFrame
    """The rows set aside: `file`, `row` and `reason`."""
    added: int
    duplicates: int = 0
    """Calls that the city had already."""


def build_city(
    sources: Sources,
    *,
    name: str | None = None,
    districts_by: DistrictsBy = "first-due",
    monitor: Monitor | None = None,
) -> Built:
    """`districts_by` says how to draw districts if the sources have none."""
    inputs = read_inputs(sources, monitor)
    if sources.settings:
        check_stated(inputs.stated_settings, source=sources.settings.name)
    city = City(
        name=(name or "").strip() or sources.calls.stem,
        crs=inputs.crs,
        timezone=inputs.timezone,
        settings=Settings(),
        calls=inputs.calls,
        stations=inputs.stations,
        units=inputs.units or (),
        hospitals=inputs.hospitals,
        districts=inputs.districts,
        roads=inputs.roads,
        origin=Origin(
            stated_settings=inputs.stated_settings,
            roster="log" if inputs.units is None else "stated",
            districts="stated" if inputs.districts else districts_by,
            import_choices=inputs.import_choices,
            notes=inputs.notes,
        ),
    )
    return Built(fit_city(city, monitor=monitor), inputs.rejected, len(city.calls))


def append_export(
    city: City,
    calls: Path,
    *,
    responses: Path | None = None,
    options: Mapping[FileKind, ImportOptions] | None = None,
    monitor: Monitor | None = None,
) -> Built:
    """The city with the new calls of an export, fitted again. What was stated is kept."""
    found = append_calls(city, calls, responses=responses, options=options, monitor=monitor)
    notes = tuple(dict.fromkeys((*city.origin.notes, *found.notes)))
    origin = city.origin.replace(import_choices=found.import_choices, notes=notes)
    city = fit_city(replace(city, calls=found.calls, origin=origin), monitor=monitor)
    return Built(city, found.rejected, found.added, found.duplicates)


def with_downloaded_roads(
    sources: Sources, *, server: str | None = None, monitor: Monitor | None = None
) -> Sources:
    """The sources with OpenStreetMap's roads round their calls and stations. Uses the network."""
    stations = inspect_file(sources.stations, "stations", sources.options_for("stations"))
    calls = inspect_file(
        sources.calls, "calls", sources.options_for("calls"), near=stations.points, monitor=monitor
    )
    west, south, east, north = zip(calls.bounds or (), stations.bounds or (), strict=True)
    bounds = min(west), min(south), max(east), max(north)
    roads = download_roads(bounds, server=server or DEFAULT_SERVER, monitor=monitor)
    return replace(sources, roads=roads)
