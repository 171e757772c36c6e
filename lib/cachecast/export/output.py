"""Write an export: to standard output, or to a file that appears whole or not at all."""

import csv
import io
import json
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from cachecast.errors import DiskFull, InputError, disk_full_cause
from cachecast.export import overwriting
from cachecast.storage.access import create_closed

_FORMULA_STARTS = ("=", "+", "-", "@")
# JSON may hold these as they are, but many readers take them for the end of a line.
_LINE_ENDS = {ord(end): f"\\u{ord(end):04x}" for end in "\x85\u2028\u2029"}
_BATCH_ROWS = 65_536


def write(parts: Iterable[bytes], target: Path | None, *, is_private: bool = True) -> None:
    """Write to `target`, which the caller has checked may be replaced. Others cannot read a private file."""
    if target is None:
        sys.stdout.buffer.writelines(parts)
        sys.stdout.buffer.flush()
        return
    with writing_to(target):
        if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
            _write_parts(target, parts)
            return
        with _staged(parts, target.resolve(), is_private):
            pass


def write_configuration(text: str, target: Path | None) -> None:
    """Write configuration that others may read, as the engine's account must. It quotes no rare query."""
    refuse_to_overwrite(target, overwriting.is_configuration_export, "an unchanged export of configuration")
    write([overwriting.with_checksum(text).encode()], target, is_private=False)


def write_files(contents: Mapping[str, bytes], folder: Path) -> None:
    """Write several files. None replaces an old one until all are written, and the first is replaced last."""
    with writing_to(folder), ExitStack() as drafts:
        for name, content in contents.items():
            drafts.enter_context(_staged([content], folder / name, is_private=True))


def refuse_to_overwrite(target: Path | None, is_ours: Callable[[Path], bool], what: str) -> None:
    """Refuse to overwrite a file that has content and is not an earlier export."""
    if target is None:
        return
    with writing_to(target):
        if target.is_file() and target.stat().st_size and not is_ours(target):
            raise InputError(
                f"{target} exists, and is not {what}, so it was left as it is. Give --to a new file."
            )


@contextmanager
def writing_to(target: Path) -> Iterator[None]:
    """Turn a failure to write into a message that names the target and the fix."""
    try:
        yield
    except OSError as error:
        if error.errno is None:  # Arrow has failed to read a table, in the middle of a long export.
            raise
        cause = f"Cannot write {target}: {error.strerror}."
        if disk_full_cause(error):
            raise DiskFull(f"{cause} Make room there, or give --to another path.") from None
        raise InputError(f"{cause} Give --to another path.") from None


def prepare_bundle_folder(folder: Path, manifest: str, mark: str) -> None:
    """Prepare a folder for a bundle. It must be empty, or hold an earlier bundle whose format is `mark`."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        content = (folder / manifest).read_bytes() if (folder / manifest).is_file() else b""
        is_bundle = re.match(rb'\{\s*"format": "%b"' % mark.encode(), content)
        if not is_bundle and any(folder.iterdir()):
            raise InputError(f"{folder} holds other files. Give --to a new folder, or an earlier bundle.")


@contextmanager
def _staged(parts: Iterable[bytes], target: Path, is_private: bool) -> Iterator[None]:
    """Write a temporary file, which replaces the target when the block ends."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        if is_private:
            create_closed(draft, target.parent)
        _write_parts(draft, parts)
        if not is_private and target.exists():
            shutil.copymode(target, draft)
        yield
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _write_parts(file: Path, parts: Iterable[bytes]) -> None:
    with file.open("wb") as stream:
        stream.writelines(parts)


def as_json_lines(table: pa.Table) -> Iterator[bytes]:
    for batch in table.to_batches(_BATCH_ROWS):
        for row in batch.to_pylist():
            if row.get("key_fields"):
                row["key_fields"] = json.loads(row["key_fields"])
            yield f"{json.dumps(row, ensure_ascii=False).translate(_LINE_ENDS)}\n".encode()


def as_csv(table: pa.Table) -> Iterator[bytes]:
    yield f"{','.join(table.column_names)}\n".encode()
    for batch in table.to_batches(_BATCH_ROWS):
        text = io.StringIO()
        # All text is quoted, as some spreadsheets would start a new cell at a semicolon.
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(map(escape_formula, row.values()) for row in batch.to_pylist())
        yield text.getvalue().encode()


def escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    )
    return f"'{value}" if is_formula else value
