"""Holds what the readers of search engines' logs share."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from cachecast.ingest.layout import (
    JOIN_MS,
    KEY_FIELDS,
    PLACE,
    PRIVATE,
    RECEIVED,
    REQUEST,
    SHARD,
    ColumnMap,
    Record,
)
from cachecast.ingest.settings import Logs
from cachecast.ingest.tabular.columns import named

SLOW_FORMATS = ("elasticsearch", "opensearch")
ENGINE_FORMATS = ("solr", *SLOW_FORMATS)
SLOW_LOG = (
    "This is a slow log. Unless its threshold is 0, it holds only the slow searches, and few that a cache "
    "answered: it is a biased sample, and its hit rates will not hold for all traffic."
)
QUERY_LOG = "This is a query log. If elasticsearch.querylog.threshold is above 0, it is a biased sample."
_KEY = json.JSONEncoder(sort_keys=True, ensure_ascii=False)
_DETAILS = json.JSONEncoder(separators=(",", ":"))
SKEW_MS = 1000
"""The lines that one search leaves may be this far apart, besides the search's own duration."""


def engine_columns(settings: Logs, file: str, filters: Sequence[str], *more: str) -> ColumnMap:
    """Returns the fixed columns that the settings leave on. `logs.where` may name any of `filters`."""
    roles = ("query", "timestamp", "page", "latency_ms", *more)
    where = {named(name, "logs.where", filters, file): kept for name, kept in settings.where.items()}
    return ColumnMap.of(
        {role: role for role in roles if getattr(settings.columns, role) is not False}, (), where
    )


def key_text(key: Mapping[str, Any]) -> str:
    return _KEY.encode(key)


def engine_record(*, key: Mapping[str, Any], request: str, shard: str, **columns: str | None) -> Record:
    return columns | {KEY_FIELDS: key_text(key), REQUEST: request, SHARD: shard}


def join_window(latency_ms: str) -> Record:
    """Marks a line whose search may have left other lines, and says how far away they may be."""
    duration = int(latency_ms) if latency_ms.isdecimal() and len(latency_ms) < 10 else 0
    return {JOIN_MS: str(SKEW_MS + duration)}


def received(place: str, private: str = "", **details: Any) -> Record:
    """Returns the columns that say how a line affects the engine's own caches."""
    return {PLACE: place, PRIVATE: private or None, RECEIVED: _DETAILS.encode(details)}


def page_of(start: Any, size: Any) -> str | None:
    """Returns the page that begins at result `start`, where results count from 0."""
    try:
        return str(int(start) // max(1, int(size)) + 1)
    except (TypeError, ValueError):
        return None
