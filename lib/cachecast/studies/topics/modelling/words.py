"""The words that topics are made of."""

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F

from cachecast.execution.arrow import with_columns
from cachecast.execution.spark import map_batches
from cachecast.index.queries import tokenize_batch
from cachecast.index.terms import stop_words, tokenizer
from cachecast.ingest.values import join_lists
from cachecast.phases import Phases
from cachecast.studies.topics.settings import Topics

TOP_WORDS = 10


def with_words(frame: DataFrame, text: str, kept: str, settings: Topics) -> DataFrame:
    """Return the `kept` columns, and as `words` the stems of a text, with repeats and without stop words."""
    stemmer = settings.stemmer
    stop_stems = pa.array(
        sorted(stop_words(stemmer).union(tokenizer(stemmer)(" ".join(settings.stop_words))))
    )

    def tokenized(rows: pa.Table) -> pa.Table:
        stems, owners = tokenize_batch(rows[text].fill_null("").combine_chunks(), stemmer)
        content = pc.if_else(pc.is_in(stems.dictionary, stop_stems), None, stems.dictionary)
        return with_columns(rows, words=join_lists(content.take(stems.indices), owners, len(rows)))

    return map_batches(frame, tokenized, f"{kept}, words array<string>")


def history_queries(events: DataFrame, phases: Phases, settings: Topics) -> DataFrame:
    """Return each `query` of history with its `words`, `searches` and `test_searches`.

    `early_searches` counts those of its searches that precede validation.
    """
    queries = events.groupBy("query").agg(
        F.count_if(F.col("seq") < phases.test).alias("searches"),
        F.count_if(F.col("seq") < phases.validation).alias("early_searches"),
        F.count_if(F.col("seq") >= phases.test).alias("test_searches"),
    )
    kept = "query string, searches bigint, early_searches bigint, test_searches bigint"
    return with_words(queries.where("searches > 0"), "query", kept, settings)


def word_uses(queries: DataFrame) -> DataFrame:
    """Return a row for each distinct `word` of each query."""
    return queries.withColumn("word", F.explode(F.array_distinct("words")))


def top_words(weights: DataFrame, queries: DataFrame, min_searches: int) -> dict[int, list[str]]:
    """List each topic's heaviest words, from rows of `topic`, `word` and `weight`.

    A word that few searches hold could be a person's name or number, so it is passed over.
    """
    searched = word_uses(queries).groupBy("word").agg(F.sum("searches").alias("searches"))
    shown = weights.join(searched, "word", "left").where(F.coalesce("searches", F.lit(0)) >= min_searches)
    rank = F.row_number().over(Window.partitionBy("topic").orderBy(F.desc("weight"), "word"))
    ranked = shown.select("topic", rank.alias("rank"), "word").where(f"rank <= {TOP_WORDS}")
    words: dict[int, list[str]] = {}
    for topic, _, word in sorted(ranked.collect()):
        words.setdefault(topic, []).append(word)
    return words
