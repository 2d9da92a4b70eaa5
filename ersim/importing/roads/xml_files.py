"""XML that an editor has saved in another encoding than the one that it declares."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ersim.importing.archives import first_bytes
from ersim.importing.encodings import find_encoding, utf8_blocks

_DECLARATION = re.compile(rb"^\s*<\?xml[^>]*>")
_DECLARES_ANOTHER = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["'](?!utf)""", re.IGNORECASE)


def has_root(start: bytes, element: str) -> bool:
    """Whether a file that starts so is XML with this element, in any encoding."""
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return text.startswith(b"<") and bool(re.search(rf"<{element}\b".encode(), text))


@contextmanager
def well_encoded(path: Path, stated: str | None) -> Iterator[Path]:
    """Yield the file itself, or a copy in UTF-8 that lasts for the block."""
    encoding = find_encoding(path, stated)
    is_utf8 = encoding.name.startswith("utf-8") and not encoding.guessed
    if is_utf8 or _DECLARES_ANOTHER.match(first_bytes(path)):
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="ersim-", ignore_cleanup_errors=True) as folder:
        blocks = utf8_blocks(path, encoding)
        with (copy := Path(folder) / path.name).open("wb") as file:
            file.write(_DECLARATION.sub(b"", next(blocks)))
            file.writelines(blocks)
        yield copy
