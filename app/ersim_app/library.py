"""Loading the heavy parts of the library, which happens on a worker once the window is up."""

import importlib
import time
from typing import Any

_MODULES = (
    "ersim.analysis.side_by_side",
    "ersim.analysis.geography",
    "ersim.analysis.overall",
    "ersim.project.opening",
    "ersim.importing.crs",
)
_PAUSE_S = 1.0


def load_library() -> None:
    for name in _MODULES:
        importlib.import_module(name)


class CompileWatch:
    """Knows when numba is compiling, so that the long first wait can be explained."""

    def __init__(self) -> None:
        self._depth = 0
        self._ended_s = -_PAUSE_S
        self._listener: Any = None

    @property
    def active(self) -> bool:
        """Stays true across the short pauses between kernels."""
        return self._depth > 0 or time.monotonic() - self._ended_s < _PAUSE_S

    def start(self) -> None:
        from numba.core import event

        if self._listener is None:
            methods = {"on_start": self._on_start, "on_end": self._on_end}
            self._listener = type("CompileListener", (event.Listener,), methods)()
            event.register("numba:compile", self._listener)

    def stop(self) -> None:
        if self._listener is not None:
            from numba.core import event

            event.unregister("numba:compile", self._listener)
            self._listener = None

    def _on_start(self, _event: object) -> None:
        self._depth += 1

    def _on_end(self, _event: object) -> None:
        self._depth -= 1
        self._ended_s = time.monotonic()
