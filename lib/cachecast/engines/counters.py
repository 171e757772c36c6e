"""Read an engine's saved statistics: its caches' counters, its documents and its heap."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from math import isfinite
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from cachecast.engines.config_files import config_error, read_text
from cachecast.errors import InputError

_SOLR_CACHES = ("queryResultCache", "filterCache", "documentCache")
_NAMES = {
    "cumulative_lookups": "all lookups",
    "cumulative_hits": "all hits",
    **dict.fromkeys(("hits", "hit", "hit_count", "keyspace_hits", "HIT", "UPDATING"), "hits"),
    **dict.fromkeys(("misses", "miss", "miss_count", "keyspace_misses"), "misses"),
    **dict.fromkeys(("MISS", "EXPIRED", "STALE", "REVALIDATED"), "misses"),
    **dict.fromkeys(("ramBytesUsed", "ram_used_bytes", "memory_size_in_bytes"), "memory"),
    **dict.fromkeys(("used_memory", "memory_bytes"), "memory"),
    **dict.fromkeys(("size", "keys"), "entries"),
    "lookups": "lookups",
    **{name: name for name in ("inserts", "evictions")},
    **{f"cumulative_{name}": f"all {name}" for name in ("inserts", "evictions")},
    "BYPASS": "bypassed",
}
# The totals of OpenSearch already hold the figures of the primaries and of each index.
_REQUEST_CACHE = re.compile(
    r"(?!\.indices\.|.*(\.primaries|\.indices\..*|\.caches)\.request_cache).*\.request_cache"
)
_HEAP = re.compile(
    r"\.(memory\.heap\.max(\.value)?|jvm\.memory\.raw\.max|nodes\.[^.]+\.jvm\.mem\.heap_max_in_bytes)$"
)
_OLD_GENERATION = re.compile(r"\.memory\.pools\.[\w -]*(Old|Tenured)[- ]Gen\.used$")
_REQUESTS = re.compile(r"\.QUERY\.([^.]+)\.requests(\.count)?$")
_STATUS = re.compile(
    r"^\s*(?:(\d+)\s+)?(?:.*\W)??(HIT|UPDATING|BYPASS|MISS|EXPIRED|STALE|REVALIDATED)\b(?:\W{1,3}(\d+)\s*$)?",
    re.MULTILINE,
)


class Reported(NamedTuple):
    lookups: int
    hits: int
    memory_bytes: int | None
    entries: int | None = None
    inserts: int | None = None
    evictions: int | None = None


class _Figure(NamedTuple):
    place: str
    """The core of Solr or the node of OpenSearch, if the file names one."""
    path: str
    """The figure's dotted name, as it would be in JSON."""
    value: int


