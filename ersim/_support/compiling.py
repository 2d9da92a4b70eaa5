"""Decorators that compile kernels with numba, and the cache of what they compile.

numba's cache notices a change only in a function's own file, so each file's cache folder is named
after a hash of that file and of every kernel file that it imports, at any remove. A kernel must
take its constants from such a file.
Kernels avoid `:=`, which can defeat numba's type inference.
"""

import hashlib
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher
from numba.extending import register_jitable, typeof_impl

from ersim._support.files import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (ersim[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

as_index = cast(Callable[[Any], int], numba.int64)
"""Widens a 32-bit index in a kernel, where `int` would leave it as it is."""


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, without the cost of counting references."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a lean kernel into its callers, so that passing it many arrays costs nothing."""
    return _compile_twice(function, forceinline=True)


def inner_kernel(function: Function) -> Function:
    """Compile a lean kernel for other kernels to call, which is too large or rare to inline."""
    return _compile_twice(function)


def formula(function: Function) -> Function:
    """Leave arithmetic as plain Python, for numpy arrays, and let kernels inline it as well."""
    register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)
    return function


class _TwoWayKernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel that other kernels reach through a copy which Python cannot call.

    Unpacking a `World` from Python objects is half of all that numba compiles for a small kernel,
    so the copy that can do that is compiled only if Python does call it.
    """

    inner: Any


@typeof_impl.register(_TwoWayKernel)  # type: ignore[untyped-decorator]
def _type_in_kernels(value: _TwoWayKernel, _context: Any) -> Any:
    return numba.typeof(value.inner)


def _compile_twice(function: Function, **options: bool) -> Function:
    copy = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
    copy.__qualname__ = f"{function.__qualname__}_inner"  # which names its files in the cache
    both: Any = _compile(function, _TwoWayKernel, _nrt=False, **options)
    both.inner = _compile(copy, _nrt=False, no_cpython_wrapper=True, **options)
    return cast(Function, both)


def _compile(function: Function, kind: Any = CPUDispatcher, **options: bool) -> Function:
    always = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = kind(function, targetoptions=always | options)
    folder = _cache_folder(Path(function.__code__.co_filename))
    # numba reads the setting as it sets the cache up. Other users of numba keep their own folder.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        if folder:
            compiled.enable_caching()
        return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = previous


@cache
def _sources_behind(path: Path) -> frozenset[bytes]:
    """The text of a kernel file and of those that it builds on. Nothing for any other file."""
    source = path.read_bytes() if path.is_file() else b""
    if not re.search(rb"^from ersim._support.compiling import", source, re.MULTILINE):
        return frozenset()
    modules = [
        f"{module}{part}".split(".")
        for module, names in _IMPORT.findall(source.decode())
        for part in ("", *(f".{name}" for name in re.findall(r"\w+", names)))
    ]
    imported = (_ROOT.joinpath(*parts).with_suffix(".py") for parts in modules)
    return frozenset({source}).union(*map(_sources_behind, imported))


@cache
def _cache_folder(path: Path) -> Path | None:
    digest = hashlib.sha256(Path(__file__).read_bytes())
    for source in sorted(_sources_behind(path)):
        digest.update(source)
    folder = cache_folder() / "kernels" / digest.hexdigest()[:16]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
