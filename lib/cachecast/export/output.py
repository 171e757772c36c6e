"""Write an export: to standard output, or to a file that appears whole or not at all."""

import csv
import io
import json
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from cachecast.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@")
# JSON may hold these as they are, but many readers take them for the end of a line.
_LINE_ENDS = {ord(end): f"\\u{ord(end):04x}" for end in "\x85\u2028\u2029"}
_ROWS_AT_ONCE = 65_536


def write(parts: Iterable[bytes], target: Path | None) -> None:
    if target is None:
        sys.stdout.buffer.writelines(parts)
        sys.stdout.buffer.flush()
        return
    with writing_to(target):
        if target.exists() and not target.is_file():  # A pipe or a device cannot be replaced.
            _fill(target, parts)
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
        try:
            _fill(draft, parts)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def writing_to(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Give --to another path.") from None


def make_room(folder: Path, manifest: str, mark: str) -> None:
    """For a bundle, which may replace an earlier one whose manifest holds the mark."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        is_bundle = (folder / manifest).is_file() and mark.encode() in (folder / manifest).read_bytes()
        if not is_bundle and any(folder.iterdir()):
            raise InputError(f"{folder} holds other files. Give --to a new folder, or an earlier bundle.")


def _fill(file: Path, parts: Iterable[bytes]) -> None:
    with file.open("wb") as stream:
        stream.writelines(parts)


def as_json_lines(table: pa.Table) -> Iterator[bytes]:
    for batch in table.to_batches(_ROWS_AT_ONCE):
        for row in batch.to_pylist():
            if row.get("key_fields"):
                row["key_fields"] = json.loads(row["key_fields"])
            yield f"{json.dumps(row, ensure_ascii=False).translate(_LINE_ENDS)}\n".encode()


def as_csv(table: pa.Table) -> Iterator[bytes]:
    yield f"{','.join(table.column_names)}\n".encode()
    for batch in table.to_batches(_ROWS_AT_ONCE):
        text = io.StringIO()
        # All text is quoted, as some spreadsheets would start a new cell at a semicolon.
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(map(never_a_formula, row.values()) for row in batch.to_pylist())
        yield text.getvalue().encode()


def never_a_formula(value: Any) -> Any:
    """Text that a spreadsheet would run gets a leading apostrophe."""
    runs = isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    )
    return f"'{value}" if runs else value
