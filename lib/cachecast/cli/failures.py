"""Explain failures that come from the machine or from the output folder, in one message with the fix."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import typer

from cachecast.errors import Damaged, DiskFull, InputError, disk_full_cause

_READER_ERROR = re.compile(r"parquet|arrow|thrift|snappy|delta|checksum|json", re.IGNORECASE)


@contextmanager
def explain_failures(out: str) -> Iterator[None]:
    """Turn a full disk, a denied permission or a damaged file into an `InputError`. Other failures pass."""
    try:
        yield
    except (DiskFull, typer.Exit):
        raise
    except InputError as error:  # A reader may have blamed its input for what a full disk caused.
        if cause := disk_full_cause(error.__context__):
            raise DiskFull(_disk_full_message(cause, out)) from None
        raise
    except Exception as error:
        if cause := disk_full_cause(error):
            raise DiskFull(_disk_full_message(cause, out)) from None
        if isinstance(error, PermissionError):
            raise InputError(
                f"Cannot use {error.filename or out}: {error.strerror}. An output folder is closed to other "
                "users. Run as its owner, or share it through a group, as docs/operation.md shows."
            ) from None
        if damage := _find_damage(error, out):
            raise damage from None
        raise


def _disk_full_message(cause: str, out: str) -> str:
    kept = "Then repeat the command, which goes on from where it stopped. No stored search is lost."
    if cause == "File too large":
        return f"A file has reached the limit on its size ({cause}). Raise it, as with ulimit -f. {kept}"
    places = [Path(out), Path(tempfile.gettempdir())]
    free = [
        f"{shutil.disk_usage(place).free / 2**20:,.1f} MiB in {place}" for place in places if place.exists()
    ]
    return (
        f"A disk is full ({cause}). Free now: {', and '.join(free)}. Make room, or move the whole output "
        f"folder to a larger disk and give that as --out. TMPDIR and SPARK_LOCAL_DIRS move scratch "
        f"files. {kept}"
    )


def _find_damage(error: Exception, out: str) -> Damaged | None:
    from cachecast.storage import files
    from cachecast.storage.damage import damaged_files
    from cachecast.storage.folder import Folder

    # Reading a large folder through takes long, so that is done only if a table's reader has failed.
    thoroughly = bool(_READER_ERROR.search(f"{type(error)} {error}"))
    with suppress(InputError, OSError):
        folder = Folder.open(files.plain_path(out))
        if found := damaged_files(folder, thoroughly=thoroughly):
            return Damaged(folder.root, found)
    return None
