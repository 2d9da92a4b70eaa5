"""The flag of `ersim dispatch` that exports RDDL in place of running the study."""

from pathlib import Path
from typing import Annotated

from ersim.cli.flags import option
from ersim.cli.study_command import StudyCommand
from ersim.cli.terminal import print_json, watching
from ersim.errors import InputError
from ersim.reproductions.rddl import RddlOptions, write_rddl
from ersim.studies.base import named_in


def extend(
    command: StudyCommand,
    rddl: Annotated[
        Path | None, option("FOLDER", "Export the project as RDDL, and compare nothing.")
    ] = None,
) -> None:
    """Run the study, or export the project if asked to."""
    if rddl is None:
        return command.run()
    if command.values["policy"] or command.values["save_as"] is not None:
        raise InputError("--rddl only exports. Leave out --policy and --save-as.")
    if command.save or command.output or command.table:
        raise InputError("--rddl only exports. Leave out --save, --output and --table.")
    options, project = command.options, command.opened
    wanted, start = RddlOptions.of_study(options), named_in(options, project)
    with watching() as monitor:
        export = write_rddl(project.city, rddl, wanted, start, seed=options.seed, monitor=monitor)
    if command.as_json:
        return print_json(export.as_dict())
    return print(*(f"Wrote {path}" for path in export.files), "", *export.lines(), sep="\n")
