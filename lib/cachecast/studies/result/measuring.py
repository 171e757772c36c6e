"""Tune result policies, replay the test phase and save the figures. All studies of result caches use this."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.advice.candidates import can_serve
from cachecast.config.engine import Engine
from cachecast.config.replay import Replay
from cachecast.config.result_cache import ResultCache
from cachecast.context import Context
from cachecast.execution.arrow import table_of
from cachecast.execution.runtime import Frame
from cachecast.sim import Configuration, Policy, Trace
from cachecast.sim.backend_time import COST, measured_us, share_saved, warming_us
from cachecast.sim.freshness.rule import Served
from cachecast.sim.placement import HotKeys
from cachecast.sim.shards import Counters, ShardedTrace, counter_columns, needed_columns, shard_capacity
from cachecast.sim.tuning import chosen, tune_result_policies
from cachecast.sim.tuning_notes import tuning_notes
from cachecast.storage.schema import Row
from cachecast.studies.result import saved_hits
from cachecast.studies.result.engine_rule import rule_in_force
from cachecast.studies.result.front_replays import measure_live_caches
from cachecast.studies.result.pricing import time_source
from cachecast.studies.result.tables import (
    RESULT_CACHE_HITS,
    RESULT_CACHE_HOURLY,
    RESULT_CACHE_METRICS,
    RESULT_CACHE_TUNING,
)

_COUNTERS = ("requests", "hits", "warming_queries", "miss_us", "warming_us", "uncached_us")


def phase_trace(context: Context, searches: Frame, phase: str) -> ShardedTrace:
    """Return the trace that ends with a phase, and counts the hits in that phase."""
    shards = context.settings[Replay].partition_count(context.phases.end)
    return ShardedTrace(
        context.runtime,
        searches,
        context.phases.spans()[phase],
        shards,
        rule_in_force(context),
        hot=HotKeys.of(context),
    )


def tune_and_measure(
    context: Context, study: str, policies: Sequence[Policy], searches: Mapping[str, Frame]
) -> list[Configuration]:
    """Write a study's rows of `result_cache_*` and `live_cache_metrics`, and return the tuned caches.

    `searches` has a frame for "validation" and one for "test". Each extends `searches_with_costs`, with the
    front key if the live cache can run a policy. Its columns must use nothing from its own phase or later,
    unless only oracles read them.
    """
    wanted = [policy for policy in policies if context.settings[ResultCache].includes(policy.name)]
    if not wanted:
        return []
    validation = phase_trace(context, searches["validation"], "validation")
    test = phase_trace(context, searches["test"], "test")
    trials = tune_result_policies(validation, wanted, context.capacities, context.settings)
    context.notes.extend(tuning_notes(trials))
    tuned, scores = chosen(trials)
    hours = _replay_by_hour(context, study, test, tuned)

    totals: list[Counter[str]] = [Counter() for _ in tuned]
    for hour in hours:
        totals[hour["configuration"]].update({name: hour[name] for name in _COUNTERS})
    if {total["requests"] for total in totals} != {len(test.measured)}:
        raise RuntimeError(f"The {study} replay did not see each search of the test phase exactly once.")
    tuning = [
        _row(trial.candidate, trial.totals.hits, len(validation.measured))
        | {"params": trial.candidate.params_json, "chosen": trial.rank == 0}
        | {"backend_time_saved": trial.totals.time_saved}
        for trial in trials
    ]
    hourly = [
        _row(tuned[hour["configuration"]], hour["hits"], hour["requests"])
        | {"hour": datetime.fromtimestamp(hour["hour"], UTC), "uncached_seconds": hour["uncached_us"] / 1e6}
        | {"backend_seconds": (hour["miss_us"] + hour["warming_us"]) / 1e6}
        for hour in hours
    ]
    metrics = [
        _metrics_row(context, each, total)
        | {"validation_hit_rate": score.hits / len(validation.measured), "partitions": test.shards}
        | {"validation_backend_time_saved": score.time_saved}
        for each, total, score in zip(tuned, totals, scores, strict=True)
    ]
    context.save(RESULT_CACHE_TUNING, tuning, study=study)
    context.save(RESULT_CACHE_HOURLY, hourly, study=study)
    context.save(RESULT_CACHE_METRICS, metrics, study=study)
    if servable := [each for each, row in zip(tuned, metrics, strict=True) if can_serve(row)]:
        measure_live_caches(context, study, servable, validation, test)
    return tuned


def _metrics_row(context: Context, tuned: Configuration, total: Mapping[str, int]) -> Row:
    source = time_source(context)
    return _row(tuned, total["hits"], total["requests"]) | {
        "is_oracle": tuned.policy.is_oracle,
        "is_own": tuned.policy.is_own,
        "params": tuned.params_json,
        "kind": tuned.policy.kind,
        "engine_rule": context.settings[Engine].rule,
        "warming_queries": total["warming_queries"],
        "backend_time_saved": share_saved(total["miss_us"] + total["warming_us"], total["uncached_us"]),
        **{f"{name}_seconds": total[f"{name}_us"] / 1e6 for name in ("miss", "warming", "uncached")},
        "time_source": source,
        "is_modelled": context.is_synthetic or (COST in tuned.policy.needs and source == "modelled"),
    }


def _replay_by_hour(
    context: Context, study: str, test: ShardedTrace, configurations: Sequence[Configuration]
) -> list[Row]:
    """Return the `_COUNTERS` of each configuration and hour. Save the hits if response times need them."""
    replayer, shards, saves_hits = test.replayer, test.shards, "learned" in context.settings.studies

    def work(shard: int, trace: Trace, job: tuple[int, Configuration]) -> pa.Table:
        """Return a row for each hour, and one with no hour for the saved hits."""
        number, configuration = job
        served = replayer(configuration, shard, trace)
        hours = table_of({"configuration": number, **_count_by_hour(trace, served)})
        if not saves_hits:
            return hours
        capacity = shard_capacity(configuration.capacity, shard, shards)
        packed = saved_hits.pack(trace, served.hits, configuration, shard, capacity)
        return pa.concat_tables([hours, packed], promote_options="default")

    returns = counter_columns(["hour", *_COUNTERS]) + (f", {RESULT_CACHE_HITS.columns}" if saves_hits else "")
    replays = test.map(list(enumerate(configurations)), work, returns, needed_columns(configurations, [COST]))
    replays = context.runtime.cache(replays)
    hours = [row for row in test.sum_over_shards(replays, _COUNTERS, ["hour"]) if row["hour"] is not None]
    if saves_hits:
        names = ", ".join(RESULT_CACHE_HITS.types)
        packed = context.runtime.sql(f"SELECT {names} FROM {{replays}} WHERE hour IS NULL", replays=replays)
        context.tables.replace(RESULT_CACHE_HITS, packed, study=study)
    return hours


def _hours(trace: Trace) -> tuple[NDArray[Any], ...]:
    """Return each measured hour's start in seconds, its first request, and its number of requests."""
    hours = (trace.seconds[trace.history_end :] // 3600).astype(np.int64) * 3600
    return np.unique(hours, return_index=True, return_counts=True)


def _count_by_hour(trace: Trace, served: Served) -> Counters:
    hours, starts, requests = trace.derive(_hours)
    hits, costs = served.hits[trace.history_end :], trace.derive(measured_us)
    # Only the totals of warming are known, so they are spread as the requests are.
    so_far = np.append(0, np.cumsum(requests)) / len(hits)
    return {
        "hour": hours,
        "requests": requests,
        "hits": np.add.reduceat(hits, starts, dtype=np.int64),
        "miss_us": np.add.reduceat(costs * ~hits, starts),
        "uncached_us": np.add.reduceat(costs, starts),
        "warming_queries": np.diff(np.rint(served.warming_queries * so_far).astype(np.int64)),
        "warming_us": np.diff(np.rint(warming_us(trace, served) * so_far).astype(np.int64)),
    }


def _row(configuration: Configuration, hits: int, requests: int) -> Row:
    return configuration.cache._asdict() | {"requests": requests, "hits": hits, "hit_rate": hits / requests}
