"""What this process may use of the machine. In a container, that is less than the machine has."""

import os
import threading
import time
from pathlib import Path

_MEMORY_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def cores() -> int:
    from loky import cpu_count

    return cpu_count()


def memory() -> int:
    """In bytes."""
    limits = (Path(file).read_text().strip() for file in _MEMORY_LIMITS if os.access(file, os.R_OK))
    return min(
        [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), *map(int, filter(str.isdigit, limits))]
    )


def end_with(parent: int) -> None:
    """For a child process, which would otherwise wait for ever for a parent that was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
