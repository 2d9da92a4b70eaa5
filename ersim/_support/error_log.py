"""The log of unexpected errors. It says where each arose, and holds nothing from the user's data.

An error's own message is left out, since it may quote an address, a position or a time.
"""

import errno
import platform
import traceback
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import platformdirs

from ersim.version import __version__

LOG_NAME = "errors.log"
_LARGEST_BYTES = 1_000_000


def user_folder() -> Path:
    """Return the folder for this user's own files, such as the error log."""
    return platformdirs.user_data_path("ersim", appauthor=False)


def log_unexpected(error: BaseException, log_file: Path | None = None) -> str:
    """Log the error, and return what to tell the user."""
    path = log_file or user_folder() / LOG_NAME
    heading = (
        f"{datetime.now():%Y-%m-%d %H:%M:%S} ersim {__version__}, "
        f"Python {platform.python_version()}, {platform.system()}"
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > _LARGEST_BYTES:
            path.replace(path.with_suffix(".old.log"))
        with path.open("a", encoding="utf-8", errors="backslashreplace") as log:
            log.write(f"{heading}\n{trace(error)}\n")
        where = f"The details are in {path}, which holds none of your data."
    except OSError:
        where = f"The details could not be written to {path}."
    if isinstance(error, MemoryError):
        return f"ersim ran out of memory. Close other programs, or study fewer calls. {where}"
    return f"Something went wrong in ersim ({type(error).__name__}). {where}"


def trace(error: BaseException) -> str:
    """Return the lines of code that led to an error and to each of its causes, without messages."""
    return "Which came of:\n".join(
        f"{''.join(traceback.format_tb(each.__traceback__))}{_kind(each)}\n"
        for each in _with_causes(error)
    )


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ or error.__context__


def _kind(error: BaseException) -> str:
    kind = type(error).__qualname__
    if isinstance(error, ImportError | NameError) and error.name:
        return f"{kind}: {error.name}"
    if isinstance(error, OSError) and error.errno:
        return f"{kind}: {errno.errorcode.get(error.errno, error.errno)}"
    return kind
