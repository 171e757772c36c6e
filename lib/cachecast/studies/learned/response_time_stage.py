"""The response-time stage: charge each tuned result cache for its misses and its predictions."""

from typing import Any

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.settings import Settings
from cachecast.context import Context, Skip
from cachecast.sim.miss_costs import MS_PER_NS, miss_costs
from cachecast.sim.tasks import to_numpy
from cachecast.storage.records import Summary
from cachecast.storage.tables import Row, arrow_schema, rows_of
from cachecast.studies.result import saved_hits

_COPIED = ("policy", "admission", "capacity", "requests", "hit_rate", "is_oracle")
_SCHEMA = (
    "policy string, admission string, capacity bigint, list_cache_share double, requests bigint, "
    "hit_rate double, response_ms double, uncached_ms double, is_oracle boolean, list_lengths string, "
    "is_modelled boolean"
)
_SUMS = {
    "requests": "bigint",
    "hits": "bigint",
    "scored": "bigint",
    "missed_ms": "double",
    "uncached_ms": "double",
}
_COUNTERS = ", ".join([saved_hits.NAME_SCHEMA, "share int", *map(" ".join, _SUMS.items())])


def run(context: Context) -> Summary:
    metrics = context.saved_rows("result_cache_metrics")
    if not metrics:
        raise Skip("No result cache was replayed, so there is no response time to model.")
    settings, tables = context.settings, context.tables
    costs = miss_costs(
        tables.read("events"), tables.read("query_terms"), context.phases.test, settings.response_time
    )
    hits = tables.read(saved_hits.TABLE).where(F.col("study").isin(sorted({row["study"] for row in metrics})))
    shard = F.pmod("key", F.lit(metrics[0]["partitions"])).cast("int").alias("shard")
    found = {
        (*_name(totals), totals["share"]): totals
        for totals in _add_up(costs.select(shard, "seq", "miss_ms"), hits)
    }
    rows = [
        _row(context, saved, found[*_name(saved), place]) | {"list_cache_share": share}
        for saved in metrics
        for place, share in enumerate(settings.response_time.list_cache_shares)
    ]
    context.save_rows("response_time_metrics", rows, _SCHEMA)
    return {}


def _name(row: Row) -> tuple[object, ...]:
    return tuple(row[column] for column in saved_hits.NAME)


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


def _add_up(costs: DataFrame, hits: DataFrame) -> list[dict[str, Any]]:
    """The `_SUMS` of each cache, with each size of list cache."""
    output = arrow_schema(_COUNTERS)

    def charge(searches: pa.Table, caches: pa.Table) -> pa.Table:
        miss_ms = np.ascontiguousarray(to_numpy(searches["miss_ms"])[np.argsort(to_numpy(searches["seq"]))].T)
        uncached_ms, rows = miss_ms.sum(axis=1), []
        for cache, bits in zip(caches.drop_columns("bits").to_pylist(), caches["bits"], strict=True):
            answered = saved_hits.unpack(bits, len(searches))
            counts = cache | {"requests": len(searches), "hits": np.count_nonzero(answered)}
            rows += [
                counts | {"share": share, "missed_ms": missed_ms, "uncached_ms": uncached_ms[share]}
                for share, missed_ms in enumerate(np.einsum("ij,j->i", miss_ms, ~answered))
            ]
        return pa.Table.from_pylist(rows, output)

    counters = costs.groupBy("shard").cogroup(hits.groupBy("shard")).applyInArrow(charge, _COUNTERS)
    return rows_of(
        counters.groupBy(*saved_hits.NAME, "share").agg(*(F.sum(name).alias(name) for name in _SUMS))
    )


def _overhead_ms(policy: str, requests: int, scored: int, settings: Settings) -> float:
    """Table 6 of the paper: what the cache itself costs, hit or miss."""
    costs = settings.response_time
    predictions = settings.models.hazard_buckets if policy == "hazard" else 1
    scoring_ns = costs.features_ns + predictions * costs.prediction_ns
    return (requests * costs.lookup_ns + scored * scoring_ns) * MS_PER_NS
