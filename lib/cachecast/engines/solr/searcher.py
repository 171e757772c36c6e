"""How SolrIndexSearcher takes a request through its two caches, and warms them at a commit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.engines.solr.caffeine import Caffeine, clear, get, put
from cachecast.engines.tally import (
    BYPASSED,
    COMPUTED,
    ENTRIES,
    HELD,
    HITS,
    LOOKUPS,
    PEAK,
    REQUESTS,
    WARMED,
    Tally,
)
from cachecast.sim.freshness.rule import Warming, after_flushes
from cachecast_live.compiled import as_int, helper, kernel, routine

COMMIT, START, LISTENER, UNCACHED, SCORES, NEEDS_SET, FROM_SET, UNSORTED = (1 << bit for bit in range(8))
"""These are a request's flags. A LISTENER request warms a new searcher. NEEDS_SET means that facets need all
its matches, FROM_SET that the filterCache's sets answer it, and UNSORTED that it collects no whole window."""
FILTER, OWN_SET, FACET = range(3)
"""A request looks a set up for an fq, for its own matches, or to count a facet."""

REQUEST = np.dtype(
    {
        "names": ["seconds", "first_set", "key", "depth", "matches", "key_bytes", "sets", "flags", "span"],
        "formats": ["f8", "i8", "i4", "i4", "i4", "i4", "i2", "i2", "i1"],
    },
    align=True,
)
"""For a commit, `depth` is the number of commits in a row."""
_ENTRY = np.dtype([("request", "i8"), ("documents", "i4"), ("has_scores", "?")], align=True)
LIST_BYTES = 64


class Core(NamedTuple):
    """The requests that one core received."""

    requests: NDArray[np.void]
    sets: NDArray[np.int32]
    roles: NDArray[np.int8]
    set_bytes: NDArray[np.int64]
    key_count: int


class Rules(NamedTuple):
    window: int
    most_documents: int
    result_warming: Warming
    filter_warming: Warming
    has_results: bool
    has_filters: bool


class Searcher(NamedTuple):
    results: Caffeine
    filters: Caffeine
    entries: NDArray[np.void]
    result_tally: Tally
    filter_tally: Tally


def new_entries(key_count: int) -> NDArray[np.void]:
    return np.zeros(key_count, _ENTRY)


@kernel
def serve(core: Core, rules: Rules, searcher: Searcher) -> None:
    results, filters = searcher.results, searcher.filters
    hottest = np.zeros(max(core.key_count, len(core.set_bytes)), np.int32)
    clear(results, hottest, as_int(0))
    clear(filters, hottest, as_int(0))
    for number, request in enumerate(core.requests):
        results.state[0]["now"] = filters.state[0]["now"] = request["seconds"]
        if request["flags"] & (COMMIT | START):
            _commit(core, rules, searcher, number, hottest)
        else:
            _search(core, rules, searcher, number)
        _measure(results, searcher.result_tally)
        _measure(filters, searcher.filter_tally)


@helper
def _measure(cache: Caffeine, tally: Tally) -> None:
    tally.memory[HELD], tally.memory[ENTRIES] = cache.state[0]["bytes"], cache.state[0]["entries"]
    tally.memory[PEAK] = max(tally.memory[PEAK], tally.memory[HELD])


@helper
def _search(core: Core, rules: Rules, searcher: Searcher, number: int) -> None:
    request = core.requests[number]
    flags, span, key = request["flags"], as_int(request["span"]), as_int(request["key"])
    counts, entry, is_served = searcher.result_tally.counts[span], searcher.entries[key], False
    is_search = not flags & LISTENER
    counts[REQUESTS] += is_search
    searcher.filter_tally.counts[span, REQUESTS] += is_search
    if rules.has_results and not flags & UNCACHED:
        is_found = get(searcher.results, key)
        counts[LOOKUPS] += 1
        counts[HITS] += is_found
        is_deep_enough = entry["documents"] >= min(request["depth"], request["matches"])
        is_served = is_found and is_deep_enough and (entry["has_scores"] or not flags & SCORES)
    else:
        counts[BYPASSED] += 1
    if not is_served:
        _compute(core, rules, searcher, number, as_int(request["depth"]), span)
        counts[WARMED] += not is_search
    for place in range(request["first_set"], request["first_set"] + request["sets"]):
        if core.roles[place] == FACET or (is_served and flags & NEEDS_SET):
            _look_up(core, rules, searcher, as_int(core.sets[place]), span)


@routine
def _compute(core: Core, rules: Rules, searcher: Searcher, number: int, depth: int, span: int) -> None:
    request = core.requests[number]
    flags, is_filtered = request["flags"], False
    searcher.result_tally.counts[span, COMPUTED] += 1
    for place in range(request["first_set"], request["first_set"] + request["sets"]):
        role, key = core.roles[place], as_int(core.sets[place])
        if role == FILTER or (role == OWN_SET and flags & FROM_SET):
            _look_up(core, rules, searcher, key, span)
        elif role == OWN_SET and rules.has_filters and not is_filtered:
            put(searcher.filters, key, core.set_bytes[key], is_computed=False)
        is_filtered |= role == FILTER

    collected = depth if flags & UNSORTED else max(1, -(-depth // rules.window)) * rules.window
    documents = min(collected, request["matches"])
    if rules.has_results and not flags & UNCACHED and documents <= rules.most_documents:
        entry = searcher.entries[request["key"]]
        entry["request"], entry["documents"], entry["has_scores"] = number, documents, flags & SCORES != 0
        size = request["key_bytes"] + LIST_BYTES + documents * (8 if flags & SCORES else 4)
        put(searcher.results, as_int(request["key"]), size, is_computed=False)


@routine
def _look_up(core: Core, rules: Rules, searcher: Searcher, key: int, span: int) -> None:
    counts = searcher.filter_tally.counts[span]
    counts[LOOKUPS if rules.has_filters else BYPASSED] += 1
    if rules.has_filters and get(searcher.filters, key):
        counts[HITS] += 1
        return
    counts[COMPUTED] += 1
    if rules.has_filters:
        put(searcher.filters, key, core.set_bytes[key], is_computed=True)


@helper
def _commit(core: Core, rules: Rules, searcher: Searcher, number: int, hottest: NDArray[np.int32]) -> None:
    """Open a new searcher. The filterCache is warmed first, and counts the lookups that warm the other
    cache."""
    request = core.requests[number]
    span, commits = as_int(request["span"]), 0 if request["flags"] & START else as_int(request["depth"])

    count = _warmed(searcher.filters, rules.filter_warming, commits, searcher.filter_tally.counts[span])
    clear(searcher.filters, hottest, count)
    searcher.filter_tally.counts[span, COMPUTED] += count
    for key in hottest[:count]:
        put(searcher.filters, as_int(key), core.set_bytes[key], is_computed=True)

    count = _warmed(searcher.results, rules.result_warming, commits, searcher.result_tally.counts[span])
    clear(searcher.results, hottest, count)
    for key in hottest[:count]:
        entry = searcher.entries[key]
        depth = 1 if rules.window > 1 else min(entry["documents"], 40)
        _compute(core, rules, searcher, entry["request"], depth, span)


@helper
def _warmed(cache: Caffeine, warming: Warming, commits: int, counts: NDArray[np.int64]) -> int:
    """Return the number of entries to warm. Of commits in a row only the last is replayed, but all are
    counted."""
    kept, queries = after_flushes(cache.state[0]["entries"] if commits > 0 else 0, commits, warming)
    counts[WARMED] += queries
    counts[COMPUTED] += queries - kept
    return kept
