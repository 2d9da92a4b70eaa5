"""The commands that import: `new`, `append`, `refit` and `download-roads`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from ersim._support.formatting import count
from ersim.cli import addresses as address_flags
from ersim.cli import import_flags as flags
from ersim.cli.flags import Json, Overwrite, ProjectPath, option
from ersim.cli.projects import print_project
from ersim.cli.terminal import print_json, say, watching
from ersim.errors import InputError

MarginKm = Annotated[
    float | None, typer.Option(min=0, metavar="KM", help="How far beyond the calls. Default: 2.")
]
Server = Annotated[
    str | None, typer.Option(metavar="URL", help="An Overpass server. Default: the public one.")
]


if TYPE_CHECKING:
    from ersim.importing.options import FileKind
    from ersim.project.create import ImportedCity


def _file(text: str) -> Any:
    return option("FILE", text, readable=False)


CallsFile = Annotated[Path, _file("The call log: a row a call, or a row a unit sent.")]
ResponsesFile = Annotated[Path | None, _file("A row a unit sent, if the call log is in two files.")]
UnitsFile = Annotated[Path | None, _file("The roster, in place of the one that the log shows.")]
SettingsFile = Annotated[Path | None, _file("Settings that fitting must keep (TOML).")]
PopulationFile = Annotated[Path | None, _file("Outlines or points, with a count of residents.")]
CensusFile = Annotated[Path | None, _file("A table of counts to join to --population by id.")]
AreasFile = Annotated[Path | None, _file("Wards or neighbourhoods to report by.")]


def new(
    project: ProjectPath,
    calls: CallsFile,
    stations: Annotated[Path, _file("The stations.")],
    responses: ResponsesFile = None,
    roads: Annotated[Path | None, _file("Centerlines, OpenStreetMap or GraphML.")] = None,
    units: UnitsFile = None,
    hospitals: Annotated[Path | None, _file("The hospitals.")] = None,
    neighbours: Annotated[
        Path | None, _file("Neighbours' stations that give automatic aid.")
    ] = None,
    districts: Annotated[Path | None, _file("Districts, with any running orders.")] = None,
    settings: SettingsFile = None,
    population: PopulationFile = None,
    census: CensusFile = None,
    areas: AreasFile = None,
    download_roads: Annotated[
        bool, typer.Option("--download-roads", help="Get the area's roads from OpenStreetMap.")
    ] = False,
    margin_km: MarginKm = None,
    server: Server = None,
    name: Annotated[str | None, typer.Option(help="Default: the project file's name.")] = None,
    districts_by: Annotated[
        Literal["first-due", "grid"], typer.Option(help="How to draw districts if none are given.")
    ] = "first-due",
    crs: flags.Crs = None,
    timezone: flags.Timezone = None,
    clock: flags.Clock = None,
    column: flags.Column = None,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    axes: flags.Axes = None,
    speed_unit: flags.SpeedUnit = None,
    vehicle: flags.Vehicle = None,
    call_class: flags.Class = None,
    addresses: address_flags.Layer = None,
    address_corrections: address_flags.Corrections = None,
    unmatched_out: address_flags.UnmatchedOut = None,
    rejected_out: flags.RejectedOut = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Make a project from a call log and layers, and fit its model."""
    from ersim.importing.inputs import Sources
    from ersim.project.checks import check_new_path
    from ersim.project.contents import Project
    from ersim.project.create import build_city, with_downloaded_roads
    from ersim.project.saving import save_project

    paths: dict[FileKind, Path | None] = {
        "calls": calls,
        "responses": responses,
        "stations": stations,
        "roads": roads,
        "units": units,
        "hospitals": hospitals,
        "districts": districts,
        "addresses": addresses,
        "population": population,
        "census": census,
        "areas": areas,
    }
    flags.check_apart(
        [project, rejected_out, unmatched_out], [*paths.values(), settings, neighbours]
    )
    flags.check_apart([project, rejected_out], [address_corrections])
    check_new_path(project, overwrite=overwrite)
    if download_roads and roads:
        raise InputError("Roads cannot come from both a file and a download. Choose one.")
    if (server, margin_km) != (None, None) and not download_roads:
        raise InputError("--server and --margin-km are for a download. Add --download-roads.")
    options = flags.import_options(
        [kind for kind, path in paths.items() if path],
        crs=crs,
        timezone=timezone,
        clock=clock,
        column=column,
        layer=layer,
        encoding=encoding,
        date_order=date_order,
        axes=axes,
        speed_unit=speed_unit,
        vehicle=vehicle,
        call_class=call_class,
    )
    sources = Sources(
        calls=calls,
        stations=stations,
        responses=responses,
        roads=roads,
        units=units,
        hospitals=hospitals,
        neighbours=neighbours,
        districts=districts,
        settings=settings,
        population=population,
        census=census,
        areas=areas,
        addresses=addresses,
        address_corrections=address_flags.corrections_in(address_corrections),
        options=options,
    )
    with watching() as monitor:
        if download_roads:
            margin_m = None if margin_km is None else margin_km * 1000
            sources = with_downloaded_roads(
                sources, margin_m=margin_m, server=server, monitor=monitor
            )
        imported = build_city(
            sources, name=name or project.stem, districts_by=districts_by, monitor=monitor
        )
        address_flags.save_list(imported.addresses, unmatched_out)
        _list_rejected(imported, rejected_out)
        saved = save_project(Project(imported.city), project, monitor)
    print_project(
        saved,
        as_json=as_json,
        rejected=len(imported.rejected),
        **address_flags.json_keys(imported.addresses),
    )
    address_flags.print_review(imported.addresses, unmatched_out, as_json=as_json)
    flags.print_corrections(options, saved.city.origin.import_choices, as_json=as_json)
    if imported.city.calls.responses["arrived_s"].count():
        say("\nCheck the model against the log with `ersim validate`.", as_json=as_json)


