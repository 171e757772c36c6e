"""What the statistics and the log tell of each core's documents, of its entries' sizes and of its node."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from cachecast.engines.counters import Statistics
from cachecast.engines.model import Setting
from cachecast.engines.solr.cache_settings import limits_of, replay_core
from cachecast.engines.solr.config import DOCUMENTS, FILTERS, RESULTS
from cachecast.engines.solr.cores import CoreTraffic
from cachecast.engines.solr.heap import Node
from cachecast.engines.tally import ENTRIES, HELD

_MIN_ENTRIES = 8
_MAX_ROUNDS, _TOLERANCE = 3, 0.05


def core_name(place: str) -> str:
    """Return the core's name. A place is a replica's name, or else has the source, the core and the node."""
    return place if "_replica" in place else "".join(place.split()[-2:-1])


def own_statistics(core: str, statistics: Statistics) -> list[str]:
    """Return the cores of the statistics that stand for this core of the log.

    The statistics are of one node, so a replica on another is taken to be like those of its collection.
    """
    named = {place: place.replace(".", "_") for place in statistics.places}
    collection = core.partition("_shard")[0] + "_shard"
    same = [place for place, name in named.items() if name == core]
    return same or [
        place for place, name in named.items() if not (name and core) or name.startswith(collection)
    ]


def measured(
    core: CoreTraffic, caches: Mapping[str, Setting], places: Sequence[str], statistics: Statistics
) -> CoreTraffic:
    """Scale the estimates until a replay of today's settings holds entries as large as the server's."""
    means = {}
    for cache, setting in caches.items():
        fewest = (
            _MIN_ENTRIES if limits_of(setting).in_bytes else min(_MIN_ENTRIES, limits_of(setting).maximum)
        )
        counted = (statistics.reported([place]).get(cache) for place in places)
        sizes = [
            own.memory_bytes / own.entries
            for own in counted
            if own and own.memory_bytes and own.entries and own.entries >= fewest
        ]
        if sizes:
            means[cache] = max(sizes)
    core = replace(core, measured=means)
    for _ in range(_MAX_ROUNDS if means else 0):
        errors = {
            cache: means.get(cache, held) / held if held else 1
            for cache, held in _mean_bytes(core, caches).items()
        }
        core = replace(
            core, key_scale=core.key_scale * errors[RESULTS], set_scale=core.set_scale * errors[FILTERS]
        )
        if all(abs(error - 1) < _TOLERANCE for error in errors.values()):
            break
    return core


def _mean_bytes(core: CoreTraffic, caches: Mapping[str, Setting]) -> dict[str, float]:
    """Return the mean bytes of the entries held at the end of the log, or of all if the cache is then
    empty."""
    searcher = replay_core(core, caches[RESULTS], caches[FILTERS], 0)
    found = {
        RESULTS: (searcher.result_tally.memory, searcher.results.sizes),
        FILTERS: (searcher.filter_tally.memory, core.core.set_bytes),
    }
    return {
        cache: memory[HELD] / memory[ENTRIES] if memory[ENTRIES] else sizes.sum() / max(1, (sizes > 0).sum())
        for cache, (memory, sizes) in found.items()
    }


def node_of(places: Sequence[str], heap: int | None, statistics: Statistics) -> Node:
    """Describe the node that the cores share. The log names the node of a standalone core, but not that of a
    replica of SolrCloud."""
    standalone = [place.split() for place in places if "_replica" not in place]
    by_node = max(Counter((*words[:-2], *words[-1:]) for words in standalone).values(), default=0)
    replicas = {place for place in places if "_replica" in place}
    saved = {place.replace(".", "_") for place in statistics.places} - {""}
    cached = sum(each.memory_bytes or 0 for name, each in statistics.reported().items() if name != DOCUMENTS)
    return Node(
        heap,
        cores=max(1, len(saved), by_node + (0 if saved else len(replicas))),
        busy_cores=max(1, by_node + len(replicas & saved)),
        other_bytes=max(0, statistics.old_generation - 2 * cached),
    )
