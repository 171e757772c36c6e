"""The response-time stage: charge each tuned result cache for its misses and its predictions."""

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.context import Context, Skip, Summary
from cachecast.index.tables import QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Cache
from cachecast.sim.miss_costs import MS_PER_NS, miss_costs
from cachecast.sim.tasks import to_numpy
from cachecast.storage.frames import rows_of, summed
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
    settings, tables = context.settings, context.tables
    costs = miss_costs(
        tables.read(EVENTS), tables.read(QUERY_TERMS), context.phases.test, settings.response_time
    )
    hits = tables.read(RESULT_CACHE_HITS).where(
        F.col("study").isin(sorted({row["study"] for row in metrics}))
    )
    shard = F.pmod("key", F.lit(metrics[0]["partitions"])).cast("int").alias("shard")
    found = {
        (*Cache.of(totals), totals["share"]): totals
        for totals in _add_up(costs.select(shard, "seq", "miss_ms"), hits)
    }
    rows = [
        _row(context, saved, found[*Cache.of(saved), place]) | {"list_cache_share": share}
        for saved in metrics
        for place, share in enumerate(settings.response_time.list_cache_shares)
    ]
    context.save(RESPONSE_TIME_METRICS, rows)
    return {}


def _row(context: Context, saved: Row, totals: Row) -> dict[str, object]:
    if (totals["requests"], totals["hits"]) != (saved["requests"], saved["hits"]):
        raise RuntimeError(f"The saved hits of {saved['policy']} are not those of this run.")
    overhead_ms = _overhead_ms(saved["policy"], saved["requests"], totals["scored"], context.settings)
    return {name: saved[name] for name in _COPIED} | {
        "response_ms": (overhead_ms + totals["missed_ms"]) / saved["requests"],
        "uncached_ms": totals["uncached_ms"] / saved["requests"],
        "list_lengths": context.summary("index")["source"],
        "is_modelled": True,
    }


def _add_up(costs: DataFrame, hits: DataFrame) -> list[Row]:
    """The `_SUMS` of each cache, with each size of list cache."""
    output = arrow_schema(_COUNTERS)

    def charge(searches: pa.Table, caches: pa.Table) -> pa.Table:
        miss_ms = np.ascontiguousarray(to_numpy(searches["miss_ms"])[np.argsort(to_numpy(searches["seq"]))].T)
        uncached_ms, rows = miss_ms.sum(axis=1), []
        for cache, bits in zip(caches.drop_columns("bits").to_pylist(), caches["bits"], strict=True):
            answered = unpack_hits(bits, len(searches))
            counts = cache | {"requests": len(searches), "hits": np.count_nonzero(answered)}
            rows += [
                counts | {"share": share, "missed_ms": missed_ms, "uncached_ms": uncached_ms[share]}
                for share, missed_ms in enumerate(np.einsum("ij,j->i", miss_ms, ~answered))
            ]
        return pa.Table.from_pylist(rows, output)

    counters = costs.groupBy("shard").cogroup(hits.groupBy("shard")).applyInArrow(charge, _COUNTERS)
    return rows_of(summed(counters, [*Cache._fields, "share"], types_of(_SUMS)))


def _overhead_ms(policy: str, requests: int, scored: int, settings: Settings) -> float:
    """Table 6 of the paper: what the cache itself costs, hit or miss."""
    costs = settings.response_time
    predictions = settings.models.hazard_buckets if policy in ("hazard", "hazard_cost") else 1
    scoring_ns = costs.features_ns + predictions * costs.prediction_ns
    return (requests * costs.lookup_ns + scored * scoring_ns) * MS_PER_NS