def append(
    project: ProjectPath,
    calls: CallsFile,
    responses: ResponsesFile = None,
    crs: flags.Crs = None,
    timezone: flags.Timezone = None,
    clock: flags.Clock = None,
    column: flags.Column = None,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    axes: flags.Axes = None,
    vehicle: flags.Vehicle = None,
    call_class: flags.Class = None,
    addresses: address_flags.Layer = None,
    address_corrections: address_flags.Corrections = None,
    unmatched_out: address_flags.UnmatchedOut = None,
    rejected_out: flags.RejectedOut = None,
    as_json: Json = False,
) -> None:
    """Add the next export's calls, without duplicates, and fit the model again."""
    from ersim.project.create import append_export
    from ersim.project.opening import open_project
    from ersim.project.saving import save_project

    flags.check_apart([project, rejected_out, unmatched_out], [calls, responses, addresses])
    flags.check_apart([project, rejected_out], [address_corrections])
    opened = open_project(project)
    paths: dict[FileKind, Path | None] = {
        "calls": calls,
        "responses": responses,
        "addresses": addresses,
    }
    options = flags.import_options(
        [kind for kind, path in paths.items() if path],
        crs=crs,
        timezone=timezone,
        clock=clock,
        column=column,
        layer=layer,
        encoding=encoding,
        date_order=date_order,
        axes=axes,
        vehicle=vehicle,
        call_class=call_class,
    )
    with watching() as monitor:
        imported = append_export(
            opened.city,
            calls,
            responses=responses,
            addresses=addresses,
            address_corrections=address_flags.corrections_in(address_corrections),
            options=options,
            monitor=monitor,
        )
        address_flags.save_list(imported.addresses, unmatched_out)
        _list_rejected(imported, rejected_out)
        saved = save_project(replace(opened, city=imported.city), project, monitor)
    say(
        f"Added {count(imported.added, 'call')}; {imported.duplicates:,} there already.",
        as_json=as_json,
    )
    counts = {
        "added": imported.added,
        "duplicates": imported.duplicates,
        "rejected": len(imported.rejected),
    }
    print_project(saved, as_json=as_json, **counts, **address_flags.json_keys(imported.addresses))
    address_flags.print_review(imported.addresses, unmatched_out, as_json=as_json)
    flags.print_corrections(options, saved.city.origin.import_choices, as_json=as_json)


