"""Close the files that hold rare queries to other users.

They are for their owner alone, unless the folder is set up for sharing: it has the set-group-ID bit or a
default ACL. Its group may then do with them what it may do in the folder.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path


def close_to_others(path: Path, folder: Path) -> None:
    """Links, devices, other users' files and file systems that have no modes are left as they are."""
    with suppress(OSError):
        found, home = path.lstat(), folder.stat()
        if not (stat.S_ISDIR(found.st_mode) or stat.S_ISREG(found.st_mode)):
            return
        mode = found.st_mode & stat.S_IRWXU
        if _is_shared(folder) and _joins_group(path, home.st_gid):
            mode |= (mode >> 3) & home.st_mode
            if stat.S_ISDIR(found.st_mode):
                mode |= home.st_mode & stat.S_ISGID
        if mode != stat.S_IMODE(found.st_mode):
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
