"""The failures that a user can fix."""

import difflib
import re
import shlex
from collections.abc import Iterable, Sequence

_NO_ROOM = re.compile(
    r"No space left on device|Dis[ck] quota exceeded|File too large|DiskSpace quota of \S+ is exceeded"
)


class InputError(Exception):
    """Bad input or settings. The message names the cause and the fix; commands exit with status 2."""


class Damaged(InputError):
    """Files of an output folder cannot be read."""

    def __init__(self, root: str, names: Sequence[str]) -> None:
        super().__init__(root, names)

    def __str__(self) -> str:
        root, (first, *others) = self.args
        more = f", with {len(others):,} more" if others else ""
        if "://" in root.removeprefix("file://"):
            fix = (
                "copy the folder to a local disk, run `cachecast repair` on the copy, and put it in its place"
            )
        else:
            fix = f"run `cachecast repair --out {shlex.quote(root)}`"
        return (
            f"{root}/{first} is truncated, damaged or missing{more}. Restore it from a backup, or {fix}, "
            "which keeps every stored search that can still be read. Then repeat the run."
        )


class DiskFull(InputError):
    """A disk is full, and the message says which."""


def disk_full_cause(error: BaseException | None) -> str | None:
    """Return the system's message for a full disk. Arrow, `deltalake` and the JVM pass on only text."""
    while error is not None:
        if found := _NO_ROOM.search(str(error)):
            return found[0]
        error = error.__cause__ or error.__context__
    return None


def nearest(name: str, known: Iterable[str]) -> str:
    """Return the name to suggest in place of an unknown one."""
    return difflib.get_close_matches(name.lower(), list(known), n=1, cutoff=0)[0]
