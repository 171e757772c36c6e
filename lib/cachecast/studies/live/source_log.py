"""The part of a run's log that a bundle is made from, and the parts of the bundle under construction."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.config.engine import Engine, FrontCache
from cachecast.config.group import in_seconds
from cachecast.config.settings import Settings
from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Counts, Keys, Trace, history_latest
from cachecast.sim.front import front_key_columns, front_keys
from cachecast.sim.live import history_keys
from cachecast.sim.shards import shard_capacity
from cachecast.storage.query import STREAMING
from cachecast.storage.schema import Row, TableSpec
from cachecast.studies.live.choice import ChosenCache


class Shard(NamedTuple):
    trace: Trace
    """The shard's searches, all of which count as history."""
    capacity: int
    ids: Keys
    """The id in the whole log of each of the trace's keys."""


class ShardState(NamedTuple):
    """A shard's fields in the manifest, and its initial entries."""

    shard: Shard
    fields: Row
    entries: list[Row]
    """Each entry has `key`, an id in the shard's trace. They are warmed in this order."""


@dataclass
class BundleParts:
    """The parts of a bundle that depend on its policy."""

    states: list[ShardState]
    manifest: dict[str, Any] = field(default_factory=dict)
    contents: dict[str, bytes] = field(default_factory=dict)


class _FrontSettings(Settings):
    engine: Engine = Engine()
    front_cache: FrontCache = FrontCache()


def _front_keys(run: FinishedRun, settings: Settings) -> Counts:
    keys = np.empty(run.row["searches"], np.int64)
    for batch in run.shared_table(EVENTS).to_batches(
        columns=["seq", *front_key_columns(settings)], **STREAMING
    ):
        keys[batch["seq"].to_numpy()] = front_keys(pa.table(batch), settings)
    return keys


class SourceLog:
    """The searches before `end`. Each key of the live cache has an id, and several may share a study key."""

    def __init__(self, run: FinishedRun, chosen: ChosenCache, *, measured: bool) -> None:
        self.run, self.chosen = run, chosen
        self.end: int = run.test_start() if measured else run.row["searches"]
        engine = {name: run.settings["engine"][name] for name in ("ttl", "flush_every")}
        front_cache = run.settings.get("front_cache", {})  # An older run lacks it, and has the exact key.
        self.settings = _FrontSettings.model_validate({"engine": engine, "front_cache": front_cache})
        self.ttl_seconds = in_seconds(self.settings.engine.front_ttl)
        study_keys = searches.column(run, EVENTS, "key")
        # Without the hint, pandas sizes its table for as many keys as searches.
        ids, keys = pd.factorize(_front_keys(run, self.settings), size_hint=1024)
        # sdc_daily counts the cache's own keys, and the models' features count the studies'.
        remembered = keys if chosen.policy == "sdc_daily" else pd.factorize(study_keys, size_hint=1024)[1]
        self.history_keys = history_keys(chosen.policy, chosen.capacity, len(remembered))
        self.study_keys: Counts = study_keys[: self.end]
        """Each search's `events.key`."""
        self.all_times = searches.microseconds(run)
        self.ids, self.times = ids[: self.end].astype(np.int32), self.all_times[: self.end]
        trace: Trace = Trace(self.ids, int(self.ids.max()) + 1, self.end)
        self.latest: Counts = history_latest(trace).astype(np.int64)
        """The `seq` of each id's latest search."""

    def column(self, table: TableSpec, name: str, kind: type | None = None) -> NDArray[Any]:
        return searches.column(self.run, table, name, kind)[: self.end]

    def at_latest(self, table: TableSpec, *names: str) -> pa.Table:
        """Return the row of each id's latest search."""
        return searches.rows_at(self.run, table, names, self.latest)

    @cached_property
    def queries(self) -> pa.ChunkedArray:
        return self.at_latest(EVENTS, "query")["query"]

    def shards(self, columns: Mapping[str, NDArray[Any]] | None = None) -> Iterator[Shard]:
        count = self.chosen.row["partitions"]
        shard_of = (self.study_keys[self.latest] % count).astype(np.int32)[self.ids]
        for number in range(count):
            seq = np.flatnonzero(shard_of == number)
            keys, ids = pd.factorize(self.ids[seq])
            own = {name: values[seq] for name, values in (columns or {}).items()}
            trace: Trace = Trace(keys.astype(np.int32), len(ids), len(seq), seq, self.times[seq] / 1e6, own)
            yield Shard(trace, shard_capacity(self.chosen.capacity, number, count), ids)
