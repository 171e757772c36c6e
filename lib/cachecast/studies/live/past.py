"""The searches that a bundle is made from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
from numpy.typing import NDArray

from cachecast.config.engine import Engine, FrontCache
from cachecast.config.group import in_seconds
from cachecast.config.settings import Settings
from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Counts, Keys, Trace, history_latest
from cachecast.sim.front import FRONT_KEY_COLUMNS, front_keys
from cachecast.sim.live import history_keys
from cachecast.sim.shards import shard_capacity
from cachecast.storage.schema import Row, TableSpec
from cachecast.studies.live.choice import Shipped

# By default Arrow holds whole files, several at a time.
_STREAMING = {
    "fragment_scan_options": ds.ParquetFragmentScanOptions(pre_buffer=False),
    "batch_readahead": 2,
    "fragment_readahead": 1,
}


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


class _FrontSettings(Settings):
    engine: Engine = Engine()
    front_cache: FrontCache = FrontCache()


def front_settings(run: FinishedRun) -> Settings:
    """The run's key and TTL for a cache in front. One that predates `front_cache` has the exact key."""
    engine = {name: run.settings["engine"][name] for name in ("ttl", "flush_every")}
    return _FrontSettings.model_validate(
        {"engine": engine, "front_cache": run.settings.get("front_cache", {})}
    )


def _front_keys(run: FinishedRun, settings: Settings) -> Counts:
    keys = np.empty(run.row["searches"], np.int64)
    for batch in run.shared(EVENTS).to_batches(columns=["seq", *FRONT_KEY_COLUMNS], **_STREAMING):
        keys[batch["seq"].to_numpy()] = front_keys(pa.table(batch), settings)
    return keys


class Past:
    """An id stands for a key of the live cache. Several may share a key of the studies."""

    def __init__(self, run: FinishedRun, shipped: Shipped, *, measured: bool) -> None:
        self.run, self.shipped = run, shipped
        self.end: int = run.test_start() if measured else run.row["searches"]
        self.settings = front_settings(run)
        studied = searches.column(run, EVENTS, "key")
        # Without the hint, pandas sizes its table for as many keys as searches.
        ids, keys = pd.factorize(_front_keys(run, self.settings), size_hint=1024)
        # sdc_daily counts the cache's own keys, and the models' features count the studies'.
        remembered = keys if shipped.policy == "sdc_daily" else pd.factorize(studied, size_hint=1024)[1]
        self.history_keys = history_keys(shipped.policy, shipped.capacity, len(remembered))
        self.studied: Counts = studied[: self.end]
        """Each search's `events.key`."""
        self.all_times = searches.microseconds(run)
        self.ids, self.times = ids[: self.end].astype(np.int32), self.all_times[: self.end]
        self.latest: Counts = history_latest(Trace(self.ids, int(self.ids.max()) + 1, self.end)).astype(
            np.int64
        )
        """For each id, its latest search."""

    @property
    def query_column(self) -> str:
        """The column of `events` that has the query of the cache's key."""
        return "typed_query" if self.settings[FrontCache].key == "exact" else "query"

    @property
    def ttl_seconds(self) -> float:
        return in_seconds(self.settings[Engine].front_ttl)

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
        shard_of = (self.studied[self.latest] % count).astype(np.int32)[self.ids]
        for number in range(count):
            seq = np.flatnonzero(shard_of == number)
            keys, ids = pd.factorize(self.ids[seq])
            own = {name: values[seq] for name, values in (columns or {}).items()}
            trace: Trace = Trace(keys.astype(np.int32), len(ids), len(seq), seq, self.times[seq] / 1e6, own)
            yield Shard(trace, shard_capacity(self.shipped.capacity, number, count), ids)
