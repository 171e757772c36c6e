"""Bound the caches that can outgrow Solr's heap, and say which figures are missing."""

from cachecast.engines.model import UNKNOWN_HEAP_GROWTH, MissingStatistics, Risk
from cachecast.engines.solr.cache_settings import is_on, limits_of
from cachecast.engines.solr.caches import FilterCache, QueryResultCache
from cachecast.report.by_size import byte_size
from cachecast.report.model import listed

_SAVE_STATISTICS = "curl localhost:8983/solr/admin/metrics > stats.json"


def protect_heap(results: QueryResultCache, filters: FilterCache) -> None:
    node, caches = results.node, (results, filters)
    wanted = [cache.heap_bytes(cache.today) for cache in caches]
    needs = node.needs([sum(both) for both in zip(*wanted, strict=True)])
    larger = caches[max(wanted[1]) > max(wanted[0])]
    held = max(larger.worst_bytes(place, larger.today) for place in larger.places)
    least = "" if larger.knows_bytes(larger.today) else "at least "
    finding = (
        f"{larger.name} can reach {least}{byte_size(held)} in a core, and the caches need "
        f"{byte_size(needs)} of heap while a searcher warms."
    )
    if node.is_outgrown_by(needs):
        headline = f"Today's caches can outgrow {node.described}: {finding}"
        for cache, own, share in zip(caches, wanted, node.shares(*map(max, wanted)), strict=True):
            if max(own) > share:
                cache.risk = Risk(headline, cache.bounded(cache.today, share / cache.waste))
    elif node.may_be_outgrown_by(needs):
        results.warnings = [
            f"Today's caches can outgrow the heap, unless it is far above {byte_size(needs)}: {finding}"
        ]
    results.other_bytes = max(filters.heap_bytes(filters.safe))
    results.missing = _missing(results, filters)
    if not filters.knows_sets and (limits_of(filters.safe).in_bytes or not is_on(filters.safe)):
        filters.upper_bound = (
            "the size of a filter is unknown, and maxRamMB may hold fewer than were replayed."
        )


def _missing(results: QueryResultCache, filters: FilterCache) -> MissingStatistics | None:
    unknown, effects = [], []
    if results.node.heap is None:
        unknown.append("Solr's heap")
        if filters.risk or results.risk:
            effects.append("the bound may still be too large")
        else:
            effects.append(f"no cache grows by more than {UNKNOWN_HEAP_GROWTH >> 20} MiB on a node")
    if not filters.knows_sets and any(len(place.core.sets) for place in filters.places):
        unknown.append("the number of documents")
        if filters.knows_bytes(filters.safe):
            effects.append("the filterCache is bounded in bytes")
        else:
            effects.append("the filterCache, whose memory grows with them, is left as it is")
    if not unknown:
        return None
    verb = "are" if len(unknown) > 1 else "is"
    subject = listed(unknown)
    return MissingStatistics(
        f"{subject[0].upper()}{subject[1:]} {verb} unknown, so {', and '.join(effects)}.", _SAVE_STATISTICS
    )
