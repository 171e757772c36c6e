"""The TTL, flushes and warming that the `engine` settings put on every result cache, with notes on them."""

from collections.abc import Iterator
from datetime import datetime

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.context import Context
from cachecast.errors import InputError
from cachecast.ingest.tables import PHASES
from cachecast.sim.freshness.rule import Rule

_MOST_WARMING_QUERIES = 200_000_000
_MOST_WARMING_PER_SEARCH = 20


def rule_in_force(context: Context) -> Rule:
    """Return the engine's rule, unless its warming would take hours to replay."""
    engine, searches = context.settings[Engine], context.phases.end
    rule = Rule.of(engine)
    if engine.autowarm:
        work = rule.most_warming_queries(context.capacities[-1], searches, phase_seconds(context))
        if work > max(_MOST_WARMING_QUERIES, _MOST_WARMING_PER_SEARCH * searches):
            raise InputError(
                f"With engine.autowarm={engine.autowarm} and engine.flush_every={engine.flush_every}, a "
                f"cache of {context.capacities[-1]:,} entries could run {work / searches:,.0f} warming "
                "queries for each search, and take hours to replay. Warm fewer entries, or flush less often."
            )
    return rule


def phase_seconds(context: Context, phase: str | None = None) -> float:
    """Return the seconds from the first search of the log, or of a phase, to its last."""
    rows = context.tables.rows(PHASES, **({"phase": phase} if phase else {}))
    times: list[datetime] = [row[edge] for row in rows for edge in ("first_ts", "last_ts")]
    return (max(times) - min(times)).total_seconds()


def rule_notes(context: Context) -> Iterator[str]:
    engine = context.settings[Engine]
    if not engine.is_set:
        return
    modelled = (
        "Flushes are simulated for lru and wtinylfu as engines do them, and by a model for other policies. "
        if engine.flush_every
        else ""
    )
    yield (
        f"Every result cache was replayed with {engine.rule}. {modelled}The oracles do not plan for this "
        "rule, so they are no strict bounds."
    )
    if engine.autowarm:
        yield (
            "Warming queries are backend load that hit rates and response times leave out. "
            "result_cache_metrics counts them in warming_queries. wtinylfu is warmed as in Solr, which loses "
            "the order of its entries. Other policies keep theirs, and part of a gain can come from that."
        )
    for name, time in (("ttl", engine.ttl), ("flush_every", engine.flush_every)):
        if time and in_seconds(time) > phase_seconds(context, "test"):
            yield (
                f"The test phase is shorter than engine.{name}, {time}, so hit rates may not show what that "
                "costs. Give a longer log."
            )
