"""Learn from the statistics what the log does not show: request_cache=true, and the bytes of entries."""

from dataclasses import replace
from math import inf

from cachecast.engines.checking import covers_lookups
from cachecast.engines.counters import Reported
from cachecast.engines.elasticsearch.cache import RequestCache
from cachecast.engines.elasticsearch.config import SIZE
from cachecast.engines.model import Setting
from cachecast.engines.tally import HELD, HITS, LOOKUPS, UNLIMITED

_LEAST_FULLNESS, _MOST_FULLNESS, _STEPS = -0.5, 3.0, 12


def lookups_of(cache: RequestCache) -> int:
    return int(cache.column("shards")[cache.is_looked_up(cache.today)].sum())


def calibrated(cache: RequestCache, reported: Reported, evictions: int) -> RequestCache:
    """Fit the model to counters, if they are of the log's requests."""
    options = (cache, replace(cache, caches_any_size=True))
    fitting = [each for each in options if covers_lookups(lookups_of(each), reported)]
    cache = min(fitting, key=lambda each: abs(lookups_of(each) - reported.lookups), default=cache)
    kept = reported.lookups - reported.hits - evictions
    if not (fitting and reported.memory_bytes and kept > 0):
        return cache
    setting = cache.today
    if cache.limit(setting) is None:  # A full cache shows the limit that an unknown heap hides.
        setting = setting | {
            SIZE: f"{reported.memory_bytes // len(cache.places) if evictions else UNLIMITED}b"
        }
    low, high = _LEAST_FULLNESS, _MOST_FULLNESS
    for _ in range(_STEPS):
        middle = (low + high) / 2
        is_too_small = (
            _bytes_per_entry(replace(cache, fullness=middle), setting) < reported.memory_bytes / kept
        )
        low, high = (middle, high) if is_too_small else (low, middle)
    return replace(cache, fullness=high) if low > _LEAST_FULLNESS and high < _MOST_FULLNESS else cache


def _bytes_per_entry(cache: RequestCache, setting: Setting) -> float:
    """Divide the bytes held by the misses that were not evicted. This grows with the size of entries whether
    or not the cache is full, and hardly depends on the hits, which so remain a check of the replay."""
    held = kept = 0
    for node in cache.places:
        tally, _, evictions = cache.replayed(node, setting)
        held += tally.memory[HELD]
        kept += (tally.counts[:, LOOKUPS] - tally.counts[:, HITS]).sum() - evictions
    return held / kept if kept else inf
