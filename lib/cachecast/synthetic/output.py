"""Check the generator's arguments, and write a Parquet file whole or not at all."""

import json
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.errors import InputError
from cachecast.ingest.layout import SYNTHETIC_MARK
from cachecast.storage.schema import arrow_schema

# Dictionaries and statistics for every column would only slow the writer.
ENCODING = {"use_dictionary": False, "write_statistics": ["timestamp"], "write_batch_size": 65_536}


def write_parquet(path: Path, columns: str, batches: Iterator[dict[str, object]], **arguments: int) -> None:
    """Write each batch as a row group, and mark the file as synthetic with the generator's `arguments`. A
    failure leaves any file at `path` as it was."""
    for name, value in arguments.items():
        if value < (least := 0 if name == "seed" else 1):
            raise InputError(
                f"Cannot generate with {name} = {value}. Give a whole number of {least} or more."
            )
    schema = arrow_schema(columns).with_metadata({SYNTHETIC_MARK: json.dumps(arguments)})
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file, such as {path / 'log.parquet'}.")
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_then_rename(path, schema, batches)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write {path}: {cause}. Choose a writable folder with room.") from error


def _write_then_rename(path: Path, schema: pa.Schema, batches: Iterator[dict[str, object]]) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")  # Spark skips names that start with a dot.
    try:
        with partial.open("wb") as file, pq.ParquetWriter(file, schema, **ENCODING) as writer:
            for columns in _prefetched(batches):
                writer.write_batch(pa.record_batch(columns, schema=schema))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _prefetched(batches: Iterator[dict[str, object]]) -> Iterator[dict[str, object]]:
    """Make the next batch on a second thread while this one is compressed and written."""
    columns = next(batches, None)  # This runs on the main thread, so that Ctrl-C can stop the compiler.
    with ThreadPoolExecutor(max_workers=1) as pool:
        while columns is not None:
            upcoming = pool.submit(next, batches, None)
            yield columns
            columns = upcoming.result()
