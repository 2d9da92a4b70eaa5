"""The flag of `ersim simulate` that writes each call's outcome."""

from pathlib import Path
from typing import Annotated

from ersim._support.csv_files import write_csv
from ersim.cli.flags import option
from ersim.cli.study_command import StudyCommand
from ersim.errors import OutputError
from ersim.project.checks import check_output_path


def extend(
    command: StudyCommand,
    calls_out: Annotated[
        Path | None, option("FILE.csv", "Write the outcome of every call.")
    ] = None,
) -> None:
    """Run the simulation, and write its calls if asked to."""
    if calls_out is None:
        return command.run()
    check_output_path(calls_out, command.project)
    if calls_out.suffix.lower() != ".csv":
        raise OutputError(f"{calls_out} would be a CSV file. End its name in .csv.")
    return command.run(lambda result: write_csv(result.working.outcomes.call_table(), calls_out))
