"""The terms of each query, with the lengths of their lists."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.index.lengths import Vocabulary
from cachecast.index.terms import terms_column


def with_terms(searches: DataFrame, query_terms: DataFrame) -> DataFrame:
    """Add `terms` and `lengths` from the `query_terms` table to any frame that has a `query`.

    The two arrays are parallel: distinct terms in the order of the query, both empty if it has none.
    A length of 0 means that the index holds no list for the term.
    """
    return searches.join(query_terms.select("query", "terms", "lengths"), "query", "left")


def tokenize_queries(events: DataFrame, stemmer: str | None) -> DataFrame:
    """One row for each distinct query: `query`, `first_seq`, `searches` and its distinct `terms`."""
    queries = events.groupBy("query").agg(F.min("seq").alias("first_seq"), F.count("*").alias("searches"))
    return queries.withColumn("terms", terms_column("query", stemmer, distinct=True))


def count_terms(queries: DataFrame, history_end: int) -> DataFrame:
    """For each `term`, its `searches`, and the number of distinct `queries` before `history_end`."""
    uses = queries.select(F.explode("terms").alias("term"), "first_seq", "searches")
    return uses.groupBy("term").agg(
        F.sum("searches").alias("searches"), F.count_if(F.col("first_seq") < history_end).alias("queries")
    )


def look_up(terms: DataFrame, vocabulary: Vocabulary) -> DataFrame:
    """The `list_lengths` table, from `count_terms`."""
    return terms.join(vocabulary.lengths, "term", "left").select(
        "term",
        F.coalesce("length", vocabulary.absent_length).cast("bigint").alias("length"),
        F.col("length").isNotNull().alias("is_found"),
        "searches",
        F.lit(vocabulary.source).alias("source"),
        F.lit(vocabulary.document_count).cast("bigint").alias("document_count"),
    )


def attach_lengths(queries: DataFrame, list_lengths: DataFrame) -> DataFrame:
    """The `query_terms` table, from `tokenize_queries`."""
    # A number stands in for the query, whose text would otherwise be shuffled once for each term.
    uses = queries.select("first_seq", F.posexplode("terms").alias("position", "term"))
    placed = uses.join(list_lengths.select("term", "length"), "term", "inner")
    in_order = F.sort_array(F.collect_list(F.struct("position", "length")))["length"]
    lengths = placed.groupBy("first_seq").agg(in_order.alias("lengths"))
    return queries.join(lengths, "first_seq", "left").select(
        "query", "terms", F.coalesce("lengths", F.array().cast("array<bigint>")).alias("lengths")
    )


def lists_of(query_terms: DataFrame) -> DataFrame:
    """`query` and its `lists`: an array of `term` and `length`, in the order of the query."""
    zipped = F.arrays_zip(F.col("terms").alias("term"), F.col("lengths").alias("length"))
    return query_terms.select("query", F.filter(zipped, lambda each: each["length"] > 0).alias("lists"))
