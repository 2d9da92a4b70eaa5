"""Where numba keeps the bundle's kernels.

Left to itself, it ties them to the program's folder and contents. The bundle's two programs would
then keep replacing each other's kernels, and moving the folder would compile them all again.
"""

import hashlib
from pathlib import Path

import numba
from numba.core.caching import UserProvidedCacheLocator


class BundleLocator(UserProvidedCacheLocator):  # type: ignore[misc]
    def get_source_stamp(self) -> bytes:
        return hashlib.sha256(Path(self._py_file).read_bytes()).digest()

    @classmethod
    def get_suitable_cache_subpath(cls, py_file: str) -> str:
        """In numba's own form, by which `ersim.precompile` knows a folder of kernels."""
        return f"bundle_{hashlib.sha1(numba.__version__.encode()).hexdigest()}"
