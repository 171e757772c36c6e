"""The key of a cache in front of the engine. Unlike the studies' key, it decides what users are served."""

import json
from collections.abc import Sequence

import pyarrow as pa

from cachecast.config.engine import FrontCache
from cachecast.config.settings import Settings
from cachecast.context import Context
from cachecast.execution.arrow import with_columns
from cachecast.execution.hashing import xxhash64
from cachecast.execution.runtime import Frame
from cachecast.ingest.searches import rest_of_key
from cachecast.ingest.tables import EVENTS
from cachecast.ingest.values import mapped

FRONT_KEY = "front_key"


def front_key_columns(settings: Settings) -> list[str]:
    """Return the columns of `events` that `front_keys` reads, the query first."""
    return ["typed_query" if settings[FrontCache].key == "exact" else "query", "page", "key_fields"]


def with_front_key(context: Context, columns: Sequence[str]) -> Frame:
    """Read these columns of `events`, and add `FRONT_KEY`."""
    settings = context.settings
    return context.runtime.map_batches(
        context.tables.read(EVENTS, [*columns, *front_key_columns(settings)]),
        lambda rows: with_columns(rows, front_key=front_keys(rows, settings)),
        f"{EVENTS.only(columns).columns}, {FRONT_KEY} bigint",
    )


def front_keys(rows: pa.Table, settings: Settings) -> pa.Array:
    """Hash each search's query as typed, its page and its key fields, whatever the order of their names.

    Under `front_cache.key=normalized`, the query is taken in the studies' form.
    """
    query = rows[front_key_columns(settings)[0]]
    page, fields = rest_of_key(rows)
    return pa.array(xxhash64(query, page, mapped(fields.combine_chunks(), _sorted_by_name, pa.string())))


def _sorted_by_name(fields: str) -> str:
    return fields and json.dumps(sorted(json.loads(fields).items()))
