"""Build the initial state of the policies with a model, from the scores that the replay used.

The models are the ones that were measured, so they know nothing of the test phase.
"""

import numpy as np
import pyarrow.compute as pc

from cachecast.ml.hazard import HazardModel
from cachecast.sim import static_hits
from cachecast.sim.heap import held_keys
from cachecast.sim.live import RESERVE_SHARE
from cachecast.sim.static import static_size
from cachecast.studies.learned.shared import HIT_DENSITY, LEARNED_SCORES, checked_models, replay_segments
from cachecast.studies.live.choice import replayed_policy
from cachecast.studies.live.costs import add_costs
from cachecast.studies.live.features import learned_parts
from cachecast.studies.live.source_log import BundleParts, Shard, ShardState, SourceLog
from cachecast_live.learned.hit_density import LEVELS_PER_DOUBLING, MIN_COST_MS, STEP_AGES


def mlsdc(log: SourceLog) -> BundleParts:
    params, policy = log.chosen.params, replayed_policy("mlsdc")
    stored = set(policy.reads) & set(log.run.shared_table(LEARNED_SCORES).schema.names)

    def shard_state(shard: Shard) -> ShardState:
        trace = shard.trace
        static = policy.ranked(trace, params)[: static_size(shard.capacity, params["static_share"])]
        size, length = shard.capacity - len(static), max(1, round(shard.capacity * params["segment_size"]))
        missed = np.flatnonzero(~static_hits(trace, static, len(static)))
        _, heap = replay_segments(trace, missed, size, length, params["singleton_weight"])
        entries = [{"key": key} for key in static]
        entries += [
            {"key": key, "priority": heap.entries[key]["priority"], "seq": log.latest[shard.ids[key]]}
            for key in held_keys(heap)
        ]
        segment_starts = trace.seq[::length]
        fields = {"dynamic_entries": size, "searches": len(trace.keys), "segment_length": length}
        fields["segment_start"] = segment_starts[-1] if len(segment_starts) else 0
        return ShardState(shard, fields, entries)

    parts, records = learned_parts(log, checked_models(log.run, ["iat_next", "singleton"]))
    scores = {name: log.column(LEARNED_SCORES, name) for name in stored}
    parts.states = list(map(shard_state, log.shards(scores)))
    parts.contents["history.records"] = records.tobytes()
    return parts


def hazard(log: SourceLog) -> BundleParts:
    # The singleton model shows whether the models are this run's.
    model = checked_models(log.run, ["singleton", "hazard"])["hazard"]
    parts, records = learned_parts(log, {"hazard": model})
    costs = add_costs(log, parts, records) if log.chosen.policy == "hazard_cost" else None
    stored = log.at_latest(LEARNED_SCORES, HIT_DENSITY)[HIT_DENSITY]
    levels = pc.list_flatten(stored).to_numpy().reshape(len(stored), -1)
    ages = np.searchsorted(STEP_AGES[: levels.shape[1]], log.end - log.latest, side="right") - 1
    priorities = levels[np.arange(len(levels)), ages].astype(np.float64)
    if costs is not None:
        priorities += LEVELS_PER_DOUBLING * np.log2(np.maximum(costs, MIN_COST_MS))

    for shard in log.shards():
        reserve = RESERVE_SHARE * shard.capacity if log.chosen.params.get("nightly") else 0
        best = np.lexsort((log.latest[shard.ids], priorities[shard.ids]))[::-1][: shard.capacity + reserve]
        entries = [
            {
                "key": key,
                "levels": levels[id].tolist(),
                "seq": log.latest[id],
                "ms": None if costs is None else costs[id],
            }
            for key, id in zip(best, shard.ids[best], strict=True)
        ]
        entries[shard.capacity :] = [entry | {"is_reserve": True} for entry in entries[shard.capacity :]]
        fields = {"capacity": shard.capacity, "reserve_entries": reserve}
        parts.states.append(ShardState(shard, fields, entries))
    parts.manifest |= {"age_steps": levels.shape[1], "bucket_edges": HazardModel(model).edges.tolist()}
    parts.contents["history.records"] = records.tobytes()
    return parts
