"""Features that need nothing but the search itself."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.execution.arrow import with_columns
from cachecast.execution.spark import map_batches
from cachecast.features.tables import FEATURES
from cachecast.index.words import Words
from cachecast_live.spelling import Speller
from cachecast_live.terms import is_address

SEARCH_FEATURES = FEATURES.only(
    [
        *("seq", "ts", "key", "query_length", "term_count", "avg_term_length", "protocol_present"),
        *("domain_present", "misspelled", "query_time", "page_number", "hit_count"),
    ]
).columns

# Most top-level domains are also words, so only these count where a log has lost its dots.
_BARE_DOMAIN = r"(^|[^\pL\pN])(com|net|org|edu|gov)($|[^\pL\pN])"


def search_features(events: DataFrame, timezone: str, speller: Speller) -> DataFrame:
    """Return the `SEARCH_FEATURES`, and the logins and clicks that the history of a key counts.

    The search's own result count is a fair feature, because it arrives with the page that a cache may keep.
    """
    ranks = F.col("clicked_ranks")
    ranks_are_known = (F.size(ranks) > 0) | (F.coalesce("clicks", F.lit(0)) == 0)
    searches = events.select(
        *("seq", "ts", "key", "query", "logged_in", "clicks"),
        F.coalesce("typed_query", "query").alias("typed_query"),
        F.hour(F.from_utc_timestamp("ts", F.lit(timezone))).alias("query_time"),
        F.col("page").alias("page_number"),
        F.col("result_count").alias("hit_count"),
        F.when(ranks_are_known, F.array_position(ranks, 1) > 0).alias("clicked_top"),
    )
    columns = f"{SEARCH_FEATURES}, logged_in tinyint, clicks int, clicked_top tinyint"
    return map_batches(searches, lambda rows: _text_features(rows, speller), columns)


def _text_features(searches: pa.Table, speller: Speller) -> pa.Table:
    terms = Words.tokenize(searches["query"].combine_chunks())
    term_count, characters = terms.total(), terms.total(pc.utf8_length(terms.words))
    # Normalising and correcting a query erase its dots and its mistakes.
    typed = pc.utf8_lower(searches["typed_query"].combine_chunks())
    words = Words.split_whitespace(typed)
    return with_columns(
        searches,
        query_length=pc.utf8_length(searches["query"]),
        term_count=term_count,
        avg_term_length=pa.array(characters / np.maximum(term_count, 1), mask=term_count == 0),
        protocol_present=pc.match_substring_regex(typed, "http|ftp"),
        domain_present=_has_domain(typed, words),
        misspelled=words.total(words.map(speller.flag)) > 0,
    )


def _has_domain(typed: pa.Array, words: Words) -> NDArray[np.bool_]:
    dotted = words.where(pc.match_substring(words.words, "."))
    after_a_dot = dotted.total(dotted.map(lambda distinct: list(map(is_address, distinct)))) > 0
    return after_a_dot | np.asarray(pc.match_substring_regex(typed, _BARE_DOMAIN))
