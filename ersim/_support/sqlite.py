"""A GeoPackage as the SQLite database that it is, which a GIS may have open as well."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

_IS_QUERY = (
    "lower(type) IN ('table', 'view') AND sql NOT LIKE 'CREATE TABLE%' "
    "AND NOT (name LIKE 'rtree%' AND sql LIKE 'CREATE VIRTUAL TABLE%USING rtree%')"
)
_CATALOGUE = ("gpkg", "rtree")


def read_only(path: Path) -> closing[sqlite3.Connection]:
    """Open a database for reading, as a context manager that closes it."""
    path = path.resolve()
    # A file that a GIS has edited is read with a file beside it, which cannot be made everywhere.
    is_fixed = not os.access(path.parent, os.W_OK) and not has_journal(path)
    uri = f"{path.as_uri()}?mode=ro{'&immutable=1' * is_fixed}"
    database = sqlite3.connect(uri, uri=True)
    database.execute("PRAGMA trusted_schema = OFF")
    return closing(database)


def stored_tables(database: sqlite3.Connection) -> list[str]:
    """Return the names of the ordinary tables."""
    return _names(database, "sql LIKE 'CREATE TABLE%'")


def queries(database: sqlite3.Connection) -> list[str]:
    """Return the names of the views, and of the virtual tables that are not spatial indexes.

    Reading one runs code by the file's author.
    """
    return _names(database, _IS_QUERY)


def catalogue_query(database: sqlite3.Connection) -> str | None:
    """Return the name of a query among the tables that GDAL reads for any layer, if any."""
    return next((name for name in queries(database) if name.lower().startswith(_CATALOGUE)), None)


def copy_without_queries(database: sqlite3.Connection, path: Path) -> None:
    """Copy a database without its queries and triggers: GDAL runs a view merely to list it."""
    with closing(sqlite3.connect(path)) as copy:
        database.backup(copy)
        copy.execute("PRAGMA writable_schema = ON")
        with copy:
            copy.execute(f"DELETE FROM sqlite_master WHERE type LIKE 'trigger' OR {_IS_QUERY}")


def drop_catalogue_triggers(database: sqlite3.Connection) -> None:
    """Drop the triggers on the GeoPackage's own tables, which writing any layer would run.

    Those of the standard only check values.
    """
    condition = "type LIKE 'trigger' AND tbl_name LIKE 'gpkg%' AND tbl_name NOT LIKE 'gpkg_tile%'"
    for name in _names(database, condition):
        quoted = name.replace('"', '""')
        database.execute(f'DROP TRIGGER "{quoted}"')


def _names(database: sqlite3.Connection, condition: str) -> list[str]:
    listed = database.execute(f"SELECT name FROM sqlite_master WHERE {condition}")
    return [str(name) for (name,) in listed]


def has_journal(path: Path) -> bool:
    """Whether some of what another program wrote lies beside the file, and not yet in it."""
    return any(journal_bytes(path))


def journal_bytes(path: Path) -> tuple[int, int]:
    """Return the sizes of the write-ahead log and the rollback journal: 0 where there is none."""
    return _size(Path(f"{path}-wal")), _size(Path(f"{path}-journal"))


def is_open_elsewhere(path: Path) -> bool:
    """Whether a GIS is editing the file. What one left beside it in a crash is first taken in."""
    log = Path(f"{path}-wal")
    if log.exists() and not _size(Path(f"{path}-journal")):
        uri = f"{path.as_uri()}?mode=rw"
        with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as database:
            stored_tables(database)  # the last to close the file removes the log
    return log.exists() or has_journal(path)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0