@dataclass
class Statistics:
    """An engine's saved statistics. All fields are empty if the user gave none."""

    counts: dict[tuple[str, str], Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """The counters by place and by the name of Solr's cache. The other engines have one cache, named ""."""
    documents: dict[str, int] = field(default_factory=dict)
    """The maxDoc of each core."""
    index_bytes: dict[str, int] = field(default_factory=dict)
    requests: dict[tuple[str, str], int] = field(default_factory=dict)
    """The requests to each core and handler."""
    heaps: dict[str, int] = field(default_factory=dict)
    old_generation: int = 0
    """The bytes of Solr's heap that long-lived objects take."""
    info: dict[str, str] = field(default_factory=dict)
    """The lines of Redis's INFO."""

    @property
    def places(self) -> set[str]:
        return {place for place, _ in self.counts} | self.documents.keys()

    @property
    def heap(self) -> int | None:
        """The smallest heap among the nodes that answer searches."""
        searched = [size for node, size in self.heaps.items() if self.reported([node]).get("", (0,))[0]]
        return min(searched or self.heaps.values(), default=None)

    def reported(self, places: Collection[str] | None = None) -> dict[str, Reported]:
        """Return each cache's counters, summed over these places or over all."""
        totals: dict[str, Counter[str]] = defaultdict(Counter)
        for (place, cache), counts in self.counts.items():
            if places is None or place in places:
                totals[cache].update(counts)
        return {
            cache: Reported(
                total["all lookups"] or total["lookups"] or total["hits"] + total["misses"],
                total["all hits"] or total["hits"],
                total.get("memory"),
                total.get("entries"),
                total.get("all inserts", total.get("inserts")),
                total.get("all evictions", total.get("evictions")),
            )
            for cache, total in totals.items()
        }


def read_statistics(file: str | None) -> Statistics:
    if file is None:
        return Statistics()
    text, found = read_text(file), Statistics()
    if text.lstrip().startswith("{"):
        figures = _from_json(text, file)
    elif re.search(r"^solr_\w+\{", text, re.MULTILINE):
        figures = _from_prometheus(text, file)
    else:
        found.info = dict(re.findall(r"^([a-z_\d]+):(\S+)[ \t]*$", text, re.MULTILINE))
        figures = _from_lines(text, found.info)
    for place, path, value in figures:
        parent, _, name = path.rpartition(".")
        cache = next((cache for cache in _SOLR_CACHES if cache in parent.split(".")), "")
        if name in _NAMES and (cache or not parent or _REQUEST_CACHE.fullmatch(parent)):
            found.counts[place, cache][_NAMES[name]] += value
        elif name == "maxDoc":
            found.documents[place] = max(value, found.documents.get(place, 0))
        elif name == "sizeInBytes":
            found.index_bytes[place] = value
        elif handler := _REQUESTS.search(path):
            found.requests[place, handler[1]] = found.requests.get((place, handler[1]), 0) + value
        elif value and _HEAP.search(path):
            found.heaps[place] = value
        elif _OLD_GENERATION.search(path):
            found.old_generation = value
    if not (found.counts or found.documents or found.heaps):
        raise InputError(
            f"{file} (engine.counters) counts no cache lookup. Save Solr's admin/metrics, OpenSearch's "
            "_nodes/stats, Redis's INFO, or a count of nginx's $upstream_cache_status."
        )
    return found


def _from_json(text: str, file: str) -> Iterator[_Figure]:
    try:
        values: list[tuple[str, str, object]] = [("", "", json.loads(text))]
    except (ValueError, RecursionError) as error:
        raise config_error(
            file, getattr(error, "lineno", 1), "this is not whole JSON. Save the statistics again."
        ) from None
    for place, path, value in values:  # The list grows as nested objects are found.
        if isinstance(value, dict | list):
            for name, item in value.items() if isinstance(value, dict) else enumerate(value):
                is_place = path in (".nodes", ".status") or str(name).startswith("solr.core.")
                inner = str(name).removeprefix("solr.core.") if is_place else place
                values.append((inner, f"{path}.{name}", item))
        elif whole := re.fullmatch(r"(\d{1,18})(\.0*)?", str(value)):
            yield _Figure(place, path, int(whole[1]))


def _from_prometheus(text: str, file: str) -> Iterator[_Figure]:
    try:
        samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    except (ValueError, IndexError):
        raise InputError(f"{file} (engine.counters) is not whole Prometheus text. Save it again.") from None
    heap_pools = 0  # Solr 10 gives a limit for each pool of the heap that has one.
    for name, labels, value, *_ in samples:
        if not (isfinite(value) and value >= 0):
            continue
        core, kind = (
            labels.get("core", ""),
            next(filter(None, map(labels.get, ("item", "type", "result", "ops"))), None),
        )
        if name == "solr_metrics_core_cache":
            yield _Figure(core, f".{labels.get('cacheType')}.{kind}", int(value))
        elif name.startswith("solr_core_indexsearcher_cache_"):
            measure = kind or name.removeprefix("solr_core_indexsearcher_cache_")
            yield _Figure(core, f".{labels.get('name')}.{measure}", int(value))
        elif kind == "maxDoc" or name == "solr_core_indexsearcher_index_docs":
            yield _Figure(core, ".maxDoc", int(value))
        elif name.startswith(("solr_core_index_size", "solr_metrics_core_index_size")):
            yield _Figure(core, ".sizeInBytes", int(value * (1 << 20 if name.endswith("megabytes") else 1)))
        elif name in ("solr_core_requests_total", "solr_metrics_core_requests_total") and kind in (
            None,
            "requests",
        ):
            yield _Figure(core, f".{labels.get('category')}.{labels.get('handler')}.requests", int(value))
        elif name == "solr_metrics_jvm_heap":
            yield _Figure("", f".memory.{labels.get('memory')}.{kind}", int(value))
        elif name == "solr_metrics_jvm_memory_pools_bytes":
            yield _Figure("", f".memory.pools.{labels.get('space')}.{kind}", int(value))
        elif name == "jvm_memory_limit_bytes" and labels.get("jvm_memory_type") == "heap":
            heap_pools += int(value)
    yield _Figure("", ".memory.heap.max", heap_pools)


def _from_lines(text: str, info: dict[str, str]) -> Iterator[_Figure]:
    """Read Redis's INFO, or nginx's cache statuses, which are either counted or one to a line."""
    for name, value in info.items():
        if count := re.fullmatch(r"(\d{1,18})|keys=(\d{1,18}),.*", value):
            yield _Figure("", name if count[1] else "keys", int(count[1] or count[2]))
    for line in text.split("\n"):
        if found := _STATUS.match(line[-500:]):
            is_count = len(line.split()) <= 2
            yield _Figure("", found[2], int((is_count and (found[1] or found[3])) or 1))
