"""Bound the caches that can outgrow Solr's heap, and say which figures are missing."""

from collections.abc import Sequence

from cachecast.engines.model import UNKNOWN_HEAP_GROWTH, MissingStatistics, Risk
from cachecast.engines.solr.cache_settings import is_on, limits_of
from cachecast.engines.solr.caches import FilterCache, QueryResultCache
from cachecast.report.by_size import byte_size
from cachecast.report.model import listed

_SAVE_STATISTICS = "curl localhost:8983/solr/admin/metrics > stats.json"


def protect_heap(models: Sequence[QueryResultCache]) -> None:
    """The cores of all the models share one heap."""
    pairs = [(results, results.filters) for results in models if results.filters]
    node, wanted = models[0].node, [[cache.heap_bytes(cache.today) for cache in pair] for pair in pairs]
    needs = node.needs([sum(both) for own in wanted for both in zip(*own, strict=True)])
    larger = max(
        (cache for pair in pairs for cache in pair), key=lambda cache: max(cache.heap_bytes(cache.today))
    )
    held = max(larger.worst_bytes(place, larger.today) for place in larger.places)
    least = "" if larger.knows_bytes(larger.today) else "at least "
    finding = (
        f"{larger.name} can reach {least}{byte_size(held)} in a core, and the caches need "
        f"{byte_size(needs)} of heap while a searcher warms."
    )
    if node.may_be_outgrown_by(needs) and not node.is_outgrown_by(needs):
        models[0].warnings.append(
            f"Today's caches can outgrow the heap, unless it is far above {byte_size(needs)}: {finding}"
        )
    for pair, sizes in zip(pairs, wanted, strict=True):
        for cache, own, share in zip(pair, sizes, node.shares(*map(max, sizes)), strict=True):
            if node.is_outgrown_by(needs) and max(own) > share:
                headline = f"Today's caches can outgrow {node.described}: {finding}"
                cache.risk = Risk(headline, cache.bounded(cache.today, share / cache.waste))
        _note_unknown_sizes(*pair)


def _note_unknown_sizes(results: QueryResultCache, filters: FilterCache) -> None:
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
    if not filters.knows_sets and any(len(place.core.uses) for place in filters.places):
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
