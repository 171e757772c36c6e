"""Tune, measure and save result policies: the part that the result-cache studies share."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.sim import Configuration, Policy, Trace
from cachecast.sim.freshness.rule import Served
from cachecast.sim.shards import ShardedTrace, needed_columns, shard_capacity
from cachecast.sim.tasks import Counters
from cachecast.sim.tuning import chosen, tune_for_hits
from cachecast.storage.frames import rows_of, summed
from cachecast.storage.schema import Row, typed
from cachecast.studies.result import saved_hits
from cachecast.studies.result.engine_rule import rule_in_force
from cachecast.studies.result.tables import RESULT_CACHE_HOURLY, RESULT_CACHE_METRICS, RESULT_CACHE_TUNING

_COUNTERS = ("requests", "hits", "warming_queries")


def phase_trace(context: Context, searches: DataFrame, phase: str) -> ShardedTrace:
    """The trace that ends with a phase, and counts the hits in it."""
    shards = context.settings.replay.partition_count(context.phases.end)
    return ShardedTrace(searches, context.phases.spans()[phase], shards, rule_in_force(context))


def study_policies(
    context: Context, study: str, policies: Sequence[Policy], *, for_tuning: DataFrame, for_test: DataFrame
) -> list[Configuration]:
    """Write a study's rows of the `result_cache_*` tables, and return the tuned configurations.

    Both frames hold every search. The columns of `for_tuning` must rest on nothing from validation
    on, and those of `for_test` on nothing from the test phase on, unless only oracles read them.
    """
    wanted = [policy for policy in policies if context.settings.result_cache.includes(policy.name)]
    if not wanted:
        return []
    validation, test = phase_trace(context, for_tuning, "validation"), phase_trace(context, for_test, "test")
    trials = tune_for_hits(validation, wanted, context.capacities, context.settings.replay.tuning_searches)
    tuned, validation_hits = chosen(trials)
    hours = _measure(context, study, test, tuned)

    requests, hits, warming = (_total(hours, column) for column in _COUNTERS)
    if set(requests.values()) != {len(test.measured)}:
        raise RuntimeError(f"The {study} replay did not see each search of the test phase exactly once.")
    tuning = [
        _row(trial.candidate, trial.totals, len(validation.measured))
        | {"params": trial.candidate.params_json, "chosen": trial.rank == 0}
        for trial in trials
    ]
    hourly = [
        _row(tuned[hour["configuration"]], hour["hits"], hour["requests"]) | {"hour": hour["hour"]}
        for hour in hours
    ]
    metrics = [
        {
            **_row(each, hits[number], requests[number]),
            "is_oracle": each.policy.is_oracle,
            "params": each.params_json,
            "kind": each.policy.kind,
            "validation_hit_rate": validation_hits[number] / len(validation.measured),
            "partitions": test.shards,
            "engine_rule": context.settings.engine.rule,
            "warming_queries": warming[number],
        }
        for number, each in enumerate(tuned)
    ]
    context.save(RESULT_CACHE_TUNING, tuning, study=study)
    context.save(RESULT_CACHE_HOURLY, hourly, study=study)
    context.save(RESULT_CACHE_METRICS, metrics, study=study)
    return tuned


def saved_configuration(row: Row, policies: Sequence[Policy]) -> Configuration:
    """The configuration behind a row of `result_cache_metrics`, to replay it again."""
    by_name = {(policy.name, policy.admission): policy for policy in policies}
    return Configuration(by_name[row["policy"], row["admission"]], row["capacity"], json.loads(row["params"]))


def _measure(
    context: Context, study: str, test: ShardedTrace, configurations: Sequence[Configuration]
) -> list[Row]:
    """`_COUNTERS` for each configuration and hour. The hits are saved if response times will be modelled."""
    replayer, shards = test.replayer, test.shards

    def work(shard: int, trace: Trace, job: tuple[int, Configuration]) -> Counters:
        number, configuration = job
        served = replayer(configuration, shard, trace)
        counters = _count_by_hour(trace, served)
        capacity = shard_capacity(configuration.capacity, shard, shards)
        packed = saved_hits.pack(trace, served.hits, configuration, shard, capacity, len(counters["hour"]))
        return {"configuration": number, **counters, **packed}

    schema = f"configuration int, hour bigint, {typed(_COUNTERS, 'bigint')}, {saved_hits.SCHEMA}"
    counters = test.map(list(enumerate(configurations)), work, schema, needed_columns(configurations))
    try:
        if "learned" in context.settings.studies:
            saved_hits.save(
                context, study, counters.cache(), [each.cache._asdict() for each in configurations]
            )
        return rows_of(
            summed(counters, ["configuration", F.timestamp_seconds("hour").alias("hour")], _COUNTERS)
        )
    finally:
        counters.unpersist()


def _hours(trace: Trace) -> tuple[NDArray[Any], ...]:
    """Each measured hour's start in seconds, its first request, and its number of requests."""
    hours = (trace.seconds[trace.history_end :] // 3600).astype(np.int64) * 3600
    return np.unique(hours, return_index=True, return_counts=True)


def _count_by_hour(trace: Trace, served: Served) -> Counters:
    hours, starts, requests = trace.derive(_hours)
    counts = np.add.reduceat(served.hits[trace.history_end :], starts, dtype=np.int64)
    warming = np.zeros(len(hours), np.int64)
    warming[0] = served.warming_queries  # Only their total is kept.
    return {"hour": hours, "requests": requests, "hits": counts, "warming_queries": warming}


def _total(hours: Sequence[Row], column: str) -> Mapping[int, int]:
    totals: Counter[int] = Counter()
    for hour in hours:
        totals[hour["configuration"]] += hour[column]
    return totals


def _row(configuration: Configuration, hits: int, requests: int) -> Row:
    return configuration.cache._asdict() | {"requests": requests, "hits": hits, "hit_rate": hits / requests}
