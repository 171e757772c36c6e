"""What the settings of Solr's two caches mean for a replay."""

import numpy as np

from cachecast.engines.model import Setting
from cachecast.engines.solr.caffeine import Bounds, new_caffeine
from cachecast.engines.solr.config import MOST_DOCUMENTS, WINDOW
from cachecast.engines.solr.cores import CoreTraffic
from cachecast.engines.solr.heap import MIB
from cachecast.engines.solr.searcher import Rules, Searcher, new_entries, serve
from cachecast.engines.tally import UNLIMITED, new_tally
from cachecast.sim.freshness.rule import Warming

OFF: Setting = {"enabled": "false"}


def limits_of(setting: Setting, scale: float = 1) -> Bounds:
    """Return a cache's limits. With maxRamMB, Solr ignores size. `scale` multiplies a limit in bytes."""
    size, megabytes, idle = (
        setting.get("size", 1024),
        setting.get("maxRamMB", -1) if has_byte_limit(setting) else -1,
        setting.get("maxIdleTime", 0),
    )
    return Bounds(
        maximum=size if megabytes < 0 else int(megabytes * MIB * scale),
        in_bytes=megabytes >= 0,
        initial=min(setting.get("initialSize", 1024), size),
        idle=float(idle) if idle > 0 else np.inf,
        is_async=setting.get("async") != "false",
        is_lru=setting.get("class", "").endswith("LRUCache"),
    )


def has_byte_limit(setting: Setting) -> bool:
    """Say whether the cache's class enforces maxRamMB. The LFUCache of Solr 8 does not."""
    return setting.get("class", "CaffeineCache").endswith(("CaffeineCache", "LRUCache"))


def warming_of(setting: Setting) -> Warming:
    count = setting.get("autowarmCount", 0)
    if isinstance(count, str):
        return Warming(UNLIMITED, min(100, int(count.removesuffix("%"))))
    return Warming(UNLIMITED if count == -1 else max(0, count), 100)


def is_on(setting: Setting) -> bool:
    return setting.get("enabled") != "false"


def replay_core(
    traffic: CoreTraffic, results: Setting, filters: Setting, seed: int, scale: float = 1
) -> Searcher:
    core = traffic.core
    rules = Rules(
        window=max(1, results.get(WINDOW, 1)),
        most_documents=results.get(MOST_DOCUMENTS, UNLIMITED),
        result_warming=warming_of(results),
        filter_warming=warming_of(filters),
        has_results=is_on(results),
        has_filters=is_on(filters),
    )
    searcher = Searcher(
        new_caffeine(int(core.hidden[-1]), limits_of(results, scale), seed),
        new_caffeine(len(core.set_bytes), limits_of(filters, traffic.bytes_per_weight), seed),
        *new_entries(core),
        new_tally(),
        new_tally(),
    )
    serve(core, rules, searcher)
    return searcher
