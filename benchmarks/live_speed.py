"""The time of the live cache's `get`, beside cachetools and beside a miss of a real Solr.

    python -m benchmarks.live_speed OUT

OUT is a run of the result, learned and topics studies. Solr is that of `make test-engines`. Each cache has
the run's recommended size and gets the test phase's queries. `LRUCache` takes them as they are, and is
locked in two ways: by cachetools' `cached`, and by hand, which is quicker. The caches take turns in
stretches, and the quickest of several rounds counts for each. It exits with 1 if a policy with no model
takes over three times the time of `cached`, or hazard adds over a tenth to a miss.
"""

import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from math import inf
from pathlib import Path
from statistics import mean
from threading import Lock
from time import perf_counter
from typing import Any
from urllib.parse import urlencode

import numpy as np
from cachetools import LRUCache, cached

from benchmarks.live_runs import measured_bundle, searches_of_test_phase, servable
from cachecast.export.finished_run import FinishedRun
from cachecast_live import Cache, Search
from tests.servers import solr_server
from tests.servers.traffic import Traffic

MOST_TIMES_LRU, MOST_OF_A_MISS = 3, 0.1
_ROUNDS, _STRETCH, _SOLR_SEARCHES = 5, 2000, 9000

Feed = Callable[[Sequence[str]], None]


def _lru(capacity: int) -> Feed:
    cache, lock = LRUCache[str, int](capacity), Lock()

    def get(query: str, compute: Callable[[str], int]) -> int:
        with lock:
            value = cache.get(query)
        if value is None:
            value = compute(query)
            with lock:
                cache[query] = value
        return value

    def feed(queries: Sequence[str]) -> None:
        for query in queries:
            get(query, len)

    return feed


def _decorated(capacity: int) -> Feed:
    get = cached(LRUCache[Any, int](capacity), lock=Lock())(len)

    def feed(queries: Sequence[str]) -> None:
        for query in queries:
            get(query)

    return feed


def _live(bundle: Path) -> Feed:
    cache = Cache.load(bundle, ttl=inf)  # As the LRUs have none.
    cache.warm(len)

    def feed(queries: Sequence[str]) -> None:
        for query in queries:
            cache.get(query, len)

    return feed


def times_of_get(bundles: Sequence[Path], capacity: int, queries: Sequence[str]) -> list[float]:
    """Microseconds, the two LRUs' first."""
    stretches = [queries[start : start + _STRETCH] for start in range(0, len(queries), _STRETCH)]
    seconds = np.empty((_ROUNDS, len(stretches), 2 + len(bundles)))
    for of_round in seconds:
        feeds = [_decorated(capacity), _lru(capacity), *map(_live, bundles)]
        for of_stretch, stretch in zip(of_round, stretches, strict=True):
            for number, feed in enumerate(feeds):
                started = perf_counter()
                feed(stretch)
                of_stretch[number] = perf_counter() - started
    return (1e6 * seconds.min(axis=0).sum(axis=0) / len(queries)).tolist()


def times_of_a_miss(bundle: Path, queries: Sequence[str], home: Path) -> tuple[float, float]:
    """The mean microseconds of a miss within `compute`, and outside it. Solr is first warmed by as many
    other searches as a test sends it, and asked over one open connection."""
    words = [" ".join(found) for query in queries if (found := re.findall(r"[a-z0-9]+", query.lower()))]
    warming, timed = words[:_SOLR_SEARCHES], words[_SOLR_SEARCHES : 2 * _SOLR_SEARCHES]
    cache, within, outside = Cache.load(bundle, ttl=inf), list[float](), list[float]()
    with solr_server.started(home) as solr:
        core = solr.filled_core(home, solr_server.SCENARIOS["plain"], Traffic(timed, seed=0))

        def compute(search: Search) -> Any:
            started = perf_counter()
            page = solr.client.call(f"/solr/{core}/select?{urlencode({'q': search.query})}")
            within.append(perf_counter() - started)
            return page

        for query in warming:
            compute(Search(query, 1, {}))
        cache.warm(compute)
        within.clear()
        for query in timed:
            started = perf_counter()
            cache.get(query, compute)
            if len(within) > len(outside):
                outside.append(perf_counter() - started - within[-1])
    return 1e6 * mean(within), 1e6 * mean(outside)


def main(out: str) -> bool:
    run = FinishedRun.open(out)
    queries = [search["typed_query"] for search in searches_of_test_phase(run)]
    rows = servable(run, capacity := run.recommended_capacity())
    with tempfile.TemporaryDirectory() as folder:
        bundles = {row["policy"]: measured_bundle(run, row, folder) for row in rows}
        decorated, lru, *times = times_of_get(list(bundles.values()), capacity, queries)
        print(f"{run.describe()} {capacity:,} entries.\n{'':<12} {'µs':>6} {'/cached':>8} {'/by hand':>8}")
        for name, time in {
            "cached": decorated,
            "by hand": lru,
            **dict(zip(bundles, times, strict=True)),
        }.items():
            print(f"{name:<12} {time:6.2f} {time / decorated:8.2f} {time / lru:8.2f}")
        miss, added = times_of_a_miss(bundles["hazard"], queries, Path(folder))
    print(f"A miss takes Solr {miss:,.0f} µs, and hazard adds {added:,.0f} µs: {added / miss:.1%}")
    plain = [time for row, time in zip(rows, times, strict=True) if row["kind"] != "learned"]
    return max(plain) <= MOST_TIMES_LRU * decorated and added <= MOST_OF_A_MISS * miss


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
