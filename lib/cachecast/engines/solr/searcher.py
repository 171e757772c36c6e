"""How SolrIndexSearcher takes a request through its two caches, and warms them at a commit."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.engines.solr.caffeine import Caffeine, clear, get, list_hottest, put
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

COMMIT, START, WARMING, LISTENER, UNCACHED, SCORES, UNSORTED, NO_SEARCH, BOUND = (
    1 << bit for bit in range(9)
)
"""These are a request's flags. WARMING is when the searcher of the next commit starts to warm, and a LISTENER
request warms it too. An UNSORTED request collects no whole window, and a NO_SEARCH one only counts facets.
The result of a BOUND request is valid while its first set stays in the filterCache."""
EVENT = COMMIT | START | WARMING
PARSING, COMPUTING, SERVING, AFTERWARDS, COLLATING, STORED = (1 << bit for bit in range(6))
"""These say when a request uses a set: before it looks for its result, while that is computed, when that was
found, in any case after it, or in its hidden searches. A STORED set is put without a lookup."""

REQUEST = np.dtype(
    {
        "names": [
            "seconds",
            "first_use",
            "took",
            "key",
            "depth",
            "matches",
            "key_bytes",
            "uses",
            "hidden",
            "flags",
            "span",
        ],
        "formats": ["f8", "i8", "f4", "i4", "i4", "i4", "i4", "i4", "i4", "i2", "i1"],
    },
    align=True,
)
"""For a commit, `depth` is the number of commits in a row. `hidden` is a place in `Core.hidden`."""
USE = np.dtype([("key", "i4"), ("inner", "i4"), ("when", "i1")], align=True)
"""`inner` is the number of uses after this one that happen only if its set has to be computed."""
_ENTRY = np.dtype(
    [("request", "i8"), ("ready", "f8"), ("documents", "i4"), ("has_scores", "?"), ("is_hidden", "?")],
    align=True,
)
_SET = np.dtype([("use", "i8"), ("request", "i8")])
LIST_BYTES = 64
_HALF_A_MILLISECOND = 0.0005


class Core(NamedTuple):
    """The requests that one core received."""

    requests: NDArray[np.void]
    uses: NDArray[np.void]
    set_bytes: NDArray[np.int64]
    hidden: NDArray[np.int64]
    """The first key of each group of searches that Solr makes unlogged. The last item is the number of
    keys."""
    keeps_last: NDArray[np.bool_]
    """Whether the last search of each group is stored. One that stops at its first match is not."""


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
    sets: NDArray[np.void]
    """The use and the request that last computed each set."""
    result_tally: Tally
    filter_tally: Tally


def new_entries(core: Core) -> tuple[NDArray[np.void], NDArray[np.void]]:
    return np.zeros(core.hidden[-1], _ENTRY), np.zeros(len(core.set_bytes), _SET)


@kernel
def serve(core: Core, rules: Rules, searcher: Searcher) -> None:
    results, filters = searcher.results, searcher.filters
    hot_results, hot_filters = np.zeros(core.hidden[-1], np.int32), np.zeros(len(core.set_bytes), np.int32)
    result_count = filter_count = as_int(0)
    is_warming, uncounted_from = False, np.inf
    clear(results)
    clear(filters)
    for number, request in enumerate(core.requests):
        results.state[0]["now"] = filters.state[0]["now"] = request["seconds"]
        if request["flags"] & EVENT == 0:
            counts = searcher.filter_tally.counts[request["span"]]
            lookups, hits = counts[LOOKUPS], counts[HITS]
            _search(core, rules, searcher, number)
            if is_warming and request["seconds"] >= uncounted_from:
                counts[LOOKUPS], counts[HITS] = lookups, hits
        else:
            if request["flags"] & START or not is_warming:
                result_count = _choose(
                    results, rules.result_warming, request, searcher.result_tally, hot_results
                )
                filter_count = _choose(
                    filters, rules.filter_warming, request, searcher.filter_tally, hot_filters
                )
            is_warming = request["flags"] & WARMING != 0
            # The new filterCache takes the counters over once it is warm, while the results are yet to be
            # warmed.
            uncounted_from = request["seconds"] + request["took"] * filter_count / max(
                1, filter_count + result_count
            )
            if not is_warming:
                _register(
                    core, rules, searcher, number, hot_results[:result_count], hot_filters[:filter_count]
                )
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
    counts, entry = searcher.result_tally.counts[span], searcher.entries[key]
    is_search, is_served = not flags & (LISTENER | NO_SEARCH), flags & NO_SEARCH != 0
    counts[REQUESTS] += is_search
    searcher.filter_tally.counts[span, REQUESTS] += is_search
    _use_sets(core, rules, searcher, number, as_int(PARSING), number)
    if rules.has_results and not flags & (UNCACHED | NO_SEARCH):
        is_stale = (
            flags & BOUND
            and searcher.sets[core.uses[request["first_use"]]["key"]]["request"] > entry["request"]
        )
        is_found = _find(searcher, key, request, counts, is_stale)
        is_deep_enough = entry["documents"] >= min(request["depth"], request["matches"])
        is_served = is_found and is_deep_enough and (entry["has_scores"] or not flags & SCORES)
    else:
        counts[BYPASSED] += not is_served
    if is_served:
        _use_sets(core, rules, searcher, number, as_int(SERVING), number)
    else:
        _compute(core, rules, searcher, number, as_int(request["depth"]), number)
        counts[WARMED] += not is_search
    _use_sets(core, rules, searcher, number, as_int(AFTERWARDS), number)

    group = request["hidden"]
    for key in range(core.hidden[group], core.hidden[group + 1]):
        counts[REQUESTS] += 1
        counts[BYPASSED] += not rules.has_results
        if not (rules.has_results and _find(searcher, key, request, counts, False)):
            is_kept = key + 1 < core.hidden[group + 1] or core.keeps_last[group]
            _compute_hidden(core, rules, searcher, number, key, is_kept, number)


@helper
def _find(searcher: Searcher, key: int, request: np.void, counts: NDArray[np.int64], is_stale: bool) -> bool:
    """Look for a result. One that an earlier request is still computing is not there yet."""
    entry, ends = searcher.entries[key], request["seconds"] + request["took"]
    is_due = request["seconds"] + _HALF_A_MILLISECOND < entry["ready"]
    is_found = not (is_due or is_stale) and get(searcher.results, key)
    if not is_found:
        entry["ready"] = min(entry["ready"], ends) if is_due else ends
    counts[LOOKUPS] += 1
    counts[HITS] += is_found
    return is_found


@routine
def _compute(core: Core, rules: Rules, searcher: Searcher, number: int, depth: int, now: int) -> None:
    """Compute the result of request `number`, during request `now`. The two differ while a searcher warms."""
    request = core.requests[number]
    flags = request["flags"]
    searcher.result_tally.counts[core.requests[now]["span"], COMPUTED] += 1
    _use_sets(core, rules, searcher, number, as_int(COMPUTING), now)
    collected = depth if flags & UNSORTED else max(1, -(-depth // rules.window)) * rules.window
    documents = min(collected, request["matches"])
    if rules.has_results and not flags & UNCACHED and documents <= rules.most_documents:
        entry = searcher.entries[request["key"]]
        entry["request"], entry["documents"], entry["has_scores"] = number, documents, flags & SCORES != 0
        size = request["key_bytes"] + LIST_BYTES + documents * (8 if flags & SCORES else 4)
        put(searcher.results, as_int(request["key"]), size, is_computed=False)


@routine
def _compute_hidden(
    core: Core, rules: Rules, searcher: Searcher, number: int, key: int, is_kept: bool, now: int
) -> None:
    searcher.result_tally.counts[core.requests[now]["span"], COMPUTED] += 1
    for _ in range(2):  # The collator takes the request's filters over, and then parses them again.
        _use_sets(core, rules, searcher, number, as_int(COLLATING), now)
    if rules.has_results and is_kept:
        searcher.entries[key]["request"], searcher.entries[key]["is_hidden"] = number, True
        put(searcher.results, key, as_int(core.requests[number]["key_bytes"] + LIST_BYTES), is_computed=False)


@routine
def _use_sets(core: Core, rules: Rules, searcher: Searcher, number: int, when: int, now: int) -> None:
    request, counts = core.requests[number], searcher.filter_tally.counts[core.requests[now]["span"]]
    place = request["first_use"]
    while place < request["first_use"] + request["uses"]:
        use = core.uses[place]
        is_used = use["when"] & when != 0
        if is_used and use["when"] & STORED:
            _store(core, rules, searcher, place, now, False)
        elif is_used:
            counts[LOOKUPS if rules.has_filters else BYPASSED] += 1
            if rules.has_filters and get(searcher.filters, as_int(use["key"])):
                counts[HITS] += 1
                place += use["inner"]
            else:
                counts[COMPUTED] += 1
                _store(core, rules, searcher, place, now, True)
        place += 1


@routine
def _store(core: Core, rules: Rules, searcher: Searcher, place: int, now: int, is_computed: bool) -> None:
    key = as_int(core.uses[place]["key"])
    if rules.has_filters:
        searcher.sets[key]["use"], searcher.sets[key]["request"] = place, now
        put(searcher.filters, key, core.set_bytes[key], is_computed)


@helper
def _choose(
    cache: Caffeine, warming: Warming, event: np.void, tally: Tally, hottest: NDArray[np.int32]
) -> int:
    """List the entries to warm, and count them. Of commits in a row only the last is replayed."""
    commits = 0 if event["flags"] & START else as_int(event["depth"])
    kept, queries = after_flushes(cache.state[0]["entries"] if commits > 0 else 0, commits, warming)
    tally.counts[event["span"], WARMED] += queries
    tally.counts[event["span"], COMPUTED] += queries - kept
    list_hottest(cache, hottest[:kept])
    return kept


@helper
def _register(
    core: Core,
    rules: Rules,
    searcher: Searcher,
    now: int,
    results: NDArray[np.int32],
    filters: NDArray[np.int32],
) -> None:
    """Open a new searcher. The filterCache is warmed first, and counts the lookups that warm the other
    cache."""
    clear(searcher.filters)
    searcher.filter_tally.counts[core.requests[now]["span"], COMPUTED] += len(filters)
    for key in filters:
        _store(core, rules, searcher, searcher.sets[key]["use"], now, True)
    clear(searcher.results)
    for key in results:
        entry = searcher.entries[key]
        if entry["is_hidden"]:
            _compute_hidden(core, rules, searcher, entry["request"], as_int(key), True, now)
        else:
            depth = 1 if rules.window > 1 else min(entry["documents"], 40)
            _compute(core, rules, searcher, entry["request"], depth, now)
