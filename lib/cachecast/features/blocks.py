"""Shuffle records in blocks, so that Spark sorts thousands of rows in place of billions.

The log is cut into chunks of consecutive searches. A block holds packed records of one kind and one
chunk, bound for one partition. A task meets its chunks in time order, and holds one at a time.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby
from operator import itemgetter

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyspark.sql import DataFrame

Records = NDArray[np.void]
Batches = Iterable[pa.RecordBatch]

BLOCK_SCHEMA = "kind int, partition int, chunk bigint, records binary"
BEFORE_THE_LOG = -1
"""A `seq` whose chunk comes before all others."""

_CHUNK_SEARCHES = 1 << 16
_LEAST_TASK_SEARCHES = 100_000
_MOST_TASK_SEARCHES = 2_000_000


class RecordKind(IntEnum):
    LIST_LENGTH = 0
    TERM_USE = 1
    TERM_HISTORY = 2
    KEY_HISTORY = 3
    SEARCH = 4


@dataclass(frozen=True)
class Partitioning:
    """How the work is divided. No result depends on it."""

    searches: int
    partitions: int
    chunk_searches: int

    @classmethod
    def fitting(cls, searches: int, cores: int) -> "Partitioning":
        to_fill_cores = min(4 * cores, searches // _LEAST_TASK_SEARCHES + 1)
        partitions = max(to_fill_cores, searches // _MOST_TASK_SEARCHES + 1)
        return cls(searches, partitions, min(_CHUNK_SEARCHES, searches // partitions + 1))

    def by_time(self, kind: RecordKind, records: Records) -> pa.RecordBatch:
        """Pack records so that each partition receives one stretch of the log."""
        chunks = records["seq"] // self.chunk_searches
        return self._pack(
            kind, records, chunks, chunks * self.chunk_searches * self.partitions // self.searches
        )

    def by_term(self, kind: RecordKind, records: Records) -> pa.RecordBatch:
        """Pack records so that each partition receives all those of its terms."""
        return self._pack(
            kind, records, records["seq"] // self.chunk_searches, records["term"] % self.partitions
        )

    def shuffle(self, blocks: DataFrame) -> DataFrame:
        return blocks.repartitionById(self.partitions, "partition").sortWithinPartitions("chunk")

    def _pack(
        self, kind: RecordKind, records: Records, chunks: NDArray[np.int64], partitions: NDArray[np.int64]
    ) -> pa.RecordBatch:
        addresses = chunks * self.partitions + partitions
        order = np.argsort(addresses, kind="stable")
        block_addresses, starts = np.unique(addresses[order], return_index=True)
        offsets = np.append(starts, len(records)) * records.itemsize
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(records.take(order).view(np.uint8))]
        return pa.record_batch(
            {
                "kind": np.full(len(starts), kind, np.int32),
                "partition": (block_addresses % self.partitions).astype(np.int32),
                "chunk": block_addresses // self.partitions,
                "records": pa.Array.from_buffers(pa.large_binary(), len(starts), buffers).cast(pa.binary()),
            }
        )


class Chunk:
    """The blocks of one chunk."""

    def __init__(self, blocks: Iterable[tuple[int, int, pa.Buffer]]) -> None:
        self._buffers = defaultdict(list)
        for _, kind, buffer in blocks:
            self._buffers[kind].append(buffer)

    def records(self, kind: RecordKind, dtype: np.dtype) -> Records:
        """All records of a kind, in `seq` order."""
        records = np.frombuffer(b"".join(self._buffers[kind]), dtype)
        return records.take(np.argsort(records["seq"], kind="stable"))


def read_chunks(batches: Batches) -> Iterator[Chunk]:
    """Gather the blocks of a shuffled partition."""
    blocks = (
        (chunk, kind, records.as_buffer())
        for batch in batches
        for chunk, kind, records in zip(
            batch["chunk"].to_pylist(), batch["kind"].to_pylist(), batch["records"], strict=True
        )
    )
    for _, of_one_chunk in groupby(blocks, itemgetter(0)):
        yield Chunk(of_one_chunk)


def records_of(dtype: np.dtype, **fields: object) -> Records:
    """Build records from one array for each field, `seq` among them. An Arrow null becomes NaN."""
    arrays = {name: np.asarray(values) for name, values in fields.items()}
    records = np.empty(len(arrays["seq"]), dtype)
    for name in dtype.names or ():
        records[name] = arrays[name]
    return records
