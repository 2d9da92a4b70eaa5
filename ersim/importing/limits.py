"""The largest inputs that are accepted, so that a file too big to import is refused at once."""

from ersim.errors import InputError

_GB = 10**9

MOST_ROWS = 5_000_000
MOST_COLUMNS = 2000
MOST_FILE_BYTES = 2 * _GB
MOST_UNPACKED_BYTES = 2 * _GB
# No real export shrinks this much, so a small archive need not be unpacked up to the full limit.
MOST_PACKING_RATIO = 200
ALWAYS_UNPACKED_BYTES = _GB // 4
MOST_MEMBERS = 10_000
# JSON, KML and workbooks are held whole in memory, at several times their size.
MOST_DOCUMENT_BYTES = _GB // 2
MOST_SHEET_CELLS = 50_000_000

_EXPORT_LIMITS = (1000, 2000, 5000, 10_000, 32_000, 50_000, 65_535, 1_048_575)
_REMEDY = "Export a shorter period, a smaller area or fewer columns."


def check_rows(name: str, rows: int) -> None:
    """Refuse the file `name` if it has too many rows."""
    if rows > MOST_ROWS:
        raise InputError(f"{name} has more than the limit of {MOST_ROWS:,} rows. {_REMEDY}")


def check_columns(name: str, columns: int) -> None:
    """Refuse the file `name` if it has too many columns."""
    if columns > MOST_COLUMNS:
        raise InputError(f"{name} has more than the limit of {MOST_COLUMNS:,} columns. {_REMEDY}")


def check_file_size(name: str, size_bytes: int) -> None:
    """Refuse a file that is too large in any format."""
    if size_bytes > MOST_FILE_BYTES:
        raise InputError(f"{name} is over the limit of {_gb(MOST_FILE_BYTES)} a file. {_REMEDY}")


def check_document_size(name: str, size_bytes: int) -> None:
    """Refuse a file that is too large for a format that is held whole in memory."""
    if size_bytes > MOST_DOCUMENT_BYTES:
        raise InputError(
            f"{name} holds more than the limit of {_gb(MOST_DOCUMENT_BYTES)} for its format. "
            "Save it as CSV or GeoPackage."
        )


def check_cells(name: str, cells: int) -> None:
    """Refuse a workbook with a sheet of too many cells."""
    if cells > MOST_SHEET_CELLS:
        raise InputError(
            f"{name} has a sheet of more than the limit of {MOST_SHEET_CELLS:,} cells. Delete "
            "its unused rows and columns, or save it as CSV."
        )


def check_unpacked_size(name: str, size_bytes: int, *, packed_bytes: int, members: int = 1) -> None:
    """Refuse an archive that unpacks to too many bytes or files."""
    most = min(MOST_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MOST_PACKING_RATIO * packed_bytes))
    if size_bytes > most:
        raise InputError(
            f"{name} unpacks to more than the limit of {_gb(most)} for an archive of its size. "
            + _REMEDY
        )
    if members > MOST_MEMBERS:
        raise InputError(
            f"{name} holds more than the limit of {MOST_MEMBERS:,} files. Pack only the data."
        )


def export_limit_warning(length: int, noun: str) -> str | None:
    """Return a warning if a file has just as many rows or records as other tools stop at."""
    if length not in _EXPORT_LIMITS:
        return None
    return (
        f"it has exactly {length:,} {noun}, a usual limit of downloads and spreadsheets. Check "
        "that the export was not cut short."
    )


def _gb(size_bytes: int) -> str:
    return f"{size_bytes / _GB:.2g} GB"
