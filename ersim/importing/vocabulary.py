"""The words by which headings, call types and vehicles are known: ersim's and the user's own.

A topic is a TOML file in `ersim_resources/vocabulary`, with lists of terms in tables of any depth.
A file of the same name and layout in `own_folder()` adds to it.
"""

import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from ersim._support.error_log import user_folder
from ersim._support.formatting import did_you_mean
from ersim.errors import InputError
from ersim.importing.encodings import read_text


@dataclass(frozen=True)
class Terms:
    """The terms for one meaning. The user's `own` are plain text, and outrank the `built_in`."""

    built_in: tuple[str, ...]
    own: tuple[str, ...] = ()


def own_folder() -> Path:
    """Return the folder of the user's own terms: `ERSIM_VOCABULARY_DIR`, if that is set."""
    return Path(os.environ.get("ERSIM_VOCABULARY_DIR") or user_folder() / "vocabulary")


def load_vocabulary(topic: str, table: str = "") -> dict[str, Terms]:
    """Return a topic's terms by dotted key (`calls.unit`), in the order of the built-in file.

    With `table`, return only the keys under it, without that prefix. An edit to the user's file
    is seen at the next call.
    """
    path = own_folder() / f"{topic}.toml"
    state = path.stat() if path.is_file() else None
    terms = _load(topic, path, state and (state.st_mtime_ns, state.st_size))
    prefix = f"{table}." if table else ""
    return {key.removeprefix(prefix): each for key, each in terms.items() if key.startswith(prefix)}


@lru_cache(maxsize=32)
def _load(topic: str, path: Path, version: tuple[int, int] | None) -> dict[str, Terms]:
    shipped = files("ersim_resources") / "vocabulary" / f"{topic}.toml"
    built_in = dict(_lists(tomllib.loads(shipped.read_text(encoding="utf-8"))))
    own = _read_own(path, built_in) if version and version[1] else {}
    return {key: Terms(tuple(terms), own.get(key, ())) for key, terms in built_in.items()}


def _read_own(path: Path, built_in: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    remedy = 'Write each line as name = ["one term", "another"], with straight quotation marks.'
    try:
        document = tomllib.loads(read_text(path).replace("\r\n", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"Cannot read your own terms in {path}: {error}. {remedy}") from error
    keys = {key.casefold(): key for key in built_in}
    own = {}
    for key, value in _lists(document):
        if key.casefold() not in keys:
            raise InputError(f"{path} has terms for '{key}'. {did_you_mean(key, built_in)}")
        terms = value if isinstance(value, list) else [value]
        if not all(type(term) in (str, int) and str(term).strip() for term in terms):
            raise InputError(f"{path}: '{key}' is not a list of terms. {remedy}")
        own[keys[key.casefold()]] = tuple(str(term).strip() for term in terms)
    return own


def _lists(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _lists(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
