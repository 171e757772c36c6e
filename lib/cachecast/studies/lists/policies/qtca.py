"""QTCA, from "Exploiting query term correlation for list caching in web search engines" (2013).

It is LRU with two additions. A list that has proved itself has the lists of its associates fetched
ahead. A list that is about to be evicted is spared once if one of its associates is cached.

Algorithm 2 fetches ahead at each term, but the text has the query's own reads finish first. The text
is followed unless `fetches_mid_query`, which scores a list that the query waits for as a hit. The
paper does not say where a spared list goes: it stays next in line, or with `renews` becomes the newest.
"""

from typing import NamedTuple

import numpy as np

from cachecast.config.settings import Settings
from cachecast.sim import Counts, Flags, Keys, Params, declare, grid, helper, kernel, starts_of
from cachecast.sim.preload import AHEAD, preload, upcoming
from cachecast.sim.queues import COUNT, NEWER, NOWHERE, QUEUE, Queues, drop, move, new_queues, oldest, push
from cachecast.studies.lists.policies.trace import HISTORY, ListHits, ListTrace
from cachecast.studies.lists.settings import ListCache, Pairs

_CACHE = -1
_SPARED = COUNT


class _Lists(NamedTuple):
    sizes: Counts
    starts: Counts
    associates: Keys
    """The associates of term t are `associates[starts[t] : starts[t + 1]]`, the most confident first."""


class _QtcaRules(NamedTuple):
    capacity: int
    renews: bool
    fetch_after_hits: int
    fetch_after_queries: int
    fetches_mid_query: bool


def _grid(settings: Settings) -> list[Params]:
    cache, pairs = settings[ListCache], settings[Pairs]
    return grid(
        window=pairs.windows,
        support_share=pairs.support_shares,
        confidence=pairs.confidences,
        renews=cache.qtca_renews,
        fetch_after_hits=[cache.qtca_fetch_after_hits],
        fetch_after_queries=[cache.qtca_fetch_after_queries],
        fetches_mid_query=[cache.qtca_fetches_mid_query],
    )


@declare(
    "qtca",
    "is LRU that fetches ahead, and spares, the lists of terms that go together",
    "dynamic",
    needs=(HISTORY,),
    grid_from=_grid,
)
def replay(
    trace: ListTrace,
    capacity: int,
    window: int = 1,
    support_share: float = 0.001,
    confidence: float = 0.5,
    renews: bool = False,
    fetch_after_hits: int = 2,
    fetch_after_queries: int = 0,
    fetches_mid_query: bool = False,
) -> ListHits:
    pairs = trace.extra.pairs
    is_frequent = pairs["support"] / max(1, trace.extra.searches) >= support_share
    pairs = pairs[(pairs["window"] == window) & is_frequent & (pairs["confidence"] >= confidence)]
    order = np.lexsort((pairs["associate"], -pairs["confidence"], pairs["term"]))
    starts = starts_of(np.bincount(pairs["term"], minlength=trace.key_count))
    lists = _Lists(trace.sizes, starts, pairs["associate"][order])
    rules = _QtcaRules(capacity, renews, fetch_after_hits, fetch_after_queries, fetches_mid_query)
    queues = new_queues(trace.key_count, 1)
    return ListHits(*_replay(trace.starts, trace.keys, trace.history_end, lists, queues, rules))


@kernel
def _replay(
    starts: Counts, requests: Keys, first_measured: int, lists: _Lists, queues: Queues, rules: _QtcaRules
) -> tuple[Flags, int]:
    hits = np.zeros(len(requests), np.bool_)
    # Each list has the query that admitted it, and its hits since then.
    residency = np.zeros((len(lists.sizes), 2), np.int64)
    to_fetch = np.empty(len(requests), np.int32)
    room, ahead, waiting = rules.capacity, 0, 0
    for query in range(len(starts) - 1):
        for now in range(starts[query], starts[query + 1]):
            term, soon = requests[now], upcoming(requests, now, AHEAD)
            preload(queues, soon)
            preload(residency, soon)
            preload(lists.starts, soon)
            preload(lists.sizes, soon)
            if _is_cached(queues, term):
                hits[now] = True
                move(queues, _CACHE, term)
                residency[term, 1] += 1
                is_settled = query - residency[term, 0] >= rules.fetch_after_queries
                if is_settled and residency[term, 1] > rules.fetch_after_hits:
                    to_fetch[waiting] = term
                    waiting += lists.starts[term] < lists.starts[term + 1]
            elif lists.sizes[term] <= rules.capacity:
                room = _insert(lists, queues, residency, term, query, room, rules.renews)
            if waiting and (rules.fetches_mid_query or now + 1 == starts[query + 1]):
                room, fetched = _fetch_ahead(lists, queues, residency, to_fetch[:waiting], query, room, rules)
                ahead += fetched if query >= first_measured else 0
                waiting = 0
    return hits, ahead


@helper
def _fetch_ahead(
    lists: _Lists, queues: Queues, residency: Counts, terms: Keys, query: int, room: int, rules: _QtcaRules
) -> tuple[int, int]:
    fetched = 0
    for term in terms:
        for index in range(lists.starts[term], lists.starts[term + 1]):
            associate = lists.associates[index]
            if not _is_cached(queues, associate) and lists.sizes[associate] <= rules.capacity:
                room = _insert(lists, queues, residency, associate, query, room, rules.renews)
                fetched += lists.sizes[associate]
    return room, fetched


@helper
def _insert(
    lists: _Lists, queues: Queues, residency: Counts, term: int, query: int, room: int, renews: bool
) -> int:
    """Make room for a list, cache it, and return the room that is left."""
    while room < lists.sizes[term]:
        victim = oldest(queues, _CACHE)
        if not queues[victim, _SPARED] and _has_cached_associate(lists, queues, victim):
            queues[victim, _SPARED] = True
            if renews:
                move(queues, _CACHE, victim)
                continue
            victim = queues[victim, NEWER]  # There is one: its associate is cached.
        drop(queues, victim)
        room += lists.sizes[victim]
    push(queues, _CACHE, term)
    queues[term, _SPARED] = False
    residency[term, 0], residency[term, 1] = query, 0
    return room - lists.sizes[term]


@helper
def _is_cached(queues: Queues, term: int) -> bool:
    return queues[term, QUEUE] != NOWHERE


@helper
def _has_cached_associate(lists: _Lists, queues: Queues, term: int) -> bool:
    index, end = lists.starts[term], lists.starts[term + 1]
    while index < end and not _is_cached(queues, lists.associates[index]):
        index += 1
    return index < end
