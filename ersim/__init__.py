"""Plan fire and ambulance service.

The names here are the public API, and keep working in later releases. Every submodule is internal.
"""

from ersim.api import rank_closures, simulate
from ersim.errors import ErsimError
from ersim.version import __version__

__all__ = ["ErsimError", "__version__", "rank_closures", "simulate"]
