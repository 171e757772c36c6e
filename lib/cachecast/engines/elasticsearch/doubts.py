"""Say where the log cannot tell the request cache's hits, and what would tell."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cachecast.engines.checking import covers_lookups
from cachecast.engines.counters import Reported
from cachecast.engines.elasticsearch.cache import SAVE_STATISTICS, RequestCache
from cachecast.engines.elasticsearch.calibration import lookups_of
from cachecast.engines.elasticsearch.config import SIZE
from cachecast.engines.elasticsearch.requests import UNCOUNTED
from cachecast.engines.model import MAX_UNMODELLED_SHARE, MissingStatistics, Setting
from cachecast.engines.tally import UNLIMITED
from cachecast.sim.trace import Hits

_MAX_SPREAD = 0.03
"""The middle of a wider range of hit rates may be more than 1.5 points from the truth."""
_MAX_REFRESHED, _FEW = 0.01, 0.05
_SLOW_LOG = "Give the data nodes' slow logs, with a threshold of 0."


def add_doubts(
    cache: RequestCache, reported: Reported | None, statistics: Counter[str], is_one_node: bool, budget: float
) -> None:
    """`budget` is the most bytes that the advice may give a node."""
    is_stored, requests = cache.is_looked_up(cache.today), int(cache.column("shards").sum())
    if is_stored.mean() < _FEW:
        cache.warnings = [_why_bypassed(cache)]
    # The advice may let in more requests than today's setting does.
    widest = cache.options()[-1] | {SIZE: f"{int(min(budget, UNLIMITED))}b"}
    may_be_stored = cache.is_looked_up(widest)
    cache.upper_bound = _upper_bound(cache, may_be_stored)

    lookups, searched = lookups_of(cache), statistics["search.query_total"]
    is_same_period = covers_lookups(requests, Reported(searched, 0, None))
    if reported and is_same_period and abs(lookups - reported.lookups) > max(0.1 * lookups, 0.02 * requests):
        cache.unknowable = (
            f"the statistics count {reported.lookups:,} lookups where the log gives {lookups:,}, so some "
            "requests set request_cache, or an index sets index.requests.cache.enable, and no log shows "
            "which. The log and statistics of a period in which all are alike would tell."
        )
    elif reported and not reported.lookups and is_stored.mean() >= _FEW:
        cache.unknowable = (
            f"the statistics count no lookup, though {is_stored.mean():.0%} of the log's requests could be "
            "cached. Either they send request_cache=false, or index.requests.cache.enable is false, or the "
            "node has restarted. Check those, and save the statistics again."
        )
    elif (cache.column("is_whole_search") & may_be_stored).any() and not is_one_node:
        cache.unknowable = (
            "the coordinating node's log does not show which nodes and replicas answered, and each has its "
            f"own cache. {_SLOW_LOG} For a cluster of one node, its _nodes/stats will do."
        )
    elif any(node.has_hidden_filters for node in cache.places) and _filters_matter(cache, widest):
        cache.unknowable = (
            "equal requests find different totals in turn, so filtered aliases or roles keep them apart, and "
            'the log does not name those. To show them, add "stats": ["NAME"] to each request\'s body.'
        )
    elif cache.fullness is None and _is_uncertain(cache, widest):
        cache.unknowable = (
            "the hits depend on the size of the aggregations' results, which the log does not give. "
            "Statistics of the log's period (engine.counters) would tell."
        )
    cache.unmodelled = list(_unmodelled(cache, widest))
    if not cache.knows_entries:
        effect = "The cache's memory is unknown without statistics of the log's period."
        cache.missing = cache.missing or MissingStatistics(effect, SAVE_STATISTICS)


def _why_bypassed(cache: RequestCache) -> str:
    causes = {
        "have a size above 0, which needs request_cache=true": cache.column("size") > 0,
        "use now": cache.column("uses_now"),
        "are of a kind that is never cached, such as a DFS search": cache.column("is_refused"),
    }
    found = [f"{has.mean():.0%} {cause}" for cause, has in causes.items() if has.mean() >= _FEW]
    amount = "few requests reach" if cache.is_looked_up(cache.today).any() else "no request reaches"
    return f"As far as the log shows, {amount} the request cache: {'; '.join(found) or 'it is off'}."


def _upper_bound(cache: RequestCache, may_be_stored: Hits) -> str | None:
    # Totals that stop at a limit, or are not counted, cannot show that aliases differ.
    is_blind = (cache.column("total") == UNCOUNTED) & ~cache.column("is_whole_search")
    aliases = (is_blind & may_be_stored).mean() > MAX_UNMODELLED_SHARE
    reasons = ["the log does not name filtered aliases, and each has its own entries."] if aliases else []
    if cache.refresh_every is None:
        reasons.append(
            f"{'The' if aliases else 'the'} log shows no refresh, and each that changes a shard empties its "
            "part of the cache. If the index is written to, set engine.flush_every."
        )
    return " ".join(reasons) or None


def _filters_matter(cache: RequestCache, widest: Setting) -> bool:
    return _is_uncertain(replace(cache, fullness=0.5) if cache.fullness is None else cache, widest)


def _is_uncertain(cache: RequestCache, widest: Setting) -> bool:
    """Say whether the hits have a wide range today, or in the largest cache that could be advised."""
    return max(cache.spread(cache.today), cache.spread(widest)) > _MAX_SPREAD


def _unmodelled(cache: RequestCache, widest: Setting) -> Iterator[str]:
    is_refreshed = np.concatenate([node.totals.is_refreshed for node in cache.places])
    share = (is_refreshed & cache.is_looked_up(widest)).mean()
    if share > _MAX_REFRESHED and cache.refresh_every is None:
        yield (
            f"{share:.0%} of the requests find another total than an equal one before, so the index is "
            "refreshed, and the log does not show when. Set engine.flush_every to the time between refreshes."
        )
    is_dated = cache.column("is_whole_search") & (cache.column("has_dates") | cache.column("uses_now"))
    is_dated &= cache.column("size") <= cache.largest_size(widest)
    if (share := is_dated.mean()) > MAX_UNMODELLED_SHARE:
        yield (
            f"{share:.0%} of the requests have dates, which each shard may take out of the key, and the "
            f"coordinating node's log does not show that. {_SLOW_LOG}"
        )
