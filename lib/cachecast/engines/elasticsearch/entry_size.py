"""Bound the bytes of an entry of the request cache.

An entry holds the request and the shard's result. The log shows only how many documents matched, so the
result is estimated twice: for data that makes it small, and for data that makes it large. The bytes of each
part were measured on Elasticsearch 8.19 and OpenSearch 2.19.
"""

import re
from math import ceil, log2
from typing import Any, NamedTuple

from cachecast.engines.elasticsearch.clocks import interval_seconds

_DAY = 86_400
_KEY_BYTES, _HEADER_BYTES, _BUFFER_BYTES, _PAGE_BYTES = 80, 170, 512, 16_384
_NAMES = re.compile(r'"[^"]*":')
_METRIC_BYTES = {"stats": 36, "extended_stats": 52, "geo_bounds": 60, "top_metrics": 60}


class Data(NamedTuple):
    """What is assumed of the index."""

    values: float
    """The distinct values of a field."""
    term_bytes: int
    source_bytes: int
    seconds: float
    """The time that the documents cover, unless the request bounds it."""
    filled: float
    """The share of a bounded period's buckets that have documents."""
    buckets: int
    """The most buckets of a histogram that the request does not bound."""


SMALL = Data(8, 3, 100, 7 * _DAY, 0.25, 10)
LARGE = Data(1e9, 20, 3000, 1000 * _DAY, 1, 1000)


def request_bytes(text: str) -> float:
    """Estimate the request's binary form, which has the values of its JSON and not their names."""
    return 0.9 * len(_NAMES.sub("", text))


def entry_bytes(source: Any, request: float, hits: float, period: float, data: Data) -> float:
    """`request` is its bytes, and `period` the seconds between its dates, or 0."""
    size = count_of(source, "size", 10)
    returned = min(hits, size and size + count_of(source, "from", 0))
    result = _HEADER_BYTES + request + returned * (6 + 11 * _length(source.get("sort")))
    result += _aggregations(source, hits, period, data)
    # The buffer grows by an eighth at a time, and then by whole pages.
    if result > _PAGE_BYTES:
        return _KEY_BYTES + ceil(min(result, 2**30) / _PAGE_BYTES) * _PAGE_BYTES
    return _KEY_BYTES + (_BUFFER_BYTES if result <= _BUFFER_BYTES else 1.06 * result)


def count_of(options: Any, name: str, default: int) -> int:
    value = str(options.get(name)) if isinstance(options, dict) else ""
    return min(int(value[:18]), 2**30) if value.isdecimal() else default


def _length(listed: Any) -> int:
    return len(listed) if isinstance(listed, list | dict) else 0


def aggregations_of(parent: Any) -> list[dict[str, Any]]:
    named = parent.get("aggregations") or parent.get("aggs")
    return [each for each in named.values() if isinstance(each, dict)] if isinstance(named, dict) else []


def _aggregations(parent: Any, hits: float, period: float, data: Data) -> float:
    total = 0.0
    for aggregation in aggregations_of(parent):
        kind = next((name for name in aggregation if name not in ("aggregations", "aggs", "meta")), "")
        options = aggregation[kind] if isinstance(aggregation.get(kind), dict) else {}
        own, buckets = _result(kind, options, hits, period, data)
        inner = max(hits, data.values) if kind == "global" else hits / max(1, buckets)
        total += own + buckets * _aggregations(aggregation, inner, period, data)
    return total


def _result(kind: str, options: Any, hits: float, period: float, data: Data) -> tuple[float, float]:
    """Return the bytes of one aggregation without those inside it, and the number of its buckets."""
    distinct = min(hits, data.values)
    if kind.endswith(("terms", "_grid", "_text", "composite")):
        size = count_of(options, "size", 10_000 if kind.endswith("_grid") else 10)
        asked = size if kind == "composite" else count_of(options, "shard_size", int(1.5 * size) + 10)
        # Whoever asks for many buckets expects more than a few.
        buckets = min(hits, asked, max(data.values, min(size, 1000) / 4))
        return 25 + buckets * (3 + data.term_bytes), buckets
    if kind.endswith("histogram"):
        buckets = data.buckets
        if kind == "date_histogram":
            interval = next((str(options[name]) for name in options if name.endswith("interval")), "1d")
            step = interval_seconds(interval)
            buckets = 1 + (period * data.filled / step or min(data.seconds / step, 10 * data.buckets))
        return 90 + 11 * min(hits, buckets), min(hits, buckets)
    if listed := _length(options.get("ranges") or options.get("filters")):
        return 20 + 32 * listed, listed
    if kind == "cardinality":  # It keeps a hash of each value, until a HyperLogLog is smaller.
        threshold = min(max(count_of(options, "precision_threshold", 3000), 3), 40_000)
        registers = 2 ** ceil(log2(threshold * 16 / 3))
        return 25 + (4 * distinct if distinct * 16 / 3 <= registers else registers), 0
    if kind == "top_hits":
        fetched = options.get("_source", True)
        source = data.source_bytes if fetched is True else data.source_bytes / 5 if fetched else 0
        return 30 + min(hits, count_of(options, "size", 3)) * (100 + source), 0
    if kind.startswith(("percentile", "median", "boxplot")):
        return 80 + 10 * min(distinct, 900), 0
    return _METRIC_BYTES.get(kind, 18), 1
