"""The settings of Redis that are worth trying."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.engines.model import CacheModel, Setting, format_size
from cachecast.engines.redis import replay
from cachecast.engines.redis.config import BYTES, MEMORY, POLICY, TTL, in_bytes
from cachecast.engines.tally import ENTRIES, UNLIMITED, Tally, new_tally, uncached

_IDLE_ERROR = 0.08
_POLICIES = {"lru": replay.LRU, "lfu": replay.LFU, "ttl": replay.SOONEST_EXPIRY, "random": replay.RANDOM}
_POLICIES |= {"lrm": replay.LRM}
_STRING_HEADER = 6
_MIN_NEW_BYTES = 64 << 20
"""A new Redis has room for its clients' buffers, and for pages that are larger than assumed."""
_USUAL_BYTES, _UNKNOWN_MACHINE_GROWTH = 4 << 30, 256 << 20
_MACHINE_SHARE = 0.4
"""Redis gets at most this share of the machine's memory, because a snapshot can double what it holds."""


class Overhead(NamedTuple):
    """The bytes that a server counts against maxmemory, besides its pages."""

    idle: int
    """The bytes of an empty server with one client."""
    key: int
    expiry: int


# These were measured on Redis 7.0, Redis 8.6 and Valkey 9.1. The last two keep a key in its value's object.
REDIS, REDIS_8, VALKEY = Overhead(980_000, 96, 44), Overhead(820_000, 62, 32), Overhead(1_020_000, 56, 22)


def estimated_entry_bytes(page_bytes: int, expires: bool, overhead: Overhead) -> int:
    """Estimate the bytes of a key and its page. jemalloc rounds up to one of four sizes in each doubling."""
    page = page_bytes + _STRING_HEADER
    step = max(16, 1 << max(0, (page - 1).bit_length() - 3))
    return -(-page // step) * step + overhead.key + overhead.expiry * expires


@dataclass
class RedisCache(CacheModel):
    places: Sequence[NDArray[np.void]]
    key_count: int
    today: Setting
    entry_bytes: float
    new_ttl: int
    """The TTL, in seconds, to advise for pages that have none today."""
    is_only_a_cache: bool
    machine_bytes: int | None
    idle_bytes: int
    has_lfu: bool

    name = "keyspace"

    def replay(self, place: NDArray[np.void], setting: Setting, seed: int) -> Tally:
        if not setting:
            return uncached(place["span"])
        idle = self.idle_bytes * (1 + _IDLE_ERROR * np.random.default_rng(seed).uniform(-1, 1))
        scope, _, order = setting[POLICY].partition("-")
        evicts = scope == "allkeys" or (scope == "volatile" and TTL in setting)
        rule = replay.Eviction(
            policy=_POLICIES[order] if evicts else replay.NO_EVICTION,
            entries=max(0, int(((self.limit(setting) or UNLIMITED) - idle) // self.entry_bytes)),
            ttl=float(setting.get(TTL, np.inf)),
            samples=setting.get("maxmemory-samples", 5),
            log_factor=setting.get("lfu-log-factor", 10),
            decay_minutes=setting.get("lfu-decay-time", 1),
        )
        tally = new_tally()
        replay.replay_server(place, self.key_count, rule, seed, tally)
        tally.memory[:ENTRIES] = idle + self.entry_bytes * tally.memory[:ENTRIES]
        return tally

    def limit(self, setting: Setting) -> int | None:
        return in_bytes(setting[MEMORY]) or None

    @property
    def min_bytes(self) -> float:
        return (self.limit(self.today) or inf) if self.today else _MIN_NEW_BYTES

    @property
    def default_budget(self) -> float:
        if self.machine_bytes or not self.today:
            return _USUAL_BYTES
        return (self.limit(self.today) or 0) + _UNKNOWN_MACHINE_GROWTH

    @property
    def max_bytes(self) -> float:
        if self.missing:
            return 0
        return _MACHINE_SHARE * self.machine_bytes if self.machine_bytes else inf

    def resized(self, setting: Setting, size: float) -> Setting:
        return setting | {MEMORY: format_size(size, BYTES)}

    def resized_exactly(self, setting: Setting, size: float) -> Setting:
        return setting | {MEMORY: str(int(size))}

    def options(self) -> list[Setting]:
        """Return the eviction policies to try.

        An allkeys policy could evict other data, so only a Redis that is just a cache gets one. A Redis that
        has such a policy and persists keeps it, because keys without a TTL would fill it under any other.
        LFU forgets a count in minutes, so it is also tried with a memory of hours. LRM is never advised,
        because few servers have it and it ignores hits.
        """
        base, scope = self.today or {MEMORY: "0"}, "allkeys"
        if not self.is_only_a_cache:
            if base.get(POLICY, "").startswith("allkeys"):
                return [base]
            base, scope = base | {TTL: base.get(TTL, self.new_ttl)}, "volatile"
        lru, lfu = (base | {POLICY: f"{scope}-{order}"} for order in ("lru", "lfu"))
        return [lru, lfu, lfu | {"lfu-decay-time": 1440}] if self.has_lfu else [lru]

    def with_ttl(self, setting: Setting, seconds: float) -> Setting | None:
        return setting | {TTL: int(seconds)} if setting.get(TTL, inf) < seconds else None
