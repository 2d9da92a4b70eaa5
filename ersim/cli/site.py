"""The flags of `ersim site` for a cost matrix, for how files are read, and for the gains."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import pandas as pd
import shapely
import typer

from ersim._support.csv_files import write_csv
from ersim.cli.flags import option, repeatable
from ersim.cli.import_flags import Axes, Column, Crs, Encoding, Layer, import_options
from ersim.cli.study_command import StudyCommand
from ersim.cli.terminal import print_json, print_tables, warn, watching
from ersim.errors import InputError, OptionName
from ersim.importing.crs import DEGREES, transform
from ersim.importing.options import ImportOptions
from ersim.studies.result import Result
from ersim.studies.siting.candidates import read_candidates
from ersim.studies.siting.matrix import matrix_headline, matrix_table, read_matrix, site_on_matrix
from ersim.studies.siting.result import GAINS

_OF_THE_CHECK = ("repeats", "calls", "hours", "weekdays", "in_area")
_FOR_A_PROJECT = (
    "free",
    "free_all",
    "vehicle",
    "move_units",
    "candidates",
    "scenario",
    "save_as",
    "save_option",
)


def extend(
    command: StudyCommand,
    project: Annotated[
        Path | None, typer.Argument(metavar="[PROJECT]", help="The project file.", readable=False)
    ] = None,
    matrix: Annotated[
        Path | None, option("FILE", "In place of a project: rows of demand,site,cost,weight.")
    ] = None,
    fixed: Annotated[
        list[str] | None, repeatable("SITE", "A site of the matrix that is open.")
    ] = None,
    gains_out: Annotated[
        Path | None, option("FILE.csv", "List the gain from one more station at each site.")
    ] = None,
    crs: Crs = None,
    column: Column = None,
    layer: Layer = None,
    encoding: Encoding = None,
    axes: Axes = None,
) -> None:
    """Site on the matrix, or else run the study with the candidates read as the flags say."""
    reading = import_options(
        ["stations"], crs=crs, column=column, layer=layer, encoding=encoding, axes=axes
    )["stations"]
    if (matrix is None) == (project is None):
        raise InputError("Give either a project or --matrix FILE.")
    if matrix:
        files = {"gains_out": gains_out, "output": command.output, "table": command.table}
        own = {name: command.values[name] for name in (*_FOR_A_PROJECT, *_OF_THE_CHECK)}
        _refuse(own | files | {"save": command.save}, "needs a project")
        return _site_on_matrix(command, matrix, reading, fixed or ())
    _refuse({"fixed": fixed}, "is for a matrix: a project's stations are fixed unless --free")
    candidates = command.values["candidates"]
    if gains_out and (gains_out.suffix.lower() != ".csv" or _same_file(gains_out, candidates)):
        raise InputError(f"Cannot write the gains to {gains_out}. Name another file, ending .csv.")
    if candidates:
        sites, notes = read_candidates(candidates, command.opened.city, reading)
        command.values["candidates"] = sites
        warn(note.text for note in notes)
    if gains_out is None:
        return command.run()
    return command.run(lambda result: write_csv(_gains(result), gains_out))


def _same_file(path: Path, other: Path | None) -> bool:
    return other is not None and path.resolve() == other.resolve()


def _refuse(values: Mapping[str, object], why: str) -> None:
    for name in (name for name, value in values.items() if value):
        raise InputError(OptionName(name), f" {why}. Leave it out.")


def _site_on_matrix(
    command: StudyCommand, path: Path, reading: ImportOptions, fixed: Sequence[str]
) -> None:
    try:
        float(within := command.values["within"] or 0)
    except ValueError:
        raise InputError(
            f"Cannot read --within {within}. Give a number, in the costs' units."
        ) from None
    warn(command.options.unused())
    with watching() as monitor:
        matrix = read_matrix(path, reading, monitor)
        warn(matrix.warnings)
        ranking = site_on_matrix(matrix, command.options, fixed, monitor)
    if command.as_json:
        print_json(ranking.as_dict())
    else:
        print(matrix_headline(ranking))
        print_tables(matrix_table(ranking))
    warn(ranking.notes)


def _gains(result: Result) -> pd.DataFrame:
    layer = result.layers[GAINS]
    xy = shapely.get_coordinates(layer.features.geometry.to_numpy())
    longitude, latitude = transform(xy, layer.features.crs, DEGREES).round(6).T
    columns = {"site": layer.features["site"], "longitude": longitude, "latitude": latitude}
    return pd.DataFrame(columns | {layer.shade_by: layer.values.round(6)})
