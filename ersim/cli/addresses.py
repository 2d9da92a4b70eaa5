"""The flags and the output of address matching, for every command that reads a log."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ersim.cli.flags import option
from ersim.cli.terminal import print_tables

if TYPE_CHECKING:
    from ersim._support.progress import Monitor
    from ersim.importing.addresses.finder import AddressFinder
    from ersim.importing.addresses.review import AddressReview
    from ersim.importing.options import FileKind, ImportOptions

Layer = Annotated[
    Path | None,
    option("FILE", "Address points, centerlines or zones, for calls with no coordinates."),
]
Corrections = Annotated[
    Path | None, option("FILE", "The list from --unmatched-out, with your corrections.")
]
UnmatchedOut = Annotated[
    Path | None, option("FILE.csv", "List the addresses not matched, and the guesses, to correct.")
]

_ROWS_PRINTED = 10


def corrections_in(path: Path | None) -> dict[str, str]:
    """Return the corrections in a file, if one is given."""
    from ersim.importing.addresses.review import read_corrections

    return read_corrections(path) if path else {}


def finder_for(
    layer: Path | None,
    options: Mapping["FileKind", "ImportOptions"],
    corrections: Path | None,
    monitor: "Monitor",
) -> "AddressFinder":
    """Return the finder for a log that is read with no project."""
    from ersim.importing.addresses.finder import AddressFinder, Lookup
    from ersim.importing.addresses.layers import file_readers

    readers = file_readers(layer, options["addresses"], None, monitor)[0] if layer else []
    return AddressFinder(Lookup(readers), corrections_in(corrections))


def save_list(review: "AddressReview | None", path: Path | None) -> None:
    """Write the list to correct, if it was asked for."""
    from ersim.importing.addresses.review import write_list

    if path:
        write_list(review, path)


def json_keys(review: "AddressReview | None") -> dict[str, Any]:
    """Return the key that a command's JSON gains if it matched addresses."""
    return {"addresses": review.as_dict()} if review else {}


def print_review(review: "AddressReview | None", path: Path | None, *, as_json: bool) -> None:
    """Print the match rate, the top of the list, and how to correct it."""
    if review is None or as_json:
        return
    print(f"\n{review.headline}")
    if unsettled := sum(each.outcome != "corrected" for each in review.listed):
        print_tables(review.table(min(unsettled, _ROWS_PRINTED)))
        first = f"See {path}." if path else "List them all with --unmatched-out FILE.csv."
        print(f"{first} Fill in its last column, and give it as --address-corrections.")
