"""The cache's counters, and their Prometheus text format."""

from collections.abc import Mapping

COUNTERS = {
    "hits": "Searches answered from the cache.",
    "misses": "Searches that called compute.",
    "joined": "Searches that waited for a call of compute that was under way.",
    "warming_queries": "Calls of compute by warm and by the nightly job.",
    "compute_errors": "Calls of compute that raised.",
    "model_errors": "Searches on which the model failed.",
    "invalidations": "Calls of invalidate.",
    "reloads": "Bundles taken in by reload.",
}
GAUGES = {
    "entries": "Keys held, with a result or without.",
    "capacity": "The most keys that are held.",
    "log_end_seconds": "The time of the last search that the bundle knows of, since 1970.",
}


class Counters:
    __slots__ = tuple(COUNTERS)

    def __init__(self) -> None:
        self.hits = self.misses = self.joined = self.warming_queries = 0
        self.compute_errors = self.model_errors = self.invalidations = self.reloads = 0


def prometheus_text(stats: Mapping[str, int]) -> str:
    described = [(name, f"cachecast_{name}_total", "counter", about) for name, about in COUNTERS.items()]
    described += [(name, f"cachecast_{name}", "gauge", about) for name, about in GAUGES.items()]
    return "".join(
        f"# HELP {metric} {about}\n# TYPE {metric} {kind}\n{metric} {stats[name]}\n"
        for name, metric, kind, about in described
    )
