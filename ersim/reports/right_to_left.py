"""Hebrew and Arabic names within left-to-right text, for a PDF, which draws letters as given."""

import re
import unicodedata
from functools import cache

_LETTER = "\u05d0-\u05f2\u0620-\u064a\u066e-\u06d3"
_VOWEL_MARKS = re.compile("[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c7\u064b-\u065f\u0670]")
_NAME = re.compile(rf"[{_LETTER}](?:[ \-'\"\u05be\u05f3\u05f4]*[{_LETTER}\d])*")
_LAM_ALEF = re.compile("\u0644[\u0622\u0623\u0625\u0627]|.")
_FORMS = {
    (False, False): "<isolated>",
    (True, False): "<final>",
    (False, True): "<initial>",
    (True, True): "<medial>",
}


def as_drawn(text: str) -> str:
    """Each name joined up and reversed, with its numbers still reading from the left."""
    return _NAME.sub(
        lambda name: "".join(reversed(re.findall(r"\d+|.", _joined(name[0])))),
        _VOWEL_MARKS.sub("", text),
    )


def _joined(name: str) -> str:
    letters, shapes = _LAM_ALEF.findall(name), _shapes()
    links = [
        ("<initial>", letter) in shapes and ("<final>", following) in shapes
        for letter, following in zip(["", *letters], [*letters, ""], strict=True)
    ]
    return "".join(
        shapes.get((_FORMS[links[at], links[at + 1]], letter), letter)
        for at, letter in enumerate(letters)
    )


@cache
def _shapes() -> dict[tuple[str, str], str]:
    """Unicode's own list of the shape that each Arabic letter takes in each position."""
    shapes = {}
    for code in (*range(0xFB50, 0xFC00), *range(0xFE80, 0xFEFD)):
        if parts := unicodedata.decomposition(chr(code)).split():
            shapes[parts[0], "".join(chr(int(part, 16)) for part in parts[1:])] = chr(code)
    return shapes
