"""Redis, as its configuration and its statistics show it, or as a cache to add."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from cachecast.config.engine import Engine
from cachecast.config.group import in_seconds
from cachecast.config.result_cache import Baseline, ResultSize
from cachecast.config.settings import Settings
from cachecast.engines.config_files import ConfigFiles
from cachecast.engines.counters import Statistics
from cachecast.engines.model import CacheModel, Installation, MissingStatistics, Setting
from cachecast.engines.redis import replay
from cachecast.engines.redis.cache import REDIS, REDIS_8, VALKEY, Overhead, RedisCache, estimated_entry_bytes
from cachecast.engines.redis.config import (
    MEMORY,
    POLICY,
    TTL,
    RedisConfig,
    from_info,
    in_bytes,
    read_config,
)
from cachecast.engines.tally import PEAK
from cachecast.execution.arrow import to_numpy
from cachecast.report.model import listed
from cachecast.sim.keys import dense_ids

_MIN_KEYS = 100
_CLIENT_BYTES = 105_000
"""One client, and the statistics of its commands, add this much to what a server starts with."""


@dataclass
class Redis(Installation):
    today: Setting = field(default_factory=dict)
    is_added: bool = False
    """Whether this Redis is advised in front of another engine, whose commits it cannot see."""
    is_only_a_cache: bool = False
    """Whether this Redis writes nothing to disk, and its policy already lets it evict any key."""
    is_valkey: bool = False

    @classmethod
    def added(cls, settings: Settings) -> "Redis":
        return cls.read("none", settings, None, Statistics())

    @classmethod
    def read(
        cls, name: str, settings: Settings, files: ConfigFiles | None, statistics: Statistics
    ) -> "Redis":
        config, info = read_config(files, statistics.info) if files else RedisConfig(), statistics.info
        redis = cls("redis", settings, config.written, is_added=name != "redis", statistics=statistics)
        redis.is_valkey = "valkey_version" in info if "redis_version" in info else config.is_valkey
        if config.defaults:
            redis.notes.append(
                f"Taken at their defaults: {listed(config.defaults)}. If the server sets them, give its INFO "
                "as engine.counters, and make any change there."
            )
        held = settings[Baseline].capacity
        if files is None and isinstance(held, int) and held and MEMORY not in statistics.info:
            size = redis._overhead.idle + held * redis._entry_bytes()
            policy = "volatile-lru" if redis.is_added else "allkeys-lru"
            redis.today = {MEMORY: str(int(size)), POLICY: policy} | redis._expiry()
            redis.notes.append(
                "Today's cache is replayed as a Redis that has room for baseline.capacity pages."
            )
        elif not redis.is_added:
            given = {MEMORY: "0", POLICY: "noeviction"} | config.setting
            redis.today = given | from_info(statistics.info, given) | redis._expiry()
            writes = config.persists or statistics.info.get("aof_enabled") == "1"
            redis.is_only_a_cache = redis.today[POLICY].startswith("allkeys") and not writes
            if not in_bytes(redis.today[MEMORY]):
                redis.notes.append(
                    f"{redis._product} has no maxmemory, so it keeps every page until that expires."
                )
            if TTL not in redis.today:
                redis.notes.append("Today's pages are taken never to expire. If they do, set engine.ttl.")
        if redis._measured_bytes() is None:
            redis.notes.append(
                f"A cached page is taken to be {settings[ResultSize].result_bytes:,} bytes "
                f"(memory_split.result_bytes), and {redis._product} to hold nothing else."
            )
        return redis

    @property
    def _product(self) -> str:
        return "Valkey" if self.is_valkey and not self.is_added else "Redis"

    @property
    def _version(self) -> list[int]:
        """The version of Redis that the statistics give. Without them it is taken to be 7."""
        given = "" if self.is_added else self.statistics.info.get("redis_version", "")
        return [int(part) for part in re.findall(r"\d{1,4}", given)] or [7]

    @property
    def _overhead(self) -> Overhead:
        is_new = self._version >= [8, 2] or self.today.get(POLICY, "").endswith("lrm")
        usual = VALKEY if self._product == "Valkey" else REDIS_8 if is_new else REDIS
        startup = "" if self.is_added else self.statistics.info.get("used_memory_startup", "")
        return usual._replace(idle=int(startup) + _CLIENT_BYTES) if startup.isdecimal() else usual

    def _expiry(self) -> Setting:
        time = self.settings[Engine].front_ttl if self.is_added else self.settings[Engine].ttl
        return {TTL: _whole_seconds(time)} if time else {}

    def _measured_bytes(self) -> float | None:
        """Return the bytes of a key and its page according to the statistics, if they tell."""
        held = self.statistics.reported().get("")
        if self.is_added or not (held and held.memory_bytes and held.entries and held.entries >= _MIN_KEYS):
            return None
        return max(1, (held.memory_bytes - self._overhead.idle) / held.entries)

    def _entry_bytes(self) -> float:
        page = self.settings[ResultSize].result_bytes
        return self._measured_bytes() or estimated_entry_bytes(page, bool(self._expiry()), self._overhead)

    def model(self, places: Sequence[pa.Table]) -> CacheModel:
        (rows,) = places
        requests = np.zeros(len(rows), replay.REQUEST)
        requests["seconds"], requests["span"] = to_numpy(rows["seconds"]), to_numpy(rows["span"])
        requests["key"], key_count = dense_ids(to_numpy(rows["key"]))
        requests["period"] = 0 if self.is_added else self.flush_periods(requests["seconds"])
        machine = self.statistics.info.get("total_system_memory", "")
        cache = RedisCache(
            [requests],
            key_count,
            self.today,
            self._entry_bytes(),
            new_ttl=_whole_seconds(self.settings[Engine].front_ttl),
            is_only_a_cache=self.is_only_a_cache,
            machine_bytes=int(machine) if machine.isdecimal() and not self.is_added else None,
            idle_bytes=self._overhead.idle,
            has_lfu=self._version >= [4],
        )
        cache.product = self._product
        if self.today.get(POLICY) == "noeviction" and (limit := cache.limit(self.today)):
            held = cache.replay(requests, self.today, 0).memory[PEAK]
            if held + cache.entry_bytes > limit:
                cache.diagnosis = f"Once it is full, {self._product} stores no new page under noeviction."
        page = self.settings[ResultSize]
        is_page_given = page.result_bytes != type(page)().result_bytes
        if not (self.is_added or is_page_given or self._measured_bytes()):
            effect = "The size of a page is unknown, so maxmemory is left as it is."
            cache.missing = MissingStatistics(effect, f"{self._product.lower()}-cli INFO > stats.txt")
        return cache

    @property
    def sees_typed_keys(self) -> bool:
        return self.is_added


def _whole_seconds(time: str) -> int:
    return max(1, int(in_seconds(time)))
