"""Redis, as it is run or as a cache to add, and the settings of it that are worth trying."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.config.group import in_seconds
from cachecast.config.settings import Settings
from cachecast.sim.keys import numbered
from cachecast.sim.tasks import to_numpy
from cachecast.studies.engines.config_files import ConfigFiles
from cachecast.studies.engines.model import CacheModel, Installation, Obstacle, Setting, changed, spelled
from cachecast.studies.engines.redis import replay
from cachecast.studies.engines.redis.config import BYTES, MEMORY, POLICY, in_bytes, read_config
from cachecast.studies.engines.tally import ENTRIES, UNLIMITED, Tally, new_tally, uncached

TTL = "EX"
"""The application gives it to SET, in seconds."""
_POLICIES = {"lru": replay.LRU, "lfu": replay.LFU, "ttl": replay.SOONEST_EXPIRY, "random": replay.RANDOM}
_IDLE_BYTES, _IDLE_DOUBT = 980_000, 0.08
"""What Redis 7 counts against maxmemory when it holds nothing and has one client."""
_KEY_BYTES, _EXPIRY_BYTES, _STRING_HEADER = 96, 44, 6


@dataclass
class Redis(Installation):
    today: Setting = field(default_factory=dict)
    is_added: bool = False
    """Whether it is advised in front of another engine, which it cannot see commit."""

    @classmethod
    def read(cls, name: str, settings: Settings, files: ConfigFiles | None) -> "Redis":
        given, written = read_config(files) if files else ({}, {})
        redis = cls("redis", settings, written, is_added=name != "redis")
        redis.notes.append(
            f"A cached page is taken to be {settings.memory_split.result_bytes:,} bytes "
            "(memory_split.result_bytes), and Redis to hold nothing else."
        )
        if not (settings.engine.ttl or settings.engine.flush_every):
            redis.notes.append("Cached results never expire. If they may go stale, set engine.ttl.")
        if name == "redis":
            redis.today = {MEMORY: "0", POLICY: "noeviction"} | given | redis.expiry
            if not in_bytes(redis.today[MEMORY]):
                redis.notes.append("Redis has no maxmemory, so it keeps every page until that expires.")
        if (
            files is None
            and name in ("redis", "none")
            and isinstance(held := settings.baseline.capacity, int)
            and held
        ):
            size = _IDLE_BYTES + held * redis.entry_bytes(redis.expiry)
            redis.today = {MEMORY: str(size), POLICY: "allkeys-lru"} | redis.expiry
            redis.notes.append(
                "Today's cache is replayed as a Redis that has room for baseline.capacity pages."
            )
        return redis

    @property
    def expiry(self) -> Setting:
        """A cache that is added may serve a page for as long as the engine's own would."""
        time = self.settings.engine.ttl or (self.is_added and self.settings.engine.flush_every)
        return {TTL: max(1, int(in_seconds(time)))} if time else {}

    def entry_bytes(self, setting: Setting) -> int:
        """jemalloc has four sizes for each doubling."""
        page = self.settings.memory_split.result_bytes + _STRING_HEADER
        step = max(16, 1 << max(0, (page - 1).bit_length() - 3))
        return -(-page // step) * step + _KEY_BYTES + _EXPIRY_BYTES * (TTL in setting)

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        (rows,) = places
        requests = np.zeros(len(rows), replay.REQUEST)
        requests["seconds"], requests["span"] = to_numpy(rows["seconds"]), to_numpy(rows["span"])
        requests["key"], key_count = numbered(to_numpy(rows["key"]))
        requests["period"] = 0 if self.is_added else self.flush_periods(requests["seconds"])
        return RedisCache(self, [requests], key_count, self.today)


@dataclass
class RedisCache(CacheModel):
    engine: Redis
    places: Sequence[NDArray[np.void]]
    key_count: int
    today: Setting

    name = "keyspace"
    notes = ()
    usual_bytes = 4 << 30

    def replay(self, place: NDArray[np.void], setting: Setting, seed: int) -> Tally:
        if not setting:
            return uncached(place["span"])
        idle = _IDLE_BYTES * (1 + _IDLE_DOUBT * np.random.default_rng(seed).uniform(-1, 1))
        entry, (scope, _, order) = self.engine.entry_bytes(setting), setting[POLICY].partition("-")
        evicts = scope == "allkeys" or (scope == "volatile" and TTL in setting)
        rule = replay.Eviction(
            policy=_POLICIES[order] if evicts else replay.NO_EVICTION,
            entries=max(0, int(((self.limit(setting) or UNLIMITED) - idle) // entry)),
            ttl=float(setting.get(TTL, np.inf)),
            samples=setting.get("maxmemory-samples", 5),
            log_factor=setting.get("lfu-log-factor", 10),
            decay_minutes=setting.get("lfu-decay-time", 1),
        )
        tally = new_tally()
        replay.replay_server(place, self.key_count, rule, seed, tally)
        tally.memory[:ENTRIES] = idle + entry * tally.memory[:ENTRIES]
        return tally

    def limit(self, setting: Setting) -> int | None:
        return in_bytes(setting[MEMORY]) or None

    def sized(self, setting: Setting, size: float) -> Setting:
        return setting | {MEMORY: spelled(size, BYTES)}

    def filling(self, setting: Setting, size: float) -> Setting:
        return setting | {MEMORY: str(int(size))}

    def options(self) -> list[Setting]:
        """LFU forgets a count in minutes, so it is also tried with a memory of hours."""
        base = self.today or {MEMORY: "0"} | self.engine.expiry
        lfu = base | {POLICY: "allkeys-lfu"}
        return [base | {POLICY: "allkeys-lru"}, lfu, lfu | {"lfu-decay-time": 1440}]

    def obstacles(self, advised: Setting) -> Iterator[Obstacle]:
        if TTL in advised:
            cause, remedy = f"A TTL of {advised[TTL]:,} s", "If older results will do, raise engine.ttl."
            yield Obstacle(cause, remedy, (self, advised), (self, changed(advised, **{TTL: None})))
