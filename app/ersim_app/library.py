"""Loading the heavy parts of the library, which happens on a worker once the window is up."""

import gc
import importlib
import time
from functools import cache
from typing import Any

_MODULES = (
    "ersim_app.workspace",  # no module makes a Qt object on import, so a worker may load it
    "ersim.project.opening",
    "ersim.importing.crs",
)
_PAUSE_S = 1.0


@cache
def load_library() -> None:
    """Import the modules that a project needs. It takes seconds, so call it on a worker."""
    for name in _MODULES:
        importlib.import_module(name)
    importlib.import_module("ersim_app.studies.catalogue").load_studies()
    gc.freeze()  # modules are never garbage, and would make up most of each full collection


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
        """Begin listening to numba."""
        from numba.core import event

        if self._listener is None:
            methods = {"on_start": self._on_start, "on_end": self._on_end}
            self._listener = type("CompileListener", (event.Listener,), methods)()
            event.register("numba:compile", self._listener)

    def stop(self) -> None:
        """Stop listening to numba."""
        if self._listener is not None:
            from numba.core import event

            event.unregister("numba:compile", self._listener)
            self._listener = None

    def _on_start(self, _event: object) -> None:
        self._depth += 1

    def _on_end(self, _event: object) -> None:
        self._depth -= 1
        self._ended_s = time.monotonic()
