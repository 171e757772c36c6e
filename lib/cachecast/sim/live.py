"""What the live cache remembers, and the memory that it takes. `benchmarks/live_memory.py` checks the sum."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from cachecast.config.group import in_seconds
from cachecast.storage.schema import Row

RESERVE_SHARE = 2
"""The number of evicted keys that hazard's nightly job chooses from, as a multiple of the capacity."""
DAY_HEADROOM = 1.5
"""The windows of the features have room for this many times the searches of the log's busiest day."""

LONGER_TTLS = (("an hour", "hour", 3600.0), ("a day", "day", 86_400.0))
"""The TTLs that are also replayed, each as its words, its column's prefix and its seconds."""

_MAX_HISTORY_BYTES = 256_000_000
_CODE, _NUMBA, _SPELLER = 3_500_000, 147_000_000, 70_000_000
_WINDOW_BYTES = 4 * 38  # A search uses its key and about three terms.


class _MemoryUse(NamedTuple):
    """The bytes that a policy needs besides its pages."""

    fixed: int
    """The bytes of the models, and of the libraries that run them."""
    entry: int
    """The bytes of each entry, without its page."""
    remembered_key: int = 0
    tables: int = 0
    """The bytes of topics, list lengths or costs for each distinct key of the log."""


_MEMORY_USE = {
    "sdc": _MemoryUse(0, 600),
    "sdc_daily": _MemoryUse(0, 900, 30),
    "std_sdc_c2": _MemoryUse(0, 600, tables=12),
    "mlsdc": _MemoryUse(_NUMBA + _SPELLER, 600, 208, 12),
    "hazard": _MemoryUse(_NUMBA, 800, 208),
    "hazard_cost": _MemoryUse(_NUMBA, 800, 208, 12),
}


def longer_ttls(ttl: str) -> list[tuple[str, str]]:
    """Return the words and the column of `live_cache_metrics` for each longer one of `LONGER_TTLS`."""
    return [(words, f"{name}_hit_rate") for words, name, seconds in LONGER_TTLS if seconds > in_seconds(ttl)]


def short_test_note(ttl: str, test_seconds: float) -> str:
    """Name the first quoted TTL that outlasts the test phase, which cannot show all that it costs."""
    own = in_seconds(ttl)
    quoted = [(ttl, own), *((words, seconds) for words, _, seconds in LONGER_TTLS if seconds > own)]
    for words, seconds in quoted:
        if seconds > test_seconds:
            return f"The test phase is shorter than {words}, so with such a TTL the hit rate may be lower."
    return ""


def history_keys(policy: str, capacity: int, distinct_keys: int) -> int:
    """Return how many keys to remember: all of the log's, as in the replay, up to a limit on memory."""
    each = _MEMORY_USE[policy].remembered_key
    return each and min(distinct_keys, max(20 * capacity, _MAX_HISTORY_BYTES // each))


@dataclass(frozen=True)
class Footprint:
    page_bytes: int
    distinct_keys: int
    busiest_day: int
    """The number of searches on the log's busiest day."""

    def of(self, policy: str, capacity: int) -> int:
        """Return the bytes of the cache when it and its history are full."""
        return capacity * self.page_bytes + self.overhead(policy, capacity)

    def overhead(self, policy: str, capacity: int) -> int:
        use = _MEMORY_USE[policy]
        history = use.remembered_key * history_keys(policy, capacity, self.distinct_keys)
        windows = round(DAY_HEADROOM * self.busiest_day * _WINDOW_BYTES) if use.fixed else 0
        return _CODE + use.fixed + capacity * use.entry + history + windows + use.tables * self.distinct_keys


def footprint_of(page_bytes: int, trace: Row) -> Footprint:
    """Build the footprint from the trace stage's summary."""
    days = Counter[int]()
    for hour, searches in trace["traffic"]:
        days[hour // 86_400] += searches
    return Footprint(page_bytes, trace["distinct_queries"], max(days.values()))
