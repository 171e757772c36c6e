"""The length of the posting list of every term that the log asks for."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.errors import InputError
from cachecast.index.settings import Index
from cachecast.index.terms import stop_words, tokenizer

MODELLED_DOCUMENTS = 1_000_000
_DOCUMENT_TALLY = ""  # No term is empty, so this one can count the documents in the same pass.


@dataclass(frozen=True)
class Vocabulary:
    """All the lists of an index, and the rule for terms that are not among them."""

    source: str
    """documents, term_df or modelled."""
    lengths: DataFrame
    """`term` and `length`."""
    document_count: int
    absent_length: Column
    """The length of a `term` that has no row."""


def counted(documents: DataFrame, stemmer: str | None) -> Vocabulary:
    def count(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        tokenize = tokenizer(stemmer)
        for batch in batches:
            lengths = Counter({_DOCUMENT_TALLY: len(batch)})
            for text in batch["text"].drop_null():
                lengths.update(set(tokenize(text.as_py())))
            yield pa.record_batch({"term": list(lengths), "length": list(lengths.values())})

    partial = documents.select("text").mapInArrow(count, "term string, length bigint")
    lengths = partial.groupBy("term").agg(F.sum("length").alias("length")).cache()
    is_tally = F.col("term") == _DOCUMENT_TALLY
    totals = lengths.agg(F.max(F.when(is_tally, F.col("length"))), F.count_if(~is_tally))
    document_count, terms = totals.collect()[0]
    if not terms:
        raise InputError("No document in index.documents has any text. Check the path and index.text_column.")
    return Vocabulary("documents", lengths.where(~is_tally), document_count, F.lit(0))


def given(term_df: DataFrame, index: Index) -> Vocabulary:
    lengths = term_df.cache()
    smallest, largest = lengths.where(F.col("length") > 0).agg(F.min("length"), F.max("length")).collect()[0]
    if largest is None:
        raise InputError(f"{index.term_df} (index.term_df) has no count above 0. Export it again.")
    if index.document_count is not None and index.document_count < largest:
        raise InputError(
            f"index.document_count is {index.document_count:,}, but index.term_df has a term in "
            f"{largest:,} documents. Give the size of that collection, and counts of documents, not of uses."
        )
    rare = (smallest + 1) // 2 if index.absent_term_df is None else index.absent_term_df
    documents = index.document_count or largest
    absent = F.when(is_stop_word(index.stemmer), index.absent_stop_word_df).otherwise(rare)
    return Vocabulary("term_df", lengths, documents, F.least(absent, F.lit(documents)))


def modelled(history_counts: DataFrame, index: Index) -> Vocabulary:
    """Take a document to be terms drawn at random from the distinct queries of history.

    `history_counts` has `term` and `queries`, the number of those queries that hold it. A term that
    history lacks counts as half a query.
    """
    documents = index.document_count or MODELLED_DOCUMENTS
    uses = history_counts.agg(F.sum("queries")).collect()[0][0] or 1

    def length(queries: Column) -> Column:
        share = 1 - F.pow(1 - queries / uses, F.lit(index.modelled_document_terms))
        return F.ceil(share * documents)

    lengths = history_counts.select("term", length(F.col("queries")).alias("length"))
    return Vocabulary("modelled", lengths, documents, length(F.lit(0.5)))


def is_stop_word(stemmer: str | None) -> Column:
    return F.col("term").isin(sorted(stop_words(stemmer)))
