"""Keeps other users from reading the files that hold rare queries.

Only the owner may read them, unless the folder is set up for sharing: it has the set-group-ID bit or a
default ACL. Its group may then do with them what it may do in the folder.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path


def close_to_others(path: Path, folder: Path) -> None:
    """Removes others' permissions. It skips links, devices, and files whose mode it cannot change."""
    with suppress(OSError):
        status, parent = path.lstat(), folder.stat()
        if not (stat.S_ISDIR(status.st_mode) or stat.S_ISREG(status.st_mode)):
            return
        mode = status.st_mode & stat.S_IRWXU
        if _is_shared(folder) and _joins_group(path, parent.st_gid):
            mode |= (mode >> 3) & parent.st_mode
            if stat.S_ISDIR(status.st_mode):
                mode |= parent.st_mode & stat.S_ISGID
        if mode != stat.S_IMODE(status.st_mode):
            path.chmod(mode)


def create_closed(file: Path, folder: Path) -> None:
    """Creates an empty file that others could at no time have opened."""
    file.touch(0o600, exist_ok=False)
    close_to_others(file, folder)


def _is_shared(folder: Path) -> bool:
    if folder.stat().st_mode & stat.S_ISGID:
        return True
    with suppress(OSError, AttributeError):  # Only Linux has this call.
        return "system.posix_acl_default" in os.listxattr(folder)
    return False


def _joins_group(path: Path, group: int) -> bool:
    with suppress(OSError):
        if path.stat().st_gid != group:
            os.chown(path, -1, group)
    return path.stat().st_gid == group
