"""Replay the tuned topic caches and SDC again, to count their hits by topic and the time of their misses."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import DataFrame

from cachecast.config.replay import ResponseTime
from cachecast.context import Context, Summary
from cachecast.sim import Cache, Configuration, Hits, Keys, Policy, Trace, kernel
from cachecast.sim.backend_time import COST, measured_us
from cachecast.sim.freshness.rule import Served
from cachecast.sim.miss_costs import miss_costs
from cachecast.sim.ratios import ratio
from cachecast.sim.shards import Counters
from cachecast.storage.schema import Row
from cachecast.studies.result.shared import phase_trace, time_source
from cachecast.studies.topics.policies import CONTROLS, TOPIC_CACHES
from cachecast.studies.topics.policies.grouping import NO_TOPIC, TOPIC
from cachecast.studies.topics.tables import TOPIC_CACHE_GAINS, TOPIC_CACHE_METRICS

_COMPARED = ("sdc", *TOPIC_CACHES, *CONTROLS)
_COUNTERS = ("requests", "hits", "repeated_misses", "miss_distances", "miss_us")


def save_gains(
    context: Context,
    searches: DataFrame,
    metrics: Sequence[Row],
    policies: Sequence[Policy],
    shuffle_deviations: Mapping[int, float],
) -> Summary:
    """Write `topic_cache_metrics` and `topic_cache_gains`."""
    compared = sorted((row for row in metrics if row["policy"] in _COMPARED), key=Cache.of)
    timed, source = with_miss_times(context, searches)
    by_name = {(policy.name, policy.admission): policy for policy in policies}
    configurations = [
        Configuration(by_name[row["policy"], row["admission"]], row["capacity"], json.loads(row["params"]))
        for row in compared
    ]
    by_topic = phase_trace(context, timed, "test").replay(
        configurations, _count_by_topic, _COUNTERS, [TOPIC, COST], by=["topic"]
    )
    context.save(TOPIC_CACHE_METRICS, [_topic_row(compared[row["configuration"]], row) for row in by_topic])
    totals = Counter[Cache]()
    for row in by_topic:
        totals[Cache.of(compared[row["configuration"]])] += row["miss_us"]

    seconds = {cache: microseconds / 1e6 for cache, microseconds in totals.items()}
    marks = {"time_source": source, "is_modelled": context.is_synthetic or source == "modelled"}
    rows = [row | marks for row in gain_rows(metrics, seconds, shuffle_deviations)]
    context.save(TOPIC_CACHE_GAINS, rows)
    return {"time_source": source}


def gain_rows(
    metrics: Sequence[Row], seconds: Mapping[Cache, float], deviations: Mapping[int, float]
) -> list[Summary]:
    """Compare each cache with SDC and Belady of the same capacity, behind the same admission rule."""
    by_name = {Cache.of(row): row for row in metrics}
    rows = []
    for (policy, admission, capacity), miss_seconds in sorted(seconds.items()):
        peers = {name[0]: row for name, row in by_name.items() if name[1:] == (admission, capacity)}
        own, sdc, belady = (peers.get(name, {}).get("hit_rate") for name in (policy, "sdc", "belady"))
        tuned = [name for name in TOPIC_CACHES if name in peers]
        best = max(tuned, key=lambda name: peers[name]["validation_hit_rate"], default=None)
        is_shuffled = (policy, admission) == ("std_shuffled_topics", "none")
        rows.append(
            {name: peers[policy][name] for name in ("policy", "admission", "capacity", "is_oracle")}
            | {
                "hit_rate": own,
                "sdc_hit_rate": sdc,
                "belady_hit_rate": belady,
                "gap_reduction": _gap_reduction(own, sdc, belady),
                "shuffle_deviation": deviations.get(capacity) if is_shuffled else None,
                "miss_seconds": miss_seconds,
                "saved_seconds": None if sdc is None else seconds[Cache.of(peers["sdc"])] - miss_seconds,
                "is_best": policy == best,
            }
        )
    return rows


def _gap_reduction(own: float | None, sdc: float | None, belady: float | None) -> float | None:
    """Return the share of the gap that is closed, or None where SDC's preloaded entries match Belady."""
    if own is None or sdc is None or belady is None or belady <= sdc:
        return None
    return (own - sdc) / (belady - sdc)


def _count_by_topic(trace: Trace, served: Served) -> Counters:
    hits, measured = served.hits, slice(trace.history_end, None)
    groups = trace.columns[TOPIC][measured].astype(np.intp) - NO_TOPIC
    distances = miss_distances(trace, hits)
    values = {
        "requests": None,
        "hits": hits[measured],
        "repeated_misses": distances >= 0,
        "miss_distances": np.maximum(distances, 0),
        "miss_us": trace.derive(measured_us) * ~hits[measured],
    }
    sums = {name: np.bincount(groups, weights).astype(np.int64) for name, weights in values.items()}
    present = np.flatnonzero(sums["requests"])
    return {"topic": present + NO_TOPIC} | {name: total[present] for name, total in sums.items()}


def _topic_row(saved: Row, counts: Row) -> Row:
    repeated = counts["repeated_misses"]
    return {
        **{name: saved[name] for name in (*Cache._fields, "is_oracle")},
        **{name: counts[name] for name in ("requests", "hits", "repeated_misses")},
        "topic": None if counts["topic"] == NO_TOPIC else counts["topic"],
        "hit_rate": counts["hits"] / counts["requests"],
        "average_miss_distance": ratio(counts["miss_distances"], repeated),
    }


def miss_distances(trace: Trace, hits: Hits) -> NDArray[np.int64]:
    """Return, for each measured miss, the searches of the whole log since the key's last measured miss.

    It is the paper's measure of a topic's locality. A hit, and a key's first measured miss, get -1.
    """
    start = trace.history_end
    return _distances(trace.keys[start:], trace.key_count, trace.seq[start:], hits[start:])


@kernel
def _distances(keys: Keys, key_count: int, seq: NDArray[np.int64], hits: Hits) -> NDArray[np.int64]:
    distances = np.full(len(keys), -1, np.int64)
    last_miss = np.full(key_count, -1, np.int64)
    for now, key in enumerate(keys):
        if not hits[now]:
            if last_miss[key] >= 0:
                distances[now] = seq[now] - last_miss[key] - 1
            last_miss[key] = seq[now]
    return distances


def with_miss_times(context: Context, searches: DataFrame) -> tuple[DataFrame, str]:
    """Return the searches with this study's `COST`, and whether that is logged or modelled.

    The model has the lists of history's terms in memory, which is nearest to the paper's index. It prices
    only the test phase.
    """
    if time_source(context) != "modelled":
        return searches, "logged"
    costs = context.settings[ResponseTime].model_copy(update={"list_cache_shares": (1.0,)})
    times = miss_costs(context, costs).selectExpr("seq", f"miss_ms[0] AS {COST}")
    return searches.drop(COST).join(times, "seq", "left"), "modelled"
