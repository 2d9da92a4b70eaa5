"""Finding a font for every character of users' names."""

import struct
import unicodedata
from functools import cache
from itertools import groupby
from pathlib import Path

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
_MISSING = "\N{REPLACEMENT CHARACTER}"
# Fonts that PDF readers supply themselves, by the encoding whose characters each has.
_READERS_FONTS = {
    "shift_jis": "HeiseiKakuGo-W5",
    "gbk": "STSong-Light",
    "euc_kr": "HYGothic-Medium",
}


def runs(text: str, font: str = REGULAR) -> list[tuple[str, str]]:
    """Text on one line, in stretches that each come with a font that can print them."""
    _load(font)
    text = " ".join(text.split())
    if text.isascii() and text.isprintable():
        return [(font, text)]
    shown = (
        _printable(character, font)
        for character in unicodedata.normalize("NFC", text)
        if unicodedata.category(character) not in ("Cc", "Cf")
    )
    return [
        (name, "".join(character for _, character in group))
        for name, group in groupby(shown, key=lambda pair: pair[0])
    ]


def text_width(text: str, font: str, size: float) -> float:
    return sum(pdfmetrics.stringWidth(part, name, size) for name, part in runs(text, font))


def shortened(text: str, font: str, size: float, width: float) -> str:
    """Cut in the middle to fit, since names that start alike differ at the end."""
    shown, kept = text, min(len(text), int(width))
    while kept > 2 and text_width(shown, font, size) > width:
        kept -= 1 + kept // 20
        shown = f"{text[: kept - kept // 3]}…{text[len(text) - kept // 3 :]}"
    return shown


def unprintable(text: str) -> list[str]:
    """The characters that no font on this computer has."""
    return [
        each
        for each in dict.fromkeys(text)
        if each != _MISSING and (REGULAR, _MISSING) in runs(each)
    ]


@cache
def _load(font: str) -> TTFont:
    loaded = TTFont(font, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{font}.ttf"))
    pdfmetrics.registerFont(loaded)
    return loaded


@cache
def _printable(character: str, font: str) -> tuple[str, str]:
    for name in (font, REGULAR):
        if ord(character) in _load(name).face.charToGlyph:
            return name, character
    for path, codes in _installed().items():
        if ord(character) in codes and _embed(path):
            return path.stem, character
    for encoding, name in _READERS_FONTS.items():
        if character.encode(encoding, "ignore"):
            pdfmetrics.registerFont(UnicodeCIDFont(name))
            return name, character
    return font, _MISSING


@cache
def _installed() -> dict[Path, frozenset[int]]:
    """The characters of each of this computer's fonts, with plain sans-serif faces first."""
    from matplotlib import font_manager, ft2font  # slow, and most reports never get here

    found = []
    for path in font_manager.findSystemFonts():
        try:
            face = ft2font.FT2Font(path)
        except (OSError, RuntimeError):
            continue
        if "lastresort" not in face.family_name.replace(" ", "").casefold():
            order = (face.style_name not in ("Regular", "Book"), "Sans" not in face.family_name)
            found.append((order, Path(path), frozenset(face.get_charmap())))
    return {path: codes for _, path, codes in sorted(found, key=lambda each: each[:2])}


@cache
def _embed(path: Path) -> bool:
    """False for a font that cannot go into a PDF: a bitmap or PostScript one, or a locked one."""
    try:
        pdfmetrics.registerFont(TTFont(path.stem, path))
    except (TTFError, OSError, KeyError, ValueError, struct.error):
        return False
    return True
