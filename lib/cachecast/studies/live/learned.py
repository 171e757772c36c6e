"""How the policies with a model start. What they hold comes from the scores that the replay had."""

import numpy as np
import pyarrow.compute as pc

from cachecast.ml.hazard import HazardModel
from cachecast.sim import static_hits
from cachecast.sim.heap import held_keys
from cachecast.sim.live import RESERVE_SHARE
from cachecast.sim.static import static_size
from cachecast.studies.learned.shared import HIT_DENSITY, LEARNED_SCORES, checked_models, segmented
from cachecast.studies.live.costs import add_costs
from cachecast.studies.live.features import learning_stock
from cachecast.studies.live.past import Past, Shard, Start, Stock
from cachecast.studies.live.sources import replayed_policy
from cachecast_live.learned.hit_density import LEAST_MS, LEVELS_PER_DOUBLING, STEP_AGES


def mlsdc(past: Past) -> Stock:
    params, policy = past.shipped.params, replayed_policy("mlsdc")
    stored = set(policy.reads) & set(past.run.shared(LEARNED_SCORES).schema.names)

    def start(shard: Shard) -> Start:
        trace = shard.trace
        static = policy.ranked(trace, params)[: static_size(shard.capacity, params["static_share"])]
        size, length = shard.capacity - len(static), max(1, round(shard.capacity * params["segment_size"]))
        missed = np.flatnonzero(~static_hits(trace, static, len(static)))
        _, heap = segmented(trace, missed, size, length, params["singleton_weight"])
        entries = [{"key": key} for key in static]
        entries += [
            {"key": key, "priority": heap.entries[key]["priority"], "seq": past.latest[shard.ids[key]]}
            for key in held_keys(heap)
        ]
        segment_starts = trace.seq[::length]
        fields = {"dynamic_entries": size, "searches": len(trace.keys), "segment_length": length}
        return Start(
            shard, fields | {"segment_start": segment_starts[-1] if len(segment_starts) else 0}, entries
        )

    stock, records = learning_stock(past, checked_models(past.run, ["iat_next", "singleton"]))
    stock.starts = list(map(start, past.shards({name: past.column(LEARNED_SCORES, name) for name in stored})))
    stock.contents["history.records"] = records.tobytes()
    return stock


def hazard(past: Past) -> Stock:
    # The singleton model shows whether the models are this run's.
    model = checked_models(past.run, ["singleton", "hazard"])["hazard"]
    stock, records = learning_stock(past, {"hazard": model})
    costs = add_costs(past, stock, records) if past.shipped.policy == "hazard_cost" else None
    stored = past.at_latest(LEARNED_SCORES, HIT_DENSITY)[HIT_DENSITY]
    levels = pc.list_flatten(stored).to_numpy().reshape(len(stored), -1)
    ages = np.searchsorted(STEP_AGES[: levels.shape[1]], past.end - past.latest, side="right") - 1
    worths = levels[np.arange(len(levels)), ages].astype(np.float64)
    if costs is not None:
        worths += LEVELS_PER_DOUBLING * np.log2(np.maximum(costs, LEAST_MS))

    for shard in past.shards():
        reserve = RESERVE_SHARE * shard.capacity if past.shipped.params.get("nightly") else 0
        best = np.lexsort((past.latest[shard.ids], worths[shard.ids]))[::-1][: shard.capacity + reserve]
        entries = [
            {
                "key": key,
                "levels": levels[id].tolist(),
                "seq": past.latest[id],
                "ms": None if costs is None else costs[id],
            }
            for key, id in zip(best, shard.ids[best], strict=True)
        ]
        entries[shard.capacity :] = [entry | {"is_reserve": True} for entry in entries[shard.capacity :]]
        stock.starts.append(Start(shard, {"capacity": shard.capacity, "reserve_entries": reserve}, entries))
    stock.manifest |= {"age_steps": levels.shape[1], "bucket_edges": HazardModel(model).edges.tolist()}
    stock.contents["history.records"] = records.tobytes()
    return stock
