"""The searches that a bundle is made from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Counts, Keys, Trace, history_latest
from cachecast.sim.live import history_keys
from cachecast.sim.shards import shard_capacity
from cachecast.storage.schema import Row, TableSpec
from cachecast.studies.live.choice import Shipped


class Shard(NamedTuple):
    trace: Trace
    """All of it is history."""
    capacity: int
    ids: Keys
    """For each of its keys, the id in the whole log."""


class Start(NamedTuple):
    """How a shard starts."""

    shard: Shard
    fields: Row
    entries: list[Row]
    """Each has `key`, an id of the shard's trace. They are warmed in this order."""


@dataclass
class Stock:
    """What a policy puts into a bundle."""

    starts: list[Start]
    manifest: dict[str, Any] = field(default_factory=dict)
    contents: dict[str, bytes] = field(default_factory=dict)


class Past:
    def __init__(self, run: FinishedRun, shipped: Shipped, *, measured: bool) -> None:
        self.run, self.shipped = run, shipped
        self.end: int = run.test_start() if measured else run.row["searches"]
        ids, self.hashes = searches.numbered_keys(run)
        self.history_keys = history_keys(shipped.policy, shipped.capacity, len(self.hashes))
        self.all_times = searches.microseconds(run)
        self.ids, self.times = ids[: self.end], self.all_times[: self.end]
        self.latest: Counts = history_latest(Trace(self.ids, int(self.ids.max()) + 1, self.end)).astype(
            np.int64
        )
        """For each id, its latest search."""

    def column(self, table: TableSpec, name: str, kind: type | None = None) -> NDArray[Any]:
        return searches.column(self.run, table, name, kind)[: self.end]

    def at_latest(self, table: TableSpec, *names: str) -> pa.Table:
        """A row for each id."""
        return searches.rows_at(self.run, table, names, self.latest)

    @cached_property
    def queries(self) -> pa.ChunkedArray:
        return self.at_latest(EVENTS, "query")["query"]

    def shards(self, columns: Mapping[str, NDArray[Any]] | None = None) -> Iterator[Shard]:
        count = self.shipped.row["partitions"]
        shard_of = (self.hashes % count).astype(np.int32)[self.ids]
        for number in range(count):
            seq = np.flatnonzero(shard_of == number)
            keys, ids = pd.factorize(self.ids[seq])
            own = {name: values[seq] for name, values in (columns or {}).items()}
            trace: Trace = Trace(keys.astype(np.int32), len(ids), len(seq), seq, self.times[seq] / 1e6, own)
            yield Shard(trace, shard_capacity(self.shipped.capacity, number, count), ids)
