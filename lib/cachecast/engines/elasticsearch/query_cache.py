"""The node query cache: Lucene's LRUQueryCache, behind each shard's UsageTrackingQueryCachingPolicy.

The replay gives the most that the cache can hit. Lucene stores a filter only for a segment of 10,000
documents, and only in a search whose other clauses match a tenth as many documents as the filter, or more.
A log shows neither.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.execution.arrow import ragged, to_numpy
from cachecast.report.by_size import byte_size
from cachecast.sim.keys import dense_ids
from cachecast.sim.queues import NOWHERE, QUEUE, Queues, drop, length, move, new_queues, oldest, push
from cachecast.sim.trace import Hits
from cachecast_live.compiled import kernel

LOOKUP = np.dtype([(name, "i4") for name in ("shard", "filter", "entry", "uses", "parts")])
"""An entry is a filter on one shard. `uses` and `parts` are those of `filters.Filter`."""
_HISTORY, _SMALLEST_SEGMENT, _ENTRY_BYTES = 256, 10_000, 1024
_BY_USE = -1


class Replayed(NamedTuple):
    """The lookups, hits and entries count a filter once for each shard."""

    lookups: int
    hits: int
    entries: int
    shards: int

    def most_bytes(self, statistics: Counter[str]) -> float:
        """An entry takes at most a bit for each document of its shard."""
        documents = (statistics["docs.count"] + statistics["docs.deleted"]) / self.shards
        return self.entries * (documents / 8 + _ENTRY_BYTES)


@kernel
def replay_filters(
    lookups: NDArray[np.void], shards: int, queues: Queues, count: int
) -> tuple[int, int, int]:
    """Replay one node. The cache holds `count` filters, and evicts a filter from all its shards at once."""
    recent, seen = np.full((shards, _HISTORY), -1, np.int32), np.zeros(shards, np.int64)
    uses = np.zeros(len(lookups), np.int32)
    # An entry is held if it was stored during its filter's present stay in the cache.
    stay, stored_in = np.ones(len(queues), np.int32), np.zeros(len(lookups), np.int32)
    entries = np.zeros(len(queues), np.int64)
    made = hits = skipped = 0
    for lookup in lookups:
        if skipped:
            skipped -= 1
            continue
        shard, query, entry = lookup["shard"], lookup["filter"], lookup["entry"]
        slot = seen[shard] % _HISTORY
        if recent[shard, slot] >= 0:
            uses[recent[shard, slot]] -= 1
        recent[shard, slot] = entry
        seen[shard] += 1
        uses[entry] += 1
        made += 1
        if queues[query, QUEUE] != NOWHERE:
            move(queues, _BY_USE, query)
        if stored_in[entry] == stay[query]:
            hits, skipped = hits + 1, lookup["parts"]
        elif uses[entry] >= lookup["uses"]:
            stored_in[entry] = stay[query]
            entries[query] += 1
            if queues[query, QUEUE] == NOWHERE:
                push(queues, _BY_USE, query)
            if length(queues, _BY_USE) > count:
                evicted = oldest(queues, _BY_USE)
                drop(queues, evicted)
                stay[evicted], entries[evicted] = stay[evicted] + 1, 0
    return made, hits, entries.sum()


def replayed(nodes: Sequence[pa.Table], answered: Sequence[Hits], count: int) -> Replayed:
    """Replay the requests that the request cache has not answered."""
    totals = np.zeros(4, np.int64)
    for requests, hits in zip(nodes, answered, strict=True):
        rows = requests.select(["shard", "filters", "filter_uses", "filter_parts"]).filter(~hits)
        starts, filters = ragged(rows["filters"])
        shards, lookups = np.repeat(to_numpy(rows["shard"]), np.diff(starts)), np.zeros(len(filters), LOOKUP)
        lookups["shard"], shard_count = dense_ids(shards)
        lookups["filter"], filter_count = dense_ids(filters)
        lookups["entry"], _ = dense_ids(filters + shards)
        lookups["uses"], lookups["parts"] = (
            ragged(rows[name])[1] for name in ("filter_uses", "filter_parts")
        )
        totals += (*replay_filters(lookups, shard_count, new_queues(filter_count, 1), count), shard_count)
    return Replayed(*totals.tolist())


def description(found: Replayed, statistics: Counter[str], limit: float | None) -> str:
    """Say what the log and the statistics show of the cache. `limit` is its bytes on one node."""
    if 0 < statistics["docs.count"] < _SMALLEST_SEGMENT:
        return f"The node query cache stores nothing, as no segment has {_SMALLEST_SEGMENT:,} documents."
    text = f"The node query cache can answer at most {found.hits / found.lookups:.0%} of the lookups of the "
    text += "filters that it may store"
    if statistics["docs.count"]:
        text += f", which would take at most {byte_size(found.most_bytes(statistics))}"
    if held := statistics["query_cache.memory_size_in_bytes"]:
        of = f" of its {byte_size(limit * statistics['nodes'])}" if limit and statistics["nodes"] else ""
        text += f". It holds {byte_size(held)}{of}"
    return f"{text}. It gets no advice, because a log shows neither the segments nor what a filter matches."
