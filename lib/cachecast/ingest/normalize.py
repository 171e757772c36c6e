"""Normalises the parts of a run's cache key."""

from collections.abc import Callable

import pyarrow as pa

from cachecast.config.settings import Settings
from cachecast.ingest.settings import Query, Spelling
from cachecast.ingest.spelling import load_speller
from cachecast.ingest.values import mapped
from cachecast_live.forms import normalizer

KEY_DEFAULTS = {"page": 1, "key_fields": ""}
"""These columns complete the cache key. The defaults replace nulls, so logs with and without one can mix."""


def normalized(typed: pa.Array, normalize: Callable[[str], str]) -> pa.Array:
    return mapped(typed, normalize, pa.string())


def query_form(settings: Settings) -> Callable[[str], str]:
    speller = load_speller(settings[Spelling]) if settings[Query].correct_spelling else None
    return normalizer(settings[Query].normalize, speller)
