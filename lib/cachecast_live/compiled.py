"""Compile kernels with Numba, caching the machine code between processes."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])
as_int = cast(Callable[[Any], int], np.int64)
"""Casts a routine's argument to int64. Otherwise Numba compiles the routine for each type and constant."""


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls."""
    return _compile(function)


def short_kernel(function: Function) -> Function:
    """Like `kernel`, for one that takes microseconds. It keeps the GIL, which takes longer to get back."""
    return _compile(function, nogil=False, error_model="numpy")


def specialize(function: Function, *arguments: Any) -> Function:
    """Compile a kernel now for arguments of exactly these types. The result skips Numba's type dispatch,
    which for a named tuple takes longer than a short kernel's work."""
    return cast(Any, function).compile(tuple(map(numba.typeof, arguments)))


def step(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return _compile(function, inline="always")


def helper(function: Function) -> Function:
    """Like `step`, for a helper that allocates nothing.

    A step updates the reference count of every array argument at each call, which costs more than a heap
    operation. A helper counts no references, and leaves the inlining to LLVM, which is quicker at it.
    """
    return routine(function, forceinline=True)


def routine(function: Function, **options: bool) -> Function:
    """Like `helper`, for one that is too long to inline into each of its callers."""
    options |= {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _compile(function: Function, nogil: bool = True, **options: str) -> Function:
    users_folder = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename))
        return cast(Function, numba.njit(cache=True, nogil=nogil, **options)(function))
    except (RuntimeError, OSError):  # The module is in a zip, or no folder is writable.
        return cast(Function, numba.njit(nogil=nogil, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _cache_folder(module: Path) -> str:
    """Name the cache after all the source that a module's kernels can have inlined.

    Numba notices a change to a kernel's own file only, and would keep running the old code of a
    step that the kernel imports.
    """
    digest, modules = hashlib.sha256(), [module]
    for reached in modules:
        source, imported = _source_and_imports(reached)
        digest.update(source)
        modules += [other for other in imported if other not in modules]
    home = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(Path(home, "cachecast", "kernels", digest.hexdigest()[:16]))


@cache
def _source_and_imports(module: Path) -> tuple[bytes, list[Path]]:
    """Return a module's source, and the modules of cachecast and of this package that it imports."""
    source = module.read_bytes()
    imports = re.findall(r"^from (cachecast\w*\.[\w.]+) import (.*)", source.decode(), re.MULTILINE)
    names = [home for home, _ in imports]
    names += [f"{home}.{name}" for home, taken in imports for name in taken.split(", ")]
    paths = (Path(__file__).parents[1].joinpath(*name.split(".")) for name in dict.fromkeys(names))
    files = (path / "__init__.py" if path.is_dir() else path.with_suffix(".py") for path in paths)
    return source, [file for file in files if file.is_file()]
