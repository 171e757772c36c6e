"""Replay the live cache's policies as they would serve: with the key and the TTL of a cache in front.

The studies' own rows use another key and the engine's rule, so they do not predict such a cache's hits.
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
from cachecast.sim.freshness.rule import Rule, Served
from cachecast.sim.freshness.serving import unexpired
from cachecast.sim.front import FRONT_KEY
from cachecast.sim.live import LONGER_TTLS
from cachecast.sim.nightly import replay_with_loads
from cachecast.sim.shards import ShardedTrace, counter_columns, needed_columns, shard_capacity
from cachecast.sim.tuning import Score, chosen, rank_points, score_of
from cachecast.studies.result.lru_curve import stack_distances
from cachecast.studies.result.tables import LIVE_CACHE_METRICS

_PINNED_SHARES = ("static_share", "topic_share")
_RUNGS_PER_DOUBLING = 4


def _in_front(context: Context, trace: ShardedTrace) -> ShardedTrace:
    """Give a trace the key and the rule of a cache in front, which sees no commits and has only a TTL."""
    return replace(trace, rule=Rule(ttl=in_seconds(context.settings[Engine].front_ttl)), keyed_by=FRONT_KEY)


def measure_live_caches(
    context: Context, study: str, tuned: Sequence[Configuration], validation: ShardedTrace, test: ShardedTrace
) -> None:
    """Write a study's rows of `live_cache_metrics`, for the tuned caches that the live cache can serve."""
    settings, points = (
        context.settings,
        [point for each in tuned for point in _with_smaller_static_sets(each)],
    )
    validation, test = _in_front(context, validation), _in_front(context, test)
    winners, scores = chosen(rank_points(validation, points, settings[ResultCache].objective))
    work = partial(_count_under_ttls, test.shards, in_seconds(settings[Engine].front_ttl))
    counters = [*Score._fields, "warming_queries", *(name for _, name, _ in LONGER_TTLS)]
    replays = test.map(
        list(enumerate(winners)), work, counter_columns(counters), needed_columns(winners, [COST])
    )
    rows, requests = [], len(test.measured)
    for total in test.sum_over_shards(replays, counters):
        cache, score = winners[total["configuration"]], scores[total["configuration"]]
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
                "backend_time_saved": Score.of(total).time_saved,
                "validation_backend_time_saved": score.time_saved,
            }
        )
    context.save(LIVE_CACHE_METRICS, rows, study=study)


def _with_smaller_static_sets(tuned: Configuration) -> Iterator[Configuration]:
    """Yield a tuned cache, and variants with its pinned shares halved and removed.

    A pinned entry is idle while its result has expired, so a TTL can make a smaller share the best.
    """
    yield tuned
    if shares := {name: tuned.params[name] for name in _PINNED_SHARES if tuned.params.get(name)}:
        for factor in (0.5, 0.0):
            less = {name: round(share * factor, 6) for name, share in shares.items()}
            yield replace(tuned, params={**tuned.params, **less})


def _count_under_ttls(
    shards: int, ttl: float, shard: int, trace: Trace, job: tuple[int, Configuration]
) -> pa.Table:
    number, cache = job
    capacity = shard_capacity(cache.capacity, shard, shards)
    # A TTL changes none of the policy's choices, so one replay serves all TTLs.
    held, loads = replay_with_loads(cache.policy, trace, capacity, cache.params)
    served = Served(unexpired(trace, held, ttl, None, loads), len(loads.keys), loads.keys)
    counters = {"warming_queries": served.warming_queries}
    for _, name, seconds in LONGER_TTLS:
        hits = unexpired(trace, held, seconds, None, loads)
        counters[name] = int(np.count_nonzero(hits[trace.history_end :]))
    return table_of({"configuration": number, **score_of(trace, served), **counters})


def front_lru_curve(context: Context, test: ShardedTrace) -> dict[str, list[int]]:
    """Return LRU's hits in front of the engine, at the run's capacities and at four in each doubling."""
    rungs = range((context.summary("trace")["distinct_queries"].bit_length() + 1) * _RUNGS_PER_DOUBLING)
    ladder = (round(2 ** (rung / _RUNGS_PER_DOUBLING)) for rung in rungs)
    capacities = sorted({*context.capacities, *ladder})
    test, ttl = _in_front(context, test), in_seconds(context.settings[Engine].front_ttl)
    counted = test.map([None], partial(_count_lru, test.shards, capacities, ttl), counter_columns(["hits"]))
    return {
        "capacities": capacities,
        "hits": [row["hits"] for row in test.sum_over_shards(counted, ["hits"])],
    }


def _count_lru(
    shards: int, capacities: Sequence[int], ttl: float, shard: int, trace: Trace, _: None
) -> pa.Table:
    distances = stack_distances(trace)

    def hits_of(capacity: int) -> int:
        held = (distances > 0) & (distances <= capacity)
        return int(np.count_nonzero(unexpired(trace, held, ttl, None)[trace.history_end :]))

    # Any entry deeper than the deepest hit of an unlimited cache has expired, so more room adds nothing.
    enough = int(distances[unexpired(trace, distances > 0, ttl, None)].max(initial=0))
    sizes = [min(shard_capacity(capacity, shard, shards), enough) for capacity in capacities]
    hits = {size: hits_of(size) for size in set(sizes)}
    return table_of({"configuration": list(range(len(sizes))), "hits": [hits[size] for size in sizes]})
