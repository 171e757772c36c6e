"""What the logs of search engines share."""

import json
from collections.abc import Mapping
from typing import Any

from cachecast.digest import digest
from cachecast.ingest.columns import ColumnMap
from cachecast.ingest.layout import JOIN_MS, KEY_FIELDS, PLACE, PRIVATE, RECEIVED, REQUEST, SHARD, Record
from cachecast.ingest.settings import Columns

SLOW_LOG = (
    "This is a slow log. Unless its threshold is 0, it holds only the slow searches, and few that a cache "
    "answered: it is a biased sample, and its hit rates will not hold for all traffic."
)
_SKEW_MS = 1000  # Between the lines that one search leaves on different shards, besides its own time.


def engine_columns(chosen: Columns, *more: str) -> ColumnMap:
    """An engine's log has fixed columns, which the settings can only switch off."""
    roles = ("query", "timestamp", "page", "latency_ms", *more)
    return ColumnMap.of(**{role: role for role in roles if getattr(chosen, role) is not False})


def engine_record(
    *, key: Mapping[str, Any], request: Any, shard: str, latency_ms: str, **columns: str | None
) -> Record:
    return columns | {
        "latency_ms": latency_ms,
        KEY_FIELDS: json.dumps(key, sort_keys=True, ensure_ascii=False),
        REQUEST: digest(request),
        SHARD: shard,
        JOIN_MS: str(_SKEW_MS + (int(latency_ms) if latency_ms.isdecimal() and len(latency_ms) < 10 else 0)),
    }


def received(place: str, private: str = "", **details: Any) -> dict[str, str | None]:
    """What a line says of the engine's own caches."""
    return {PLACE: place, PRIVATE: private or None, RECEIVED: json.dumps(details, separators=(",", ":"))}


def page_of(start: Any, size: Any) -> str | None:
    """The page that begins at result `start`, counted from 0."""
    try:
        return str(int(start) // max(1, int(size)) + 1)
    except (TypeError, ValueError):
        return None
