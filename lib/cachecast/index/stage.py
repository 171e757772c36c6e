"""The index stage: write `list_lengths` and `query_terms`."""

from collections.abc import Iterator
from contextlib import contextmanager

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.index import lengths, queries
from cachecast.index.documents import read_documents
from cachecast.index.lengths import Vocabulary
from cachecast.index.settings import Index
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.index.term_df import read_term_df
from cachecast.ingest.tables import EVENTS
from cachecast.storage.frames import rows_of, using_properties

_FEW_FOUND = 0.75
_EXAMPLES = 5


def run(context: Context) -> Summary:
    with _looked_up(context) as (distinct, vocabulary, list_lengths):
        context.tables.replace(LIST_LENGTHS, list_lengths)
        list_lengths = context.tables.read(LIST_LENGTHS)
        context.tables.replace(QUERY_TERMS, queries.attach_lengths(distinct, list_lengths))
        summary = _describe(vocabulary, list_lengths, context.settings.index)
    context.notes.extend(_notes(summary, context.settings.index))
    return summary


def query_terms(context: Context) -> DataFrame:
    """The `query_terms` table, also for a stage that does not wait for this one."""
    if context.ran("index"):
        return context.tables.read(QUERY_TERMS)
    with _looked_up(context) as (distinct, _, list_lengths):
        return queries.attach_lengths(distinct, list_lengths).localCheckpoint()


@contextmanager
def _looked_up(context: Context) -> Iterator[tuple[DataFrame, Vocabulary, DataFrame]]:
    """The distinct queries, the index, and the rows of `list_lengths`."""
    # Without this a cached frame keeps every shuffle partition, however small it is.
    coalescing = {"spark.sql.optimizer.canChangeCachedPlanOutputPartitioning": "true"}
    try:
        with using_properties(context.spark, coalescing):
            events = context.tables.read(EVENTS)
            distinct = queries.tokenize_queries(events, context.settings.index.stemmer).cache()
            # Modelled lengths decide hits in validation and in the test phase, so they may see neither.
            terms = queries.count_terms(distinct, history_end=context.phases.validation)
            vocabulary = _vocabulary(context, terms)
            yield distinct, vocabulary, queries.look_up(terms, vocabulary)
    finally:
        context.spark.catalog.clearCache()


def _vocabulary(context: Context, terms: DataFrame) -> Vocabulary:
    index = context.settings.index
    if index.term_df is not None:
        return lengths.given(read_term_df(context.spark, index.term_df), index)
    if index.documents is not None:
        return lengths.counted(read_documents(context.spark, index), index.stemmer)
    return lengths.modelled(terms.cache().where(F.col("queries") > 0), index)


def _describe(vocabulary: Vocabulary, list_lengths: DataFrame, index: Index) -> Summary:
    size = vocabulary.lengths.agg(F.count("*").alias("lists"), F.sum("length").alias("postings"))
    summary = {"source": vocabulary.source, "document_count": vocabulary.document_count, **rows_of(size)[0]}
    summary["postings"] = summary["postings"] or 0
    if vocabulary.source == "modelled":
        return summary | {"found_share": None, "commonest_absent": []}
    content = list_lengths.where(~lengths.is_stop_word(index.stemmer))
    found = F.try_divide(F.sum(F.col("searches") * F.col("is_found").cast("int")), F.sum("searches"))
    absent = content.where(~F.col("is_found")).orderBy(F.desc("searches"), "term").limit(_EXAMPLES)
    return summary | {
        "found_share": content.agg(found).collect()[0][0],
        "commonest_absent": [[row.term, row.searches] for row in absent.collect()],
    }


def _notes(summary: Summary, index: Index) -> Iterator[str]:
    """What a reader should know about the lengths behind the figures."""
    source, documents = summary["source"], summary["document_count"]
    if source == "modelled":
        yield (
            f"List lengths are modelled from the log, for {documents:,} documents, and so is every figure "
            "in bytes, blocks or milliseconds that rests on them. Set index.documents or index.term_df."
        )
    if source == "term_df" and index.document_count is None:
        yield (
            f"The collection is taken to have {documents:,} documents, the largest count in index.term_df. "
            "Set index.document_count."
        )
    if source == "documents" and index.document_count not in (None, documents):
        yield f"index.document_count is not used: index.documents holds {documents:,} documents."
    if summary["found_share"] is not None and summary["found_share"] < _FEW_FOUND:
        stemmer = f"index.stemmer (now {index.stemmer or 'null'}) is the one that made the table"
        check = stemmer if source == "term_df" else "these are the documents that the log searched"
        yield (
            f"Only {summary['found_share']:.0%} of the terms searched for, stop words aside, are in "
            f"index.{source}, so list lengths are too short. Check that {check}."
        )
