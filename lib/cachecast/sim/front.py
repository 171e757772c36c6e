"""The key of a cache in front of the engine. Unlike the studies' key, it decides what users are served."""

import json

import pyarrow as pa

from cachecast.compute.hashing import xxhash64
from cachecast.config.settings import Settings
from cachecast.ingest.searches import rest_of_key
from cachecast.ingest.values import mapped

FRONT_KEY_COLUMNS = ("query", "typed_query", "page", "key_fields")
"""The columns of `events` that `front_keys` reads."""


def front_keys(rows: pa.Table, settings: Settings) -> pa.Array:
    """Hash each search's query as typed, its page and its key fields, whatever the order of their names.

    Under `front_cache.key=normalized`, the query is taken in the studies' form.
    """
    query = rows["typed_query" if settings.front_cache.key == "exact" else "query"]
    page, fields = rest_of_key(rows)
    return pa.array(xxhash64(query, page, mapped(fields.combine_chunks(), _sorted_by_name, pa.string())))


def _sorted_by_name(fields: str) -> str:
    return fields and json.dumps(sorted(json.loads(fields).items()))
