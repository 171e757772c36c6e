"""Features that need nothing but the search itself."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.features.blocks import Batches, Partitioning, RecordKind, Records, records_of
from cachecast.index.words import Words
from cachecast_live.spelling import Speller
from cachecast_live.terms import is_address

SEARCH = np.dtype(
    [
        *((name, np.int64) for name in ("seq", "ts", "key")),
        *((name, np.int32) for name in ("query_length", "term_count")),
        *((name, np.int8) for name in ("protocol_present", "domain_present", "misspelled", "query_time")),
        *((name, np.float64) for name in ("page_number", "hit_count")),
        ("avg_term_length", np.float32),
    ]
)

# Most top-level domains are also words, so only these count where a log has lost its dots.
_BARE_DOMAIN = r"(^|[^\pL\pN])(com|net|org|edu|gov)($|[^\pL\pN])"


def local_hour(timezone: str) -> Column:
    return F.hour(F.from_utc_timestamp("ts", F.lit(timezone)))


def select_inputs(events: DataFrame, timezone: str) -> DataFrame:
    return events.select(
        "seq",
        F.unix_micros("ts").alias("micros"),
        "key",
        "query",
        F.coalesce("typed_query", "query").alias("typed_query"),
        local_hour(timezone).alias("hour"),
        "page",
        "result_count",
    )


def describe_searches(
    batches: Batches, partitioning: Partitioning, speller: Speller
) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        yield partitioning.by_time(RecordKind.SEARCH, _describe(batch, speller))


def _describe(batch: pa.RecordBatch, speller: Speller) -> Records:
    terms = Words.as_terms(batch["query"])
    term_count, characters = terms.total(), terms.total(pc.utf8_length(terms.words))
    # Normalising and correcting a query erase its dots and its mistakes.
    typed = pc.utf8_lower(batch["typed_query"])
    words = Words.at_spaces(typed)
    return records_of(
        SEARCH,
        seq=batch["seq"],
        ts=batch["micros"],
        key=batch["key"],
        query_length=pc.utf8_length(batch["query"]),
        term_count=term_count,
        avg_term_length=characters / np.where(term_count > 0, term_count, np.nan),
        protocol_present=pc.match_substring_regex(typed, "http|ftp"),
        domain_present=_has_domain(typed, words),
        misspelled=words.total(words.map(speller.flag)) > 0,
        query_time=batch["hour"],
        page_number=batch["page"],
        hit_count=batch["result_count"],
    )


def _has_domain(typed: pa.Array, words: Words) -> NDArray[np.bool_]:
    dotted = words.where(pc.match_substring(words.words, "."))
    after_a_dot = dotted.total(dotted.map(lambda distinct: list(map(is_address, distinct)))) > 0
    return after_a_dot | np.asarray(pc.match_substring_regex(typed, _BARE_DOMAIN))
