"""The words that topics are made of."""

import pyarrow as pa
from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as F

from cachecast.index.terms import stop_words, tokenizer
from cachecast.studies.topics.settings import Topics

TOP_WORDS = 10


def words_column(text: str, settings: Topics) -> Column:
    """The stems of a text in order, with repeats and without stop words."""
    stemmer = settings.stemmer
    stopped = stop_words(stemmer).union(tokenizer(stemmer)(" ".join(settings.stop_words)))

    def find_words(texts: pa.Array) -> pa.Array:
        tokenize = tokenizer(stemmer)
        words = [[word for word in tokenize(text or "") if word not in stopped] for text in texts.to_pylist()]
        return pa.array(words, pa.list_(pa.string()))

    # Marked so that Spark does not run it once for a filter on the words and again for the words.
    return F.arrow_udf(find_words, "array<string>").asNondeterministic()(text)  # type: ignore[call-overload]


def history_queries(history: DataFrame, validation_start: int, settings: Topics) -> DataFrame:
    """Each distinct `query`, with its `searches`, its `words` and whether it `precedes_validation`."""
    is_early = (F.min("seq") < validation_start).alias("precedes_validation")
    queries = history.groupBy("query").agg(F.count("*").alias("searches"), is_early)
    return queries.withColumn("words", words_column("query", settings))


def top_words(weights: DataFrame, queries: DataFrame, min_searches: int) -> DataFrame:
    """Each `topic` with its `top_words`, from rows of `topic`, `word` and `weight`.

    A word that few searches hold could be a person's name or number, so it is passed over.
    """
    uses = queries.select(F.explode(F.array_distinct("words")).alias("word"), "searches")
    searches = uses.groupBy("word").agg(F.sum("searches").alias("searches"))
    shown = weights.join(searches, "word", "left").where(F.coalesce("searches", F.lit(0)) >= min_searches)
    place = F.row_number().over(Window.partitionBy("topic").orderBy(F.desc("weight"), "word"))
    best = shown.withColumn("place", place).where(F.col("place") <= TOP_WORDS)
    in_order = F.sort_array(F.collect_list(F.struct("place", "word")))["word"]
    return best.groupBy("topic").agg(in_order.alias("top_words"))


def query_word_weights(assigned: DataFrame, queries: DataFrame) -> DataFrame:
    """Weigh a word by the topic's queries that hold it, for topics that no model describes."""
    uses = assigned.join(queries, "query", "inner")
    words = uses.select("topic", F.explode(F.array_distinct("words")).alias("word"))
    return words.groupBy("topic", "word").agg(F.count("*").alias("weight"))
