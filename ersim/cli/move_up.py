"""The flag of `ersim move-up` that writes the compliance table."""

from pathlib import Path
from typing import Annotated

from ersim.cli.flags import option
from ersim.cli.study_command import StudyCommand
from ersim.cli.terminal import say, warn
from ersim.studies.result import Result


def extend(
    command: StudyCommand,
    table_out: Annotated[
        Path | None, option("FILE", "Write the compliance table: .pdf, .xlsx or .csv.")
    ] = None,
) -> None:
    """Run the study, and write its compliance table if asked to."""
    if table_out is None:
        return command.run()
    from ersim.reports.compliance import ENDINGS, write_compliance_table
    from ersim.reports.contents import check_ending

    check_ending(table_out, ENDINGS)
    if named := command.values["policy"]:
        command.values["policy"] = [*named, "compliance"]
    results: list[Result] = []
    command.run(results.append)  # so that a file that cannot be written costs no figures
    trained = results[0].working.trained
    if (table := trained.compliance_table) is None:
        return warn([f"No compliance table was made, so {table_out} was not written."])
    training, city = trained.static.training, command.opened.city
    warn(
        write_compliance_table(table, table_out, training=training, city=city, paper=command.paper)
    )
    return say(f"Wrote the compliance table to {table_out}.", as_json=command.as_json)