def refit(
    project: ProjectPath,
    settings: SettingsFile = None,
    units: UnitsFile = None,
    population: PopulationFile = None,
    census: CensusFile = None,
    areas: AreasFile = None,
    crs: flags.Crs = None,
    column: flags.Column = None,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    axes: flags.Axes = None,
    vehicle: flags.Vehicle = None,
    call_class: flags.Class = None,
    forget_stated: Annotated[
        bool, typer.Option("--forget-stated", help="Drop the settings and roster given before.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Apply edited settings, a roster, corrections or residents, and fit the rest again."""
    from ersim.fitting.corrections import with_corrections
    from ersim.importing.options import log_options
    from ersim.importing.population import with_people
    from ersim.project.model_changes import refit_from_files
    from ersim.project.opening import open_project
    from ersim.project.saving import save_project

    opened = open_project(project)
    corrected = flags.import_options(["calls"], vehicle=vehicle, call_class=call_class)["calls"]
    paths: dict[FileKind, Path | None] = {
        "population": population,
        "census": census,
        "areas": areas,
    }
    kinds = [kind for kind, path in paths.items() if path]
    if not kinds and (crs or column or layer or encoding or axes):
        raise InputError("Those flags say how to read --population, --census or --areas. Add one.")
    options = flags.import_options(
        kinds, crs=crs, column=column, layer=layer, encoding=encoding, axes=axes
    )
    with watching() as monitor:
        city, _ = with_people(
            opened.city,
            population=population,
            census=census,
            areas=areas,
            options=options,
            monitor=monitor,
        )
        city = refit_from_files(
            with_corrections(city, corrected, log_options(city)),
            settings=settings,
            units=units,
            forget_stated=forget_stated,
            must_fit=bool(vehicle or call_class),
            monitor=monitor,
        )
        saved = save_project(replace(opened, city=city), project, monitor)
    print_project(saved, as_json=as_json)


def download_roads(
    calls: Annotated[Path, typer.Option(metavar="FILE", help="The call log.", readable=False)],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE.osm", help="Or .osm.pbf or .osm.bz2.")
    ],
    margin_km: MarginKm = None,
    server: Server = None,
    addresses: address_flags.Layer = None,
    crs: flags.Crs = None,
    timezone: flags.Timezone = None,
    column: flags.Column = None,
    layer: flags.Layer = None,
    encoding: flags.Encoding = None,
    date_order: flags.DateOrder = None,
    axes: flags.Axes = None,
    as_json: Json = False,
) -> None:
    """Download OpenStreetMap's roads for the calls' area. Only a rounded rectangle is sent."""
    from ersim.importing.inspection import inspect_file
    from ersim.importing.roads import download
    from ersim.importing.roads.reader import OSM_CREDIT

    download.check_osm_name(output)
    options = flags.import_options(
        ["calls", "addresses"] if addresses else ["calls"],
        crs=crs,
        timezone=timezone,
        column=column,
        layer=layer,
        encoding=encoding,
        date_order=date_order,
        axes=axes,
    )
    margin_m = download.DEFAULT_MARGIN_M if margin_km is None else margin_km * 1000
    with watching() as monitor:
        finder = address_flags.finder_for(addresses, options, None, monitor)
        bounds = inspect_file(
            calls, "calls", options["calls"], finder=finder, monitor=monitor
        ).bounds
        assert bounds is not None
        cached = download.download_roads(
            bounds,
            margin_m=margin_m,
            server=download.DEFAULT_SERVER if server is None else server,
            monitor=monitor,
        )
        download.save_copy(cached, output)
    area = download.area_asked_for(bounds, margin_m=margin_m)
    if as_json:
        print_json({"file": str(output), "bounds": area})
    else:
        print(f"Saved the roads to {output}. {OSM_CREDIT}, under the Open Database License.")


def _list_rejected(imported: "ImportedCity", path: Path | None) -> None:
    from ersim._support.csv_files import write_csv

    if path:
        write_csv(imported.rejected, path)
