"""Explaining the one long pause: the first use of a kernel, which compiles it."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core import event


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _event: object) -> None:
        if not self.said:
            self.said = True
            print("Compiling on first use. This can take half a minute, once.", file=sys.stderr)

    def on_end(self, _event: object) -> None:
        """numba asks for it."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once, on standard error, if a kernel starts to compile inside this block."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
