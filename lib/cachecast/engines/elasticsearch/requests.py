"""Reduce a line of a slow log or a query log to what the caches see of it.

A slow log shows a request as the shard rewrote it, which is the form that the request cache takes as its key.
Terms lookups have become their terms, and a date range that covers all or none of the shard has lost its
dates, so those are cached even if the client sent `now`.
"""

import json
import re
from functools import lru_cache

from cachecast.engines.elasticsearch import clocks
from cachecast.engines.elasticsearch.entry_size import LARGE, SMALL, count_of, entry_bytes, request_bytes
from cachecast.engines.elasticsearch.filters import filters_of
from cachecast.engines.model import hash64
from cachecast.storage.schema import Row

COLUMNS = (
    "shard bigint, shards int, is_whole_search boolean, request bigint, rounded_request bigint, "
    "total bigint, size int, least_bytes float, most_bytes float, uses_now boolean, is_refused boolean, "
    "has_dates boolean, clock string, filters array<bigint>, filter_uses array<int>, filter_parts array<int>"
)
"""A line of a coordinating node is a whole search, on `shards` shards. `total` is the number of matches, or
`UNCOUNTED`. `clock` names what has a date that is finer than a minute."""
UNCOUNTED = -1
_PAGE, _TRACKED_HITS = 10, 10_000
_MANY_HITS, _POST_FILTER_FACTOR = 1e6, 50
_REFUSED = re.compile(
    r'"random_score":\{(?![^}]*"seed")|"(?:un)?like":\[?[^\]]*?\{"(?:_index|_id|doc)"'
    r'|"source":"(?:[^"\\]|\\.)*?'
    r"(?:Math\.random|currentTimeMillis|nanoTime|randomUUID|new (?:Date|Random)\(\))"
)
"""This matches a random score with no seed, more_like_this on a document, and a script that is not
deterministic."""


def row_of(request: Row, has_hashed_keys: bool) -> Row:
    """Elasticsearch keeps only a hash of the request as its key, and OpenSearch all of it."""
    logged = json.loads(request["received"]) if request["received"] else _as_request(request)
    source, shards = logged["source"], logged.get("shards")
    text = json.dumps(source, separators=(",", ":"))
    is_counted = logged["hits"] is not None and not logged.get("has_more_hits")
    row, rounded, written, period = _read(text)

    hits = (logged["hits"] or 0) / (shards or 1)
    least, most = (hits, hits) if is_counted else (max(hits, _PAGE), max(hits, _MANY_HITS))
    if "post_filter" in source:  # The aggregations see the documents that it takes from the total.
        most = _POST_FILTER_FACTOR * (most + 1)
    # Past the default limit, a total is exact only when it is cheap to count, which varies.
    is_counted = is_counted and (hits < _TRACKED_HITS or "track_total_hits" in source)
    key_bytes = 0 if has_hashed_keys else 70 + written
    minute = request["seconds"] // clocks.rounding_of_now(text) if row["uses_now"] else 0
    return row | {
        "shard": hash64(logged["shard"]),
        "shards": 1 if shards is None else shards,
        "is_whole_search": shards is not None,
        "request": hash64(logged["shard"], text),
        "rounded_request": hash64(logged["shard"], rounded, minute),
        "total": logged["hits"] if is_counted else UNCOUNTED,
        "least_bytes": key_bytes + entry_bytes(source, written, least, period, SMALL),
        "most_bytes": key_bytes + entry_bytes(source, written, most, period, LARGE),
        "is_refused": row["is_refused"] or logged["search_type"].upper().startswith("DFS"),
        "filters": [hash64(each, minute if clocks.uses_now(each) else 0) for each in row["filters"]],
    }


@lru_cache(maxsize=256)  # Each shard logs the same request.
def _read(text: str) -> tuple[Row, str, float, float]:
    """Return the columns that the request alone decides, its text with rounded dates, its bytes, and the
    seconds between its dates."""
    source, times = json.loads(text), clocks.times_in(text)
    filters = filters_of(source)
    is_suggest_only = "suggest" in source and not source.keys() & {"query", "aggregations", "aggs"}
    # A search for nearest neighbours is always a DFS search.
    is_refused = source.get("profile") is True or is_suggest_only or "knn" in source
    row = {
        "size": count_of(source, "size", _PAGE),
        "uses_now": clocks.uses_now(text),
        "is_refused": is_refused or bool(_REFUSED.search(text)),
        "has_dates": bool(times),
        "clock": clocks.finest_clock(text) if times else None,
        "filters": [each.text for each in filters],
        "filter_uses": [each.uses for each in filters],
        "filter_parts": [each.parts for each in filters],
    }
    period = max(times) - min(times) if times else 0
    return row, clocks.to_the_minute(text) if times else text, request_bytes(text), period


def _as_request(search: Row) -> Row:
    """Make a request of a search from a log that the engine did not write. It asks one shard for a page of
    hits."""
    source = {"query": search["typed_query"], "from": _PAGE * ((search["page"] or 1) - 1)}
    return {"shard": search["key_fields"], "source": source, "hits": None, "search_type": ""}
