"""The response-time stage: charge each tuned result cache for its misses and its predictions."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa

from cachecast.compute.folding import totals
from cachecast.compute.grouping import numbered, tagged, value_of
from cachecast.config.settings import Settings
from cachecast.context import Context, Skip, Summary
from cachecast.sim import Cache
from cachecast.sim.costs import MS_PER_NS
from cachecast.sim.miss_costs import miss_costs
from cachecast.sim.placement import HotKeys
from cachecast.sim.tasks import in_order, to_numpy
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
    costs = numbered(
        miss_costs(context, settings.response_time),
        partial(HotKeys.of(context).shards_of, shards=shards),
        shards,
    )
    hits = [
        numbered(context.tables.scan(RESULT_CACHE_HITS, study=study), value_of("shard"), shards)
        for study in sorted({row["study"] for row in metrics})
    ]
    counters = tagged([costs, *hits]).shuffled(shards).flat_map(_charge)
    sums = totals(counters, [*Cache._fields, "share"], [*types_of(_SUMS)], shards).to_pylist()
    found = {(*Cache.of(row), row["share"]): row for row in sums}
    rows = [
        _row(context, saved, found[*Cache.of(saved), place]) | {"list_cache_share": share}
        for saved in metrics
        for place, share in enumerate(settings.response_time.list_cache_shares)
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


def _charge(shard: tuple[int, list[tuple[int, pa.Table]]]) -> Iterator[pa.Table]:
    """The `_SUMS` of each cache, with each size of list cache. The searches come first, and then hits."""
    if not (pieces := [rows for side, rows in shard[1] if side == 0]):
        return
    caches = pa.concat_tables(rows for side, rows in shard[1] if side)
    miss_ms = np.ascontiguousarray(to_numpy(in_order(pieces)["miss_ms"]).T)
    uncached_ms, searches, rows = miss_ms.sum(axis=1), miss_ms.shape[1], []
    for cache, bits in zip(caches.drop_columns("bits").to_pylist(), caches["bits"], strict=True):
        answered = unpack_hits(bits, searches)
        counts = cache | {"requests": searches, "hits": np.count_nonzero(answered)}
        rows += [
            counts | {"share": share, "missed_ms": missed_ms, "uncached_ms": uncached_ms[share]}
            for share, missed_ms in enumerate(np.einsum("ij,j->i", miss_ms, ~answered))
        ]
    yield pa.Table.from_pylist(rows, arrow_schema(_COUNTERS))


def _overhead_ms(policy: str, requests: int, scored: int, settings: Settings) -> float:
    """Table 6 of the paper: what the cache itself costs, hit or miss."""
    costs = settings.response_time
    predictions = settings.models.hazard_buckets if policy in ("hazard", "hazard_cost") else 1
    scoring_ns = costs.features_ns + predictions * costs.prediction_ns
    return (requests * costs.lookup_ns + scored * scoring_ns) * MS_PER_NS
