"""Reduce a line of a slow log to what the request cache sees of it."""

import json
import re
from typing import Any

from cachecast.engines.model import hash64
from cachecast.storage.schema import Row

COLUMNS = "key bigint, size int, bytes int, uses_now boolean, is_refused boolean, has_aggregations boolean"
COLUMNS += ", is_unmodelled boolean"
_PAGE = 10
_DATE_MATH = re.compile(r'"(?:from|to|[gl]te?|origin|min|max)":"now\b|"random_score":\{\}')
_UNMODELLED = re.compile(
    r'"(?:date_histogram|auto_date_histogram|cardinality|top_hits)":\{|"value":"now(?:[-+/]|")'
    r'|"query":"[^"]*(?:[:<>=\[{]|TO )now\b|"(?:gauss|exp|linear)":\{"[^"]+":\{(?![^}]*"origin")'
)
"""This matches results that are far larger than their estimate, and dates that keep a request out of the
cache."""
_UNKNOWN_HITS, _UNKNOWN_BUCKETS = 10_000, 30
# A result is written to a buffer of 512 bytes, which grows if it must.
_KEY_BYTES, _BYTES_PER_CHARACTER, _BUFFER_BYTES = 130, 0.28, 512
_RESULT_BYTES, _HIT_BYTES, _AGGREGATION_BYTES, _BUCKET_BYTES = 60, 9, 70, 18


def row_of(request: Row) -> Row:
    logged = json.loads(request["received"]) if request["received"] else _as_request(request)
    source, hits = logged["source"], _UNKNOWN_HITS if logged["hits"] is None else logged["hits"]
    text, size = json.dumps(source, separators=(",", ":")), _count(source, "size", _PAGE)
    aggregations = _aggregation_bytes(source, hits)
    result = _RESULT_BYTES + _HIT_BYTES * min(hits, size and size + _count(source, "from", 0)) + aggregations
    return {
        "key": hash64(logged["shard"], text),
        "size": size,
        "bytes": int(min(2**30, _KEY_BYTES + _BYTES_PER_CHARACTER * len(text) + max(_BUFFER_BYTES, result))),
        "uses_now": bool(_DATE_MATH.search(text)),
        "is_refused": source.get("profile") is True or logged["search_type"].upper().startswith("DFS"),
        "has_aggregations": aggregations > 0,
        "is_unmodelled": bool(_UNMODELLED.search(text)),
    }


def _as_request(search: Row) -> Row:
    """Make a request of a search from a log that the engine did not write. It asks one shard for a page of
    hits."""
    source = {"query": search["typed_query"], "from": _PAGE * ((search["page"] or 1) - 1)}
    return {
        "shard": search["key_fields"],
        "source": source,
        "hits": search["result_count"],
        "search_type": "",
    }


def _count(options: Any, name: str, default: int) -> int:
    value = str(options.get(name)) if isinstance(options, dict) else ""
    return min(int(value[:18]), 2**30) if value.isdecimal() else default


def _aggregation_bytes(parent: Any, hits: float) -> float:
    """Estimate the size of the aggregations' results. The log has none, so every requested bucket is
    counted."""
    named = parent.get("aggregations") or parent.get("aggs") if isinstance(parent, dict) else None
    total = 0.0
    for aggregation in named.values() if isinstance(named, dict) else ():
        buckets = _buckets(aggregation, hits) if isinstance(aggregation, dict) else 0
        inner = _aggregation_bytes(aggregation, hits / max(1, buckets))
        total += _AGGREGATION_BYTES + buckets * _BUCKET_BYTES + max(1, buckets) * inner
    return total


def _buckets(aggregation: dict[str, Any], hits: float) -> float:
    for kind, options in aggregation.items():
        if kind.endswith(("terms", "composite")):
            return min(hits, _count(options, "shard_size", int(1.5 * _count(options, "size", 10)) + 10))
        if kind.endswith("histogram"):
            return min(hits, _UNKNOWN_BUCKETS)
        if isinstance(options, dict) and isinstance(
            listed := options.get("ranges") or options.get("filters"), list | dict
        ):
            return len(listed)
    return 0
