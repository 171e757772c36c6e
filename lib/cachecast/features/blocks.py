"""Shuffle records in blocks, so that Spark sorts thousands of rows in place of billions.

The log is cut into chunks of consecutive searches. A block holds packed records of one kind and one
chunk, bound for one partition. A task meets its chunks in time order, and holds one at a time.

Terms have a bounded number of partitions, and keys' records are relayed on their way back into time order.
So blocks are no smaller in a longer log.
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

from cachecast.compute.dataset import Dataset
from cachecast.compute.grouping import relayed
from cachecast.compute.versions import in_small_batches, to_partitions

Records = NDArray[np.void]
Batches = Iterable[pa.RecordBatch]

BLOCK_SCHEMA = "kind int, partition int, chunk bigint, records binary"
BEFORE_THE_LOG = -1
"""A `seq` whose chunk comes before all others."""

_CHUNK_SEARCHES = 1 << 16
_LEAST_TASK_SEARCHES = 100_000
_MOST_TASK_SEARCHES = 2_000_000
_MOST_TERM_PARTITIONS = 256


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
    most_term_partitions: int = _MOST_TERM_PARTITIONS

    @classmethod
    def fitting(cls, searches: int, cores: int) -> "Partitioning":
        to_fill_cores = min(4 * cores, searches // _LEAST_TASK_SEARCHES + 1)
        partitions = max(to_fill_cores, searches // _MOST_TASK_SEARCHES + 1)
        return cls(
            searches, partitions, min(_CHUNK_SEARCHES, searches // partitions + 1), _MOST_TERM_PARTITIONS
        )

    @property
    def term_partitions(self) -> int:
        return min(self.partitions, self.most_term_partitions)

    def stretch_of(self, records: Records) -> NDArray[np.int64]:
        """The partition of each, if each partition is to receive one stretch of the log."""
        return records["seq"] // self.chunk_searches * self.chunk_searches * self.partitions // self.searches

    def by_time(self, kind: RecordKind, records: Records) -> pa.RecordBatch:
        return self._pack(kind, records, records["seq"] // self.chunk_searches, self.stretch_of(records))

    def by_term(self, kind: RecordKind, records: Records) -> pa.RecordBatch:
        """Pack records so that each partition receives all those of its terms."""
        return self._pack(
            kind, records, records["seq"] // self.chunk_searches, records["term"] % self.term_partitions
        )

    def scattered_by_time(
        self, kind: RecordKind, dtype: np.dtype, pieces: Dataset[Records]
    ) -> Dataset[pa.Table]:
        """For records of which each piece spans the whole log."""

        def addressed(records: Records) -> tuple[pa.Table, NDArray[np.int64]]:
            column = pa.Array.from_buffers(
                pa.binary(dtype.itemsize), len(records), [None, pa.py_buffer(records.view(np.uint8))]
            )
            return pa.table({"record": column}), self.stretch_of(records)

        def packed(piece: tuple[pa.Table, NDArray[np.int64]]) -> pa.Table:
            column = piece[0]["record"].combine_chunks()
            records = np.frombuffer(column.buffers()[1], dtype, len(column), column.offset * dtype.itemsize)
            return pa.table(self.by_time(kind, records))

        return relayed(pieces.map(addressed), self.partitions).map(packed)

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


def shuffled(blocks: DataFrame, partitions: int) -> DataFrame:
    return in_small_batches(
        to_partitions(blocks, partitions, "partition").sortWithinPartitions("chunk"), "records"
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
        for batch in (each.drop_null() if each["records"].null_count else each for each in batches)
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
