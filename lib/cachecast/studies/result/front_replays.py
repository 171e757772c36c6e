"""Replay the live cache's policies as they would serve: with the key and the TTL of a cache in front.

The studies' own rows rest on their key and on the engine's rule, so they promise nothing for such a cache.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from cachecast.config.engine import Engine, FrontCache
from cachecast.config.group import in_seconds
from cachecast.config.result_cache import ResultCache
from cachecast.context import Context
from cachecast.execution.arrow import table_of
from cachecast.sim import Configuration, Trace
from cachecast.sim.backend_time import COST
from cachecast.sim.freshness.rule import Rule
from cachecast.sim.freshness.serving import serve_under_ttls, unexpired
from cachecast.sim.front import FRONT_KEY
from cachecast.sim.live import LONGER_TTLS
from cachecast.sim.shards import ShardedTrace, counter_columns, needed_columns, shard_capacity
from cachecast.sim.tuning import Score, chosen, rank_points, score_of
from cachecast.studies.result.lru_curve import stack_distances
from cachecast.studies.result.tables import LIVE_CACHE_METRICS
from cachecast_live.policies import NAMES

_PINNED_SHARES = ("static_share", "topic_share")
_RUNGS_PER_DOUBLING = 4


def _in_front(context: Context, trace: ShardedTrace) -> ShardedTrace:
    """Such a cache sees no commits, so its TTL is its only rule."""
    return replace(trace, rule=Rule(ttl=in_seconds(context.settings[Engine].front_ttl)), keyed_by=FRONT_KEY)


def measure_live_caches(
    context: Context,
    study: str,
    tuned: Sequence[Configuration],
    traces: tuple[ShardedTrace, ShardedTrace],
) -> None:
    """Write a study's rows of `live_cache_metrics`. `traces` are those of validation and test."""
    if not (points := [point for each in tuned if _can_serve(each) for point in _with_less_pinned(each)]):
        return
    settings = context.settings
    validation, test = (_in_front(context, trace) for trace in traces)
    shipped, scores = chosen(rank_points(validation, points, settings[ResultCache].objective))
    work = partial(_count, test.shards, in_seconds(settings[Engine].front_ttl))
    counters = [*Score._fields, "warming_queries", *(name for _, name, _ in LONGER_TTLS)]
    replays = test.map(
        list(enumerate(shipped)), work, counter_columns(counters), needed_columns(shipped, [COST])
    )
    rows, requests = [], len(test.measured)
    for total in test.added_up(replays, counters):
        cache, score = shipped[total["configuration"]], scores[total["configuration"]]
        rows.append(
            {
                "policy": cache.policy.name,
                "capacity": cache.capacity,
                "params": cache.params_json,
                "key": settings[FrontCache].key,
                "ttl": settings[Engine].front_ttl,
                "requests": requests,
                "hits": total["hits"],
                "hit_rate": total["hits"] / requests,
                **{f"{name}_hit_rate": total[name] / requests for _, name, _ in LONGER_TTLS},
                "validation_hit_rate": score.hits / len(validation.measured),
                "warming_queries": total["warming_queries"],
                "backend_time_saved": Score(*(total[name] for name in Score._fields)).time_saved,
                "validation_backend_time_saved": score.time_saved,
            }
        )
    context.save(LIVE_CACHE_METRICS, rows, study=study)


def _can_serve(cache: Configuration) -> bool:
    policy = cache.policy
    return policy.name in NAMES and not policy.is_own and policy.admission == "none" and cache.capacity > 0


def _with_less_pinned(tuned: Configuration) -> Iterator[Configuration]:
    """A pinned entry is idle while its result has expired, so a TTL can make a smaller share the best."""
    yield tuned
    if shares := {name: tuned.params[name] for name in _PINNED_SHARES if tuned.params.get(name)}:
        for factor in (0.5, 0.0):
            less = {name: round(share * factor, 6) for name, share in shares.items()}
            yield replace(tuned, params={**tuned.params, **less})


def _count(shards: int, ttl: float, shard: int, trace: Trace, job: tuple[int, Configuration]) -> pa.Table:
    number, cache = job
    capacity = shard_capacity(cache.capacity, shard, shards)
    ttls = [ttl, *(seconds for _, _, seconds in LONGER_TTLS)]
    served, *longer = serve_under_ttls(cache.policy, trace, capacity, cache.params, ttls)
    counters = {"warming_queries": served.warming_queries}
    for (_, name, _), each in zip(LONGER_TTLS, longer, strict=True):
        counters[name] = int(np.count_nonzero(each.hits[trace.history_end :]))
    return table_of({"configuration": number, **score_of(trace, served), **counters})


def front_lru_curve(context: Context, test: ShardedTrace) -> dict[str, list[int]]:
    """LRU's hits in front of the engine, at the run's capacities and at a ladder of others."""
    rungs = range((context.summary("trace")["distinct_queries"].bit_length() + 1) * _RUNGS_PER_DOUBLING)
    ladder = (round(2 ** (rung / _RUNGS_PER_DOUBLING)) for rung in rungs)
    capacities = sorted({*context.capacities, *ladder})
    test, ttl = _in_front(context, test), in_seconds(context.settings[Engine].front_ttl)
    counted = test.map([None], partial(_count_lru, test.shards, capacities, ttl), counter_columns(["hits"]))
    return {"capacities": capacities, "hits": [row["hits"] for row in test.added_up(counted, ["hits"])]}


def _count_lru(
    shards: int, capacities: Sequence[int], ttl: float, shard: int, trace: Trace, _: None
) -> pa.Table:
    distances = stack_distances(trace)

    def hits_of(capacity: int) -> int:
        held = (distances > 0) & (distances <= capacity)
        return int(np.count_nonzero(unexpired(trace, held, ttl, None)[trace.history_end :]))

    # Entries beyond those that a cache with no limit ever hits have expired, and add nothing.
    enough = int(distances[unexpired(trace, distances > 0, ttl, None)].max(initial=0))
    sizes = [min(shard_capacity(capacity, shard, shards), enough) for capacity in capacities]
    hits = {size: hits_of(size) for size in set(sizes)}
    return table_of({"configuration": list(range(len(sizes))), "hits": [hits[size] for size in sizes]})
