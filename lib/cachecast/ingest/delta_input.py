"""A log that is a Delta table. Each data file is a file of the log, as if the table were their archive, so a
commit costs only the files that it adds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

import pyarrow as pa

from cachecast.compute.dataset import Batches, Workers
from cachecast.digest import digest
from cachecast.ingest.detect import complete_layout
from cachecast.ingest.formats.columnar import DAMAGE, columnar_layout, damaged, numbered_batches
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.layout import ROW, Batch, Layout
from cachecast.ingest.readers.pieces import tasks_for
from cachecast.ingest.rows import to_rows
from cachecast.ingest.settings import Logs
from cachecast.ingest.times import read_times
from cachecast.storage.parts import DataFile
from cachecast.storage.plain import PlainTable

_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")


class DeltaSource(Protocol):
    def layout(self, settings: Logs) -> Layout: ...

    def versions(self, layout: Layout, settings: Logs) -> dict[str, str | None]:
        """For each data file, what changes with its rows. None if it has no row in the window."""

    def rows(self, workers: Workers, layout: Layout, settings: Logs, names: Sequence[str]) -> Batches:
        """Of these data files, in the schema of `log_rows`."""


def time_field(layout: Layout) -> pa.Field | None:
    """The table's own column, if it alone gives the time."""
    name, schema = layout.columns.get("timestamp"), layout.schema
    return schema.field(name) if schema and name in schema.names and not layout.columns.get("date") else None


def slack_of(kind: pa.DataType) -> timedelta:
    """Statistics are rounded, and times with no zone can be out of order."""
    return timedelta(seconds=1) if pa.types.is_timestamp(kind) and kind.tz else timedelta(days=2)


def is_outside(least: Any, most: Any, layout: Layout, settings: Logs) -> bool:
    """Whether every time between these two values of the time column is sure to lie outside the window."""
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


@dataclass(frozen=True)
class DeltaLog:
    """One that is read with no Spark."""

    path: str
    schema: pa.Schema
    parts: list[DataFile]

    @classmethod
    def at(cls, path: str) -> "DeltaLog | None":
        """None if it is not plain, or if its files lie elsewhere, as a shallow clone's do."""
        if (table := PlainTable.at(path)) is None:
            return None
        parts = table.parts()
        return cls(path, table.schema, parts) if all(Path(part.path).is_file() for part in parts) else None

    def layout(self, settings: Logs) -> Layout:
        first = next(chain.from_iterable(_read(part, self.schema) for part in self.parts), None)
        layout = columnar_layout(DELTA.name, self.schema, first, self.path, settings)
        return complete_layout(layout, self.all_batches, self.path, settings)

    def versions(self, layout: Layout, settings: Logs) -> dict[str, str | None]:
        name = layout.columns.get("timestamp") or ""
        return {
            part.path: None
            if is_outside(*part.bounds.get(name, (None, None)), layout, settings)
            else digest(part.size)
            for part in self.parts
        }

    def rows(self, workers: Workers, layout: Layout, settings: Logs, names: Sequence[str]) -> Batches:
        wanted = set(names)
        parts = [part for part in self.parts if part.path in wanted]
        tasks = tasks_for(workers, sum(part.size for part in parts))
        return workers.spread(parts, tasks).flat_map(partial(_rows, layout))

    def all_batches(self, layout: Layout) -> Iterator[Batch]:
        return chain.from_iterable(map(partial(_batches, layout), self.parts))


def _rows(layout: Layout, part: DataFile) -> Iterator[pa.RecordBatch]:
    return (to_rows(batch, layout, pa.repeat(part.path, len(batch[ROW]))) for batch in _batches(layout, part))


def _batches(layout: Layout, part: DataFile) -> Iterator[Batch]:
    return numbered_batches(layout, _read(part, layout.schema))


def _read(part: DataFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    try:
        for rows in part.read(schema):
            yield from rows.to_batches()
    except DAMAGE:
        raise damaged(part.path, "Parquet") from None
