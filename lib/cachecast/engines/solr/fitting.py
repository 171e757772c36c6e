"""Settle from a core's counters what its log does not show: some of its sets, and the spellchecker's
searches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.engines.counters import Reported, Statistics
from cachecast.engines.model import Setting
from cachecast.engines.solr.cache_settings import replay_core
from cachecast.engines.solr.collations import DRAWS, Collations
from cachecast.engines.solr.config import FILTERS, RESULTS
from cachecast.engines.solr.cores import CoreTraffic
from cachecast.engines.solr.events import reaches_the_caches
from cachecast.engines.solr.requests import COLLATES, SHARD
from cachecast.engines.solr.sets import SMALL
from cachecast.engines.tally import HITS, LOOKUPS
from cachecast.report.model import listed

_TOLERANCE, _BEST_GUESSES = 0.015, 6
_ALIKE_PAGES = (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 1)


def with_collations(
    core: CoreTraffic, caches: Mapping[str, Setting], places: Sequence[str], statistics: Statistics
) -> tuple[CoreTraffic, bool]:
    """Add the hidden searches that best explain the counters, and say whether they do.

    Their number follows from the lookups for each request, and the inserts tell how many are stored.
    """
    if not (core.flags & COLLATES).any():
        return core, True
    reported, filters = map(statistics.reported(places).get, (RESULTS, FILTERS))
    is_request = reaches_the_caches(core.flags)
    handlers = pc.unique(core.rows["handler"].filter(is_request)).to_pylist()
    requests = sum(statistics.requests.get((place, name), 0) for place in places for name in handlers)
    if not (reported and reported.lookups and requests) or (core.flags & SHARD).any():
        return core, False
    share = np.count_nonzero(is_request) / requests
    searches = max(0, share * reported.lookups - _counts(core, caches)[0, :, 0].sum())
    misses = reported.lookups - reported.hits
    unstored = share * max(0, misses - (reported.inserts or misses))
    guesses = [
        replace(core, collations=Collations(searches, unstored, draw))
        for draw in range(DRAWS if searches else 1)
    ]
    counts = np.array([_counts(guess, caches) for guess in guesses])
    results, sets = counts.sum(axis=2).transpose(1, 0, 2) / share
    errors = np.abs(results - reported[:2]).max(axis=1) / reported.lookups
    is_off = errors > _TOLERANCE
    if filters and filters.lookups:
        errors += np.abs(sets[:, 0] / filters.lookups - 1)
    # The counters do not say in which phase the searches fell, so the most typical of the best guesses is
    # taken.
    best = np.lexsort((errors, is_off))[: max(1, min(_BEST_GUESSES, np.count_nonzero(~is_off)))]
    chosen = best[np.abs(counts[best] - counts[best].mean(axis=0)).sum(axis=(1, 2, 3)).argmin()]
    return guesses[chosen], not is_off[chosen]


def with_likeliest_sets(
    core: CoreTraffic, caches: Mapping[str, Setting], reported: Reported | None
) -> tuple[CoreTraffic, str | None]:
    """Take the reading of the log that best explains the filterCache's hits. With no counters, say what is
    unknown if the readings differ.

    If the usual filters match every document, Solr keeps the set of a faceted query as it computes the
    result. If not, it computes that set when the result is first served from the cache.
    """
    unknown, readings = [], [core]
    if not core.usual_filters.empty:
        fields = listed(sorted({*core.usual_filters["field"]}), 3)
        unknown.append(f"whether the filters on {fields} match every document")
        readings.append(replace(core, usual_match_all=True))
    if (core.sets["flags"] & SMALL).any():
        unknown.append("which searches expand the same groups")
        readings = [replace(each, alike_pages=share) for each in readings for share in _ALIKE_PAGES]
    if not unknown:
        return core, None
    counts = np.array([_counts(each, caches)[1].sum(axis=0) for each in readings])
    rates = counts[:, 1] / counts[:, 0].clip(1)
    if reported and reported.lookups:
        return readings[int(np.abs(rates - reported.hits / reported.lookups).argmin())], None
    if np.ptp(rates) <= _TOLERANCE:
        return core, None
    return core, f"Its hits depend on {listed(unknown)}, which only Solr's admin/metrics would tell."


def _counts(core: CoreTraffic, caches: Mapping[str, Setting]) -> NDArray[np.int64]:
    """Return the lookups and hits by cache and phase. A copy is replayed, to free its arrays again."""
    searcher = replay_core(replace(core), caches[RESULTS], caches[FILTERS], 0)
    return np.array(
        [tally.counts[:, [LOOKUPS, HITS]] for tally in (searcher.result_tally, searcher.filter_tally)]
    )
