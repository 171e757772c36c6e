"""Read a log that is a Delta table. Each data file counts as a file of the log, so a commit costs only the
files that it adds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, Protocol
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.digest import digest
from cachecast.execution.runtime import Frame, Kernel, Runtime
from cachecast.ingest.detect import complete_layout
from cachecast.ingest.formats.columnar import DAMAGE, columnar_layout, damaged, numbered_batches
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.layout import ROW, Batch, Layout
from cachecast.ingest.rows import repeated, to_rows
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import LOG_ROWS
from cachecast.ingest.times import read_times
from cachecast.storage import delta

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


class DeltaSource(Protocol):
    def layout(self, settings: Logs) -> Layout: ...

    def versions(self, layout: Layout, settings: Logs) -> dict[str, str | None]:
        """Return a digest of each data file that changes with its rows, or None if none is in the window."""

    def rows(
        self, runtime: Runtime, layout: Layout, settings: Logs, names: Sequence[str], finish: Kernel
    ) -> Frame:
        """Return the rows of these data files, in the schema of `log_rows`."""


def time_field(layout: Layout) -> pa.Field | None:
    """Return the table's time column, if it alone gives the time."""
    name, schema = layout.columns.get("timestamp"), layout.schema
    return schema.field(name) if schema and name in schema.names and not layout.columns.get("date") else None


def slack_of(kind: pa.DataType) -> timedelta:
    """Return how far statistics can be off. They are rounded, and times with no zone can be out of order."""
    return timedelta(seconds=1) if pa.types.is_timestamp(kind) and kind.tz else timedelta(days=2)


def is_outside(least: Any, most: Any, layout: Layout, settings: Logs) -> bool:
    """Tell whether every time between two values of the time column is sure to lie outside the window."""
    if (field := time_field(layout)) is None or least is None or most is None:
        return False
    if isinstance(least, str):
        if not (_ISO_DAY.match(least) and _ISO_DAY.match(most)):
            return False
        least, most = least[:10], most[:10]
    elif not pa.types.is_temporal(field.type) and not (
        isinstance(least, int) and len(str(least)) == len(str(most))
    ):
        return False  # Seconds and milliseconds may be mixed.
    first, last = (
        read_times(pa.array([least, most]), layout.times).cast(pa.timestamp("us", "UTC")).to_pylist()
    )
    if first is None or last is None or first > last:
        return False
    return not settings.window_meets(first - slack_of(field.type), last + slack_of(field.type))


class DataFile(NamedTuple):
    path: str
    size: int
    partition: dict[str, Any]
    least: dict[str, Any]
    most: dict[str, Any]
    """It holds the greatest value of each column for which Delta's log gives one."""


@dataclass(frozen=True)
class DeltaLog:
    """This is a Delta table that can be read without Spark."""

    path: str
    schema: pa.Schema
    parts: list[DataFile]

    @classmethod
    def at(cls, path: str) -> "DeltaLog | None":
        """Return None if the table needs Spark, or if its files lie elsewhere, as a shallow clone's do."""
        if (table := delta.open_plain(path)) is None:
            return None
        parts = sorted(
            DataFile(
                f"{path}/{unquote(file['path'])}",
                file["size_bytes"],
                *(file.get(name) or {} for name in ("partition", "min", "max")),
            )
            for file in pa.table(table.get_add_actions()).to_pylist()
        )
        return (
            cls(path, delta.schema_of(table), parts)
            if all(Path(part.path).is_file() for part in parts)
            else None
        )

    def layout(self, settings: Logs) -> Layout:
        first = next(chain.from_iterable(_read(part, self.schema) for part in self.parts), None)
        layout = columnar_layout(DELTA.name, self.schema, first, self.path, settings)
        return complete_layout(layout, self.all_batches, self.path, settings)

    def versions(self, layout: Layout, settings: Logs) -> dict[str, str | None]:
        name = layout.columns.get("timestamp") or ""
        return {
            part.path: None
            if is_outside(part.least.get(name), part.most.get(name), layout, settings)
            else digest(part.size)
            for part in self.parts
        }

    def rows(
        self, runtime: Runtime, layout: Layout, settings: Logs, names: Sequence[str], finish: Kernel
    ) -> Frame:
        wanted = set(names)
        parts = [part for part in self.parts if part.path in wanted]
        size = sum(part.size for part in parts)
        return runtime.map_files(parts, partial(_rows, layout, finish), LOG_ROWS.columns, size=size)

    def all_batches(self, layout: Layout) -> Iterator[Batch]:
        return chain.from_iterable(map(partial(_batches, layout), self.parts))


def _rows(layout: Layout, finish: Kernel, part: DataFile) -> Iterator[pa.Table]:
    for batch in _batches(layout, part):
        yield finish(pa.table(to_rows(batch, layout, repeated(part.path, pa.string(), len(batch[ROW])))))


def _batches(layout: Layout, part: DataFile) -> Iterator[Batch]:
    return numbered_batches(layout, _read(part, layout.schema))


def _read(part: DataFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """A column that the file lacks is null, or has the partition's value."""
    try:
        with pq.ParquetFile(part.path, pre_buffer=False, coerce_int96_timestamp_unit="us") as file:
            stored = [name for name in schema.names if name in file.schema_arrow.names]
            for batch in file.iter_batches(columns=stored, use_threads=False):
                columns = [
                    batch[field.name].cast(field.type)
                    if field.name in stored
                    else pa.repeat(pa.scalar(part.partition.get(field.name), field.type), len(batch))
                    for field in schema
                ]
                yield pa.record_batch(columns, schema=schema)
    except DAMAGE:
        raise damaged(part.path, "Parquet") from None
