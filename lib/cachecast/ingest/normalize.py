"""Normalises the parts of a run's cache key."""

from collections.abc import Callable
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.config.settings import Settings
from cachecast.ingest.settings import Query, Spelling
from cachecast.ingest.spelling import load_speller
from cachecast.ingest.values import mapped
from cachecast_live.forms import Form, normalizer
from cachecast_live.spelling import Speller

KEY_DEFAULTS = {"page": 1, "key_fields": ""}
"""These columns complete the cache key. The defaults replace nulls, so logs with and without one can mix."""
_NOT_PLAIN_WORDS = "[^ -~]|  |^ | $"


def normalized(typed: pa.Array, form: Form, speller: Speller | None = None) -> pa.Array:
    normalize = normalizer(form, speller)
    if form != "basic" or speller is not None:
        return mapped(typed, normalize, pa.string())
    # Most queries are ASCII words with single spaces. Those only need lower case, which Arrow does faster.
    needs_more = pc.match_substring_regex(typed, _NOT_PLAIN_WORDS)
    others = mapped(typed.filter(needs_more), normalize, pa.string())
    return pc.replace_with_mask(pc.ascii_lower(typed), needs_more, others)


def query_form(settings: Settings) -> Callable[[pa.Array], pa.Array]:
    speller = load_speller(settings[Spelling]) if settings[Query].correct_spelling else None
    return partial(normalized, form=settings[Query].normalize, speller=speller)
