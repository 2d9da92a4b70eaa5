"""`ersim` and `ersim open`, which start the window."""

import os
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated

import typer

from ersim.errors import ErsimError


def open_window(
    project: Annotated[Path | None, typer.Argument(help="The project file (.gpkg).")] = None,
) -> None:
    """Open the window."""
    if project is not None:
        from ersim.project.checks import check_project_file

        check_project_file(project)
    signs_of_a_screen = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, signs_of_a_screen)):
        raise ErsimError(
            "There is no display to open the window on. "
            "Run this on a desktop, or use the commands that `ersim --help` lists."
        )
    try:
        run = entry_points(group="ersim.window")["open"].load()
    except ImportError as error:
        raise ErsimError(
            f"The window cannot start: {error}. A system library that Qt needs may be missing; "
            "docs/installing.md lists them."
        ) from error
    raise typer.Exit(run(project))
