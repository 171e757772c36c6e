"""A log that is a Delta table, read with no Spark. It has no order of its own, so rows count through its
data files in order of path."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import pyarrow as pa

from cachecast.ingest.detect import settle
from cachecast.ingest.formats.columnar import DAMAGE, columnar_layout, damaged, numbered_batches
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.layout import Batch, Layout
from cachecast.ingest.settings import Logs
from cachecast.storage.parts import DataFile
from cachecast.storage.plain import PlainTable


@dataclass(frozen=True)
class DeltaLog:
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
        first = next(chain.from_iterable(self._read(part, self.schema) for part in self.parts), None)
        layout = columnar_layout(DELTA.name, self.schema, first, self.path, settings)
        return settle(layout, self.all_batches, self.path, settings)

    def all_batches(self, layout: Layout) -> Iterator[Batch]:
        return chain.from_iterable(map(partial(self.batches, layout), range(len(self.parts))))

    def batches(self, layout: Layout, number: int) -> Iterator[Batch]:
        return numbered_batches(layout, self._read(self.parts[number], layout.schema), (number << 32) + 1)

    def _read(self, part: DataFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
        try:
            for rows in part.read(schema):
                yield from rows.to_batches()
        except DAMAGE:
            raise damaged(part.path, "Parquet") from None
