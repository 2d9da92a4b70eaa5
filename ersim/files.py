"""Writing a file so that it is either whole or not changed at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ersim.errors import OutputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft path that takes the place of `path` if the block ends without an error."""
    target = path.resolve()
    try:
        if target.is_dir():
            raise IsADirectoryError(errno.EISDIR, "it is a folder")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, "it is read-only")
        # A folder of its own also catches the journals that SQLite leaves beside a draft.
        with tempfile.TemporaryDirectory(
            prefix=".ersim-", dir=target.parent, ignore_cleanup_errors=True
        ) as folder:
            draft = Path(folder) / target.name
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        _sync_folder(target.parent)
    except OSError as error:
        raise OutputError(f"Cannot write {path}: {_explain(error, target)}") from error


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows cannot open a folder
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _explain(error: OSError, target: Path) -> str:
    if error.errno == errno.ENOSPC:
        return "the disk is full. Free some space or choose another disk."
    if not target.parent.is_dir():
        return "its folder does not exist. Create the folder or choose another."
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return (
            "it is read-only, or open in another program. Close it there or choose another place."
        )
    return f"{error.strerror or error}. Choose another name or place."
