"""The replay stage: the result caches that need no model, and the LRU curve."""

from cachecast.config.engine import Engine
from cachecast.config.result_cache import ResultCache
from cachecast.context import Context, Summary
from cachecast.ingest.tables import EVENTS
from cachecast.sim.shards import Replayed
from cachecast.studies.result.engine_rule import rule_notes
from cachecast.studies.result.front_replays import front_lru_curve
from cachecast.studies.result.lru_curve import ladder_curve, lru_curve
from cachecast.studies.result.measuring import phase_trace, tune_and_measure
from cachecast.studies.result.own.loading import with_own_policies
from cachecast.studies.result.pricing import searches_with_costs
from cachecast.studies.result.tables import LRU_CURVE
from cachecast_live.policies import NAMES


def run(context: Context) -> Summary:
    front = any(map(context.settings[ResultCache].includes, NAMES))
    policies, searches = policies_and_searches(context, front=front)
    tune_and_measure(context, "result", policies, searches)

    test, counts = phase_trace(context, searches["test"], "test"), context.summary("trace")
    if context.settings[Engine].is_set:
        curve, ceiling = ladder_curve(test, context.capacities, counts["distinct_queries"])
        context.save(LRU_CURVE, curve)
    else:
        ceiling = counts["infinite_hits"]
        context.tables.replace(LRU_CURVE, lru_curve(test, context.is_synthetic), run_id=context.run_id)

    context.notes.extend(rule_notes(context))
    if test.shards > 1:
        context.notes.append(
            f"Result caches were replayed as {test.shards} shards by key, each with an even share of the "
            "capacity. One undivided cache scores slightly differently." + test.hot.note(test.shards)
        )
    summary: Summary = {"partitions": test.shards, "infinite_hits": ceiling}
    if front:
        summary["front_lru"] = front_lru_curve(context, test)
    return summary


def policies_and_searches(context: Context, *, front: bool = False) -> Replayed:
    policies = list(with_own_policies(context.settings).values())
    columns = {column for policy in policies for column in policy.reads} & EVENTS.types.keys()
    searches = searches_with_costs(context, *sorted(columns - {"seq", "ts", "key"}), front=front)
    return policies, dict.fromkeys(("validation", "test"), context.runtime.cache(searches))
