"""Fonts for users' names in any script."""

import re
import struct
import unicodedata
from functools import cache
from itertools import groupby
from pathlib import Path

import matplotlib
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.cidfonts import UnicodeCIDFont
from reportlab.pdfbase.ttfonts import TTFError, TTFont

from ersim._support.formatting import listing
from ersim.reports.right_to_left import in_drawing_order

REGULAR, BOLD = "DejaVuSans", "DejaVuSans-Bold"
_MISSING = "\N{REPLACEMENT CHARACTER}"
_NEEDS_SHAPING = re.compile("[\u0900-\u0dff\u0f00-\u109f\u1780-\u17ff]")
# Fonts that PDF readers supply themselves, by the encoding whose characters each has.
_READERS_FONTS = {
    "shift_jis": "HeiseiKakuGo-W5",
    "gbk": "STSong-Light",
    "euc_kr": "HYGothic-Medium",
}


def font_runs(text: str, font: str = REGULAR) -> list[tuple[str, str]]:
    """Return text as one line, in stretches that each come with a font that can print them."""
    _load(font)
    text = " ".join(text.split())
    if text.isascii() and text.isprintable():
        return [(font, text)]
    shown = (
        _printable(character, font)
        for character in in_drawing_order(unicodedata.normalize("NFC", text))
        if unicodedata.category(character) not in ("Cc", "Cf")
    )
    return [
        (name, "".join(character for _, character in group))
        for name, group in groupby(shown, key=lambda pair: pair[0])
    ]


def text_width(text: str, font: str, size: float) -> float:
    """Return the width of a line of text, in points."""
    return sum(pdfmetrics.stringWidth(part, name, size) for name, part in font_runs(text, font))


def shortened(text: str, font: str, size: float, width: float) -> str:
    """Return text cut to fit a width. The middle goes, since like names differ at the end."""
    shown, kept = text, min(len(text), int(width))
    while kept > 2 and text_width(shown, font, size) > width:
        kept -= 1 + kept // 20
        shown = f"{text[: kept - kept // 3]}…{text[len(text) - kept // 3 :]}"
    return shown


def printing_warnings(text: str) -> list[str]:
    """Return a warning for each kind of character here that will not print as it should."""
    warnings = []
    characters = sorted(set(text) - {_MISSING})
    if missing := [each for each in characters if (REGULAR, _MISSING) in font_runs(each)]:
        codes = listing(f"U+{ord(character):04X}" for character in missing)
        warnings.append(
            f"No font on this computer has some characters in the names ({codes}), so they print "
            f"as {_MISSING}. Install a TrueType font for their script, or use the workbook."
        )
    if any(font in _READERS_FONTS.values() for font, _ in font_runs("".join(characters))):
        warnings.append(
            "This computer has no Chinese, Japanese or Korean TrueType font to put in the PDF, so "
            "such names show only where the PDF reader has its own. Install one to be sure."
        )
    if _NEEDS_SHAPING.search("".join(set(characters) - set(missing))):
        warnings.append(
            "Names in Indic, Tibetan, Burmese or Khmer script print letter by letter, without "
            "their joined forms. The workbook has them as they should be."
        )
    return warnings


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
