"""What TTLs, flushes and normal forms do to LRU and W-TinyLFU, whatever the engine."""

from collections.abc import Sequence
from functools import partial

import pyarrow as pa

from cachecast.config.engine import Engine
from cachecast.config.replay import Replay
from cachecast.context import Context, Skip, Summary
from cachecast.engines.query_sample import sample_by_query
from cachecast.engines.sweep import FORMS, Point, measure, points
from cachecast.engines.tables import ENGINE_METRICS
from cachecast.execution.arrow import table_of, with_columns
from cachecast.execution.hashing import xxhash64
from cachecast.ingest.normalize import KEY_DEFAULTS, normalized
from cachecast.ingest.searches import rest_of_key
from cachecast.ingest.settings import Query
from cachecast.ingest.tables import EVENTS
from cachecast.sim import Trace
from cachecast.sim.freshness.rule import Rule
from cachecast.sim.shards import ShardedTrace
from cachecast.storage.schema import Row, typed
from cachecast.studies.result.shared import phase_seconds
from cachecast_live.forms import Form

_FEWEST_SAMPLED_ENTRIES = 50
_RAISE_IT = "Raise engine.sample_searches"


def run(context: Context) -> None:
    settings, searches = context.settings, context.phases.end
    one_in = -(-searches // min(settings[Engine].sample_searches, settings[Replay].max_task_searches))
    capacities = _capacities(context, one_in)
    swept = list(
        points(capacities, settings[Engine], searches, phase_seconds(context), phase_seconds(context, "test"))
    )
    counters = context.memoize(partial(_replay, context, swept, one_in), "rules", one_in)
    if not counters:
        raise Skip(f"The sample for the TTL and commit figures has no search of the test phase. {_RAISE_IT}.")
    rows = [
        metrics_row(swept[row["number"]], row, settings[Query].normalize, one_in)
        for row in sorted(counters, key=lambda row: row["number"])
    ]
    context.save(ENGINE_METRICS, rows)


def metrics_row(point: Point, counts: Row, form: str, one_in: int) -> Summary:
    rule, requests, hits = Rule.of(point.engine), counts["requests"], counts["hits"]
    return {
        "varied": point.varied,
        "policy": point.policy.name,
        "capacity": point.capacity,
        "normalize": point.form or form,
        "ttl_seconds": rule.ttl,
        "flush_seconds": rule.flush_every,
        "autowarm": str(point.engine.autowarm),
        "requests": requests,
        "hits": hits,
        "hit_rate": hits / requests,
        "warming_queries": counts["warming_queries"],
        "backend_load": (requests - hits + counts["warming_queries"]) / requests,
        "sample_share": 1 / one_in,
    }


def _capacities(context: Context, one_in: int) -> list[int]:
    least = 1 if one_in == 1 else _FEWEST_SAMPLED_ENTRIES * one_in
    capacities = [capacity for capacity in context.capacities if capacity >= least]
    too_small = (
        f"The TTL, commit and normalisation figures come from one in {one_in:,} queries, which is too few "
        f"for a cache of under {least:,} entries. {_RAISE_IT} to include those."
    )
    if not capacities:
        raise Skip(
            too_small if one_in > 1 else "With no entries in the cache, a TTL or a commit costs nothing."
        )
    if any(0 < capacity < least for capacity in context.capacities):
        context.notes.append(too_small)
    return capacities


def _replay(context: Context, swept: Sequence[Point], one_in: int) -> Sequence[Row]:
    # Spelling correction joins queries that have other letters.
    text = "query" if context.settings[Query].correct_spelling else "typed_query"
    runtime, events = (
        context.runtime,
        context.tables.read(EVENTS, ["seq", "ts", "key", text, "typed_query", *KEY_DEFAULTS]),
    )
    sample = sample_by_query(runtime, events, text, context.phases.end, one_in)
    own = None if context.settings[Query].correct_spelling else context.settings[Query].normalize
    columns = f"ts timestamp, {typed(['seq', 'key', *FORMS], 'bigint')}"
    searches = runtime.map_batches(events, lambda rows: _with_keys(sample(rows), own), columns)

    def work(_: int, trace: Trace, job: tuple[int, Point]) -> pa.Table:
        return table_of({"number": job[0], **measure(trace, job[1], one_in)})

    test = ShardedTrace(runtime, searches, context.phases.spans()["test"], shards=1)
    counters = typed(["number", "requests", "hits", "warming_queries"], "bigint")
    return runtime.to_arrow(test.map(list(enumerate(swept)), work, counters, FORMS)).to_pylist()


def _with_keys(rows: pa.Table, own: Form | None) -> pa.Table:
    """`key` is already that of the run's `own` form."""
    typed, rest = rows["typed_query"].combine_chunks(), rest_of_key(rows)
    texts = {form: typed if form == "exact" else normalized(typed, form) for form in FORMS if form != own}
    return with_columns(
        rows, **{form: xxhash64(texts[form], *rest) if form in texts else rows["key"] for form in FORMS}
    )
