"""The table of commands, and what happens when one fails."""

import io
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from ersim.cli import (
    allocate,
    closures,
    demand,
    dispatch,
    download,
    experiments,
    grow,
    import_orders,
    inspect,
    model,
    move_up,
    new,
    optimize,
    projects,
    report,
    simulate,
    site,
    validate,
    window,
)
from ersim.errors import CancelledError, ErsimError
from ersim.version import __version__

_UNEXPECTED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("open")(window.open_window)
app.command("demo")(projects.demo)
app.command("inspect")(inspect.inspect)
app.command("new")(new.new)
app.command("append")(new.append)
app.command("refit")(new.refit)
app.command("model")(model.model)
app.command("validate")(validate.validate)
app.command("info")(projects.info)
app.command("download-roads")(download.download_roads)
app.command("simulate")(simulate.simulate)
app.command("closures")(closures.closures)
app.command("grow")(grow.grow)
app.command("optimize")(optimize.optimize)
app.command("site")(site.site)
app.command("allocate")(allocate.allocate)
app.command("move-up")(move_up.move_up)
app.command("move-now")(move_up.move_now)
app.command("dispatch")(dispatch.dispatch)
app.command("demand")(demand.demand)
app.command("report")(report.report)
app.command("import-orders")(import_orders.import_orders)
app.add_typer(experiments.app, name="experiment")


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Plan fire and ambulance service. With no command, open the window."""
    if version:
        print(f"ersim {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        window.open_window()


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name in another script must not end the run
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="ersim")
    except ErsimError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except OSError as error:
        if error.filename is None:
            _stop_unexpectedly(error)
        print(
            f"Error: Cannot use {error.filename}: {error.strerror}. Choose another name or place.",
            file=sys.stderr,
        )
        sys.exit(_BAD_INPUT)
    except CancelledError:
        print("Cancelled.", file=sys.stderr)
        sys.exit(_INTERRUPTED)
    except Exception as error:
        _stop_unexpectedly(error)


def _stop_unexpectedly(error: Exception) -> NoReturn:
    from ersim._support.error_log import log_unexpected

    print(f"Error: {log_unexpected(error)}", file=sys.stderr)
    sys.exit(_UNEXPECTED)
