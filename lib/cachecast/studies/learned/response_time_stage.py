"""The response-time stage: charge each tuned result cache for its misses and its predictions."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.config.replay import ResponseTime
from cachecast.config.settings import Settings
from cachecast.context import Context, Skip, Summary
from cachecast.execution.arrow import arrays_by_seq
from cachecast.ml.settings import Models
from cachecast.sim import Cache
from cachecast.sim.costs import MS_PER_NS
from cachecast.sim.miss_costs import miss_costs
from cachecast.sim.placement import HotKeys
from cachecast.storage.frames import exact_sum, rows_of
from cachecast.storage.schema import Row, arrow_schema, types_of
from cachecast.studies.learned.tables import RESPONSE_TIME_METRICS
from cachecast.studies.result.shared import CACHE, RESULT_CACHE_HITS, RESULT_CACHE_METRICS, unpack_hits

_COPIED = ("policy", "admission", "capacity", "requests", "hit_rate", "is_oracle")
_SUMS = "requests bigint, hits bigint, scored bigint, missed_ms double, uncached_ms double"
_COUNTERS = f"{CACHE}, share int, {_SUMS}"


def run(context: Context) -> Summary:
    metrics = context.saved_rows(RESULT_CACHE_METRICS)
    if not metrics:
        raise Skip("No result cache was replayed, so there is no response time to model.")
    settings, shards = context.settings, metrics[0]["partitions"]
    costs = miss_costs(context, settings[ResponseTime])
    costs = costs.selectExpr("seq", "miss_ms", f"{HotKeys.of(context).shard_of(shards)} AS shard")
    hits = context.tables.read(RESULT_CACHE_HITS, study=sorted({row["study"] for row in metrics}))
    both = costs.unionByName(hits, allowMissingColumns=True)
    counters = context.runtime.run_per_partition(both, "shard", shards, [None], _prepare, _COUNTERS)
    sums = rows_of(counters.groupBy(*Cache._fields, "share").agg(*map(exact_sum, types_of(_SUMS))))
    found = {(*Cache.of(row), row["share"]): row for row in sums}
    rows = [
        _row(context, saved, found[*Cache.of(saved), place]) | {"list_cache_share": share}
        for saved in metrics
        for place, share in enumerate(settings[ResponseTime].list_cache_shares)
    ]
    context.save(RESPONSE_TIME_METRICS, rows)
    return {}


def _row(context: Context, saved: Row, sums: Row) -> dict[str, object]:
    if (sums["requests"], sums["hits"]) != (saved["requests"], saved["hits"]):
        raise RuntimeError(f"The saved hits of {saved['policy']} are not those of this run.")
    overhead_ms = _overhead_ms(saved["policy"], saved["requests"], sums["scored"], context.settings)
    return {name: saved[name] for name in _COPIED} | {
        "response_ms": (overhead_ms + sums["missed_ms"]) / saved["requests"],
        "uncached_ms": sums["uncached_ms"] / saved["requests"],
        "list_lengths": context.summary("index")["source"],
        "is_modelled": True,
    }


def _prepare(_: int, shard: pa.Table) -> Callable[[None], pa.Table] | None:
    """Split a shard's rows into its searches, which have a `seq`, and the saved hits of each cache."""
    is_search = pc.field("seq").is_valid()
    searches = shard.select(["seq", "miss_ms"]).filter(is_search)
    caches = shard.filter(~is_search).select([*RESULT_CACHE_HITS.types])
    return (lambda _: _sum_times(arrays_by_seq(searches)["miss_ms"], caches)) if searches else None


def _sum_times(by_search: np.ndarray, caches: pa.Table) -> pa.Table:
    """Return the `_SUMS` of each cache, with each size of list cache."""
    miss_ms = np.ascontiguousarray(by_search.T)
    uncached_ms, searches, rows = miss_ms.sum(axis=1), miss_ms.shape[1], []
    for cache, bits in zip(caches.drop_columns("bits").to_pylist(), caches["bits"], strict=True):
        answered = unpack_hits(bits, searches)
        counts = cache | {"requests": searches, "hits": np.count_nonzero(answered)}
        rows += [
            counts | {"share": share, "missed_ms": missed_ms, "uncached_ms": uncached_ms[share]}
            for share, missed_ms in enumerate(np.einsum("ij,j->i", miss_ms, ~answered))
        ]
    return pa.Table.from_pylist(rows, arrow_schema(_COUNTERS))


def _overhead_ms(policy: str, requests: int, scored: int, settings: Settings) -> float:
    """Return the time that the cache itself takes, hit or miss, as in Table 6 of the paper."""
    costs = settings[ResponseTime]
    predictions = settings[Models].hazard_buckets if policy in ("hazard", "hazard_cost") else 1
    scoring_ns = costs.features_ns + predictions * costs.prediction_ns
    return (requests * costs.lookup_ns + scored * scoring_ns) * MS_PER_NS
