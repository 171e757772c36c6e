"""The cores and memory that this process may use, which a container limits, and its allocator's settings."""

import ctypes
import os
import threading
import time
from functools import cache
from pathlib import Path

import pyarrow as pa
from loky import cpu_count

_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3
_MALLOC_OPTIONS = {_TRIM_THRESHOLD: 512 << 20, _TOP_PAD: 64 << 20, _MMAP_THRESHOLD: 32 << 20}


def cores() -> int:
    return cpu_count()


def memory() -> int:
    """Return the usable memory in bytes."""
    limits = (Path(file).read_text().strip() for file in _MEMORY_LIMITS if os.access(file, os.R_OK))
    return min(
        [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *map(int, filter(str.isdigit, limits))]
    )


def keep_freed_memory() -> None:
    """Make malloc keep freed memory for the next replay. On a virtual machine, fresh pages from the system
    can cost as much as the replay does."""
    if allocator := _glibc():
        for option, value in _MALLOC_OPTIONS.items():
            allocator.mallopt(option, value)


def return_freed_memory() -> None:
    pa.default_memory_pool().release_unused()
    if allocator := _glibc():
        allocator.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    library = ctypes.CDLL(None)
    return library if hasattr(library, "gnu_get_libc_version") else None


def exit_with_parent(parent: int) -> None:
    """Make this child process exit when its parent dies. It would otherwise wait for work for ever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
