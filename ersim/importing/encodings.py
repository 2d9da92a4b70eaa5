"""Turning a text file, however it was saved, into UTF-8."""

import codecs
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import charset_normalizer

from ersim.errors import InputError, OptionName
from ersim.importing.archives import first_bytes
from ersim.importing.cut_short import refuse_unfilled

_BLOCK_BYTES = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]


@dataclass(frozen=True)
class TextEncoding:
    """A text file's encoding, by Python's name for it."""

    name: str
    guessed: bool = False
    """True for a code page, which no file marks, and for UTF-8 with stray Western bytes in it."""


def find_encoding(path: Path, stated: str | None) -> TextEncoding:
    """Return a file's encoding.

    A byte-order mark or valid UTF-8 wins over `stated`, which may be last month's choice.
    """
    start = first_bytes(path)
    refuse_unfilled(path)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return TextEncoding(name)
    if start.count(0) > len(start) / 4:
        return TextEncoding(
            "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        )
    if stated:
        try:
            b"a".decode(stated, "ignore")
        except LookupError:
            raise InputError(
                f"'{stated}' is not an encoding. Give ",
                OptionName("encoding"),
                " a name such as utf-8 or cp1252.",
            ) from None
    if (sample := _first_block_not_utf8(path)) is None:
        return TextEncoding("utf-8")
    if stated and codecs.lookup(stated).name not in ("utf-8", "utf-8-sig"):
        return TextEncoding(stated)
    return TextEncoding("utf-8" if stated else _code_page(sample), guessed=True)


def utf8_blocks(path: Path, encoding: TextEncoding) -> Iterator[bytes]:
    """Yield a file's contents as UTF-8, in blocks."""
    # The Western code page has five unused bytes, which real exports hold now and then.
    errors = "replace" if encoding.guessed or encoding.name == _WESTERN else "strict"
    mixed = encoding == TextEncoding("utf-8", guessed=True)
    decoder = codecs.getincrementaldecoder(encoding.name)("surrogateescape" if mixed else errors)
    try:
        for block in itertools.chain(_blocks(path), [b""]):
            text = decoder.decode(block, final=not block).replace("\ufeff", "")
            yield (re.sub("[\udc80-\udcff]", _western_letter, text) if mixed else text).encode()
    except UnicodeError as error:
        if not block and first_bytes(path).startswith(tuple(mark for mark, _ in _MARKS)):
            raise InputError(
                f"{path.name} is cut short within a letter. Fetch it again."
            ) from error
        raise InputError(
            f"{path.name} is not text in {encoding.name}. Name its encoding with ",
            OptionName("encoding"),
            ", or save it as UTF-8.",
        ) from error


def read_text(path: Path, stated: str | None = None) -> str:
    """Return a whole file as text. `stated` is the encoding that the user gave, if any."""
    return b"".join(utf8_blocks(path, find_encoding(path, stated))).decode()


def _western_letter(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode(_WESTERN, "replace")


def _blocks(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block


def _first_block_not_utf8(path: Path) -> bytes | None:
    decoder = codecs.getincrementaldecoder("utf-8")()
    for block in _blocks(path):
        try:
            if not block.isascii() or decoder.getstate()[0]:
                decoder.decode(block)
        except UnicodeDecodeError:
            return block
    return b"\xe9" if decoder.getstate()[0] else None


def _code_page(sample: bytes) -> str:
    """Western, unless the bytes beyond ASCII come in runs, as the words of other scripts do."""
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum("\ufffd" not in run.decode(errors="replace") for run in runs) > len(runs) / 3:
        return "utf-8"
    if sum(map(len, runs)) < 2.5 * len(runs):
        return _WESTERN
    words = b" ".join(re.findall(rb"(?:[\x80-\xff][@-~]?)+", sample)[:5000])
    fits = charset_normalizer.from_bytes(words, cp_isolation=_OTHER_SCRIPTS, threshold=0.1)
    # A few words fit several code pages, so the commoner wins unless the language is plain.
    ranked = sorted(
        fits, key=lambda fit: (-round(fit.coherence), _OTHER_SCRIPTS.index(fit.encoding))
    )
    return ranked[0].encoding if ranked else _WESTERN
