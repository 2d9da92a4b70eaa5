"""Plan fire and ambulance service.

The names in `__all__` are the public API, and keep working in later releases. Every submodule is
internal. Start with `open_project` or `create_project`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ersim.errors import ErsimError
from ersim.version import __version__

__all__ = [
    "ErsimError",
    "Project",
    "Result",
    "__version__",
    "create_project",
    "open_project",
    "rank_closures",
    "simulate",
]

if TYPE_CHECKING:
    from ersim.api import Project, Result, create_project, open_project, rank_closures, simulate
else:
    # The library loads on first use, so that `ersim --help` and the window start at once.
    def __getattr__(name: str) -> object:
        if name in __all__:
            return getattr(import_module("ersim.api"), name)
        raise AttributeError(f"module 'ersim' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return __all__
