"""Replays of the test phase that describe the topic caches. Nothing is chosen from them."""

import json
import statistics
from collections.abc import Sequence

from pyspark.sql import DataFrame

from cachecast.context import Context
from cachecast.sim import Configuration, Params, Policy
from cachecast.sim.tuning import total_hits
from cachecast.storage.schema import Row
from cachecast.studies.result.shared import phase_trace
from cachecast.studies.topics.policies import POLICIES
from cachecast.studies.topics.policies.grouping import with_shuffle_seed
from cachecast.studies.topics.policies.std import share_grid, with_topic_static_shares
from cachecast.studies.topics.settings import TopicCache
from cachecast.studies.topics.tables import TOPIC_CACHE_SWEEP

SWEPT_PARTS = (0.8, 0.2)
SWEPT_TOPIC_STATIC_SHARE = 0.4
_SHUFFLES = 8


def save_sweep(context: Context, searches: DataFrame, policies: Sequence[Policy]) -> None:
    """Write `topic_cache_sweep`: SDC and C2 at every static share, as in the paper's Figures 8 to 11."""
    points = [
        (Configuration(policy, capacity, params), part)
        for policy in policies
        for part, params in _sweep_points(policy)
        for capacity in context.capacities
    ]
    test = phase_trace(context, searches, "test")
    counts = total_hits(test, [configuration for configuration, _ in points])
    rows = [
        {
            **configuration.cache._asdict(),
            "static_share": configuration.params["static_share"],
            "topic_part": part,
            "requests": len(test.measured),
            "hits": hits,
            "hit_rate": hits / len(test.measured),
            "is_oracle": configuration.policy.is_oracle,
        }
        for (configuration, part), hits in zip(points, counts, strict=True)
    ]
    context.save(TOPIC_CACHE_SWEEP, rows)


def _sweep_points(policy: Policy) -> list[tuple[float, Params]]:
    if policy.name == "sdc":
        return [(0.0, params) for params in policy.grid]
    if policy.name != "std_sdc_c2":
        return []
    return [
        (part, params)
        for part in SWEPT_PARTS
        for params in with_topic_static_shares(share_grid([part]), [SWEPT_TOPIC_STATIC_SHARE])
    ]


def shuffle_deviations(context: Context, searches: DataFrame, metrics: Sequence[Row]) -> dict[int, float]:
    """Return, by capacity, the standard deviation of the shuffled control's hit rate over eight shuffles.

    It shows how large a difference from that control can be luck.
    """
    tuned = [row for row in metrics if (row["policy"], row["admission"]) == ("std_shuffled_topics", "none")]
    if not tuned:
        return {}
    seeds = [context.settings[TopicCache].shuffle_seed + number for number in range(_SHUFFLES)]
    control = POLICIES.load(context.settings)["std_shuffled_topics"]
    shuffles = [with_shuffle_seed(control, seed) for seed in seeds]
    configurations = [
        Configuration(policy, row["capacity"], json.loads(row["params"]))
        for row in tuned
        for policy in shuffles
    ]
    hits = total_hits(phase_trace(context, searches, "test"), configurations)
    return {
        row["capacity"]: statistics.stdev(hits[number * _SHUFFLES :][:_SHUFFLES]) / row["requests"]
        for number, row in enumerate(tuned)
    }
