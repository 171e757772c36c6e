"""The replay stage: the result caches that need no model, and the LRU curve."""

from collections.abc import Sequence

from pyspark.sql import DataFrame

from cachecast.context import Context, Summary
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Policy
from cachecast.studies.result.engine_rule import rule_notes
from cachecast.studies.result.lru_curve import ladder_steps, lru_curve, lru_steps
from cachecast.studies.result.measuring import phase_trace, study_policies
from cachecast.studies.result.own.loading import with_own_policies
from cachecast.studies.result.tables import LRU_CURVE


def run(context: Context) -> Summary:
    policies, events = replayed(context)
    study_policies(context, "result", policies, for_tuning=events, for_test=events)

    test, counts = phase_trace(context, events, "test"), context.summary("trace")
    if context.settings.engine.is_set:
        steps, ceiling = ladder_steps(test, context.capacities, counts["distinct_queries"])
    else:
        steps, ceiling = lru_steps(test).cache(), counts["infinite_hits"]
    context.save(LRU_CURVE, lru_curve(steps, len(test.measured)))
    steps.unpersist()

    context.notes.extend(rule_notes(context))
    if test.shards > 1:
        context.notes.append(
            f"Result caches were replayed as {test.shards} shards by key, each with an even share of the "
            "capacity. One undivided cache scores slightly differently."
        )
    return {"partitions": test.shards, "infinite_hits": ceiling}


def replayed(context: Context, phase: str = "test") -> tuple[Sequence[Policy], DataFrame]:
    return list(with_own_policies(context.settings).values()), context.tables.read(EVENTS)
