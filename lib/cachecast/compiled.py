"""Compile kernels with Numba, caching the machine code between processes."""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls."""
    return _compile(function)


def step(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return _compile(function, inline="always")


def helper(function: Function) -> Function:
    """Like `step`, for a helper that allocates nothing.

    A step counts a reference to every array in its arguments at each call, which costs more than
    the work of a heap. This one counts none, and leaves the inlining to LLVM, which is quicker at it.
    """
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _compile(function: Function, **options: str) -> Function:
    users_folder = numba.config.CACHE_DIR
    try:
        numba.config.CACHE_DIR = _cache_folder(Path(function.__code__.co_filename).parent)
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except (RuntimeError, OSError):  # Imported from a zip, or no folder is writable.
        return cast(Function, numba.njit(nogil=True, **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


@cache
def _cache_folder(package: Path) -> str:
    """Name the cache after all the source that a package's kernels can have inlined.

    Numba notices a change to a kernel's own file only, and would keep running the old code of a
    step that the kernel imports.
    """
    digest = hashlib.sha256(Path(__file__).read_bytes())
    packages = [package]
    for reached in packages:
        source = "".join(file.read_text(encoding="utf-8") for file in sorted(reached.glob("*.py")))
        digest.update(source.encode())
        for name in sorted(set(re.findall(r"^from cachecast\.caches\.(\w+)", source, re.MULTILINE))):
            if (imported := Path(__file__).parent / "caches" / name) not in packages:
                packages.append(imported)
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return str(
        Path(os.environ.get("NUMBA_CACHE_DIR") or home, "cachecast", "kernels", digest.hexdigest()[:16])
    )
