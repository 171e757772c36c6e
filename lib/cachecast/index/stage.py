"""The index stage: write `list_lengths` and `query_terms`."""

from collections.abc import Iterator
from functools import partial

from cachecast.context import Context, Summary
from cachecast.execution.runtime import Frame
from cachecast.index.lengths import LISTS, IndexStats, count_documents
from cachecast.index.queries import term_uses, with_lengths
from cachecast.index.settings import Index
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.index.terms import stop_words
from cachecast.ingest.tables import EVENTS
from cachecast.storage.schema import arrow_schema

_MIN_FOUND_SHARE = 0.75
_EXAMPLES = 5
_TOTALS = """
    SELECT count(*) AS lists, coalesce(sum(length), 0) AS postings, min(nullif(length, 0)) AS shortest,
        max(nullif(length, 0)) AS longest
    FROM {lists}
"""


def run(context: Context) -> Summary:
    tables = context.tables
    stats, uses, list_lengths = _find_lengths(context)
    tables.replace(LIST_LENGTHS, list_lengths)
    list_lengths = tables.read(LIST_LENGTHS)
    found = with_lengths(context.runtime, uses, list_lengths, "term", "length")
    queries = tables.read(EVENTS, ["query"]).distinct().join(found, "query", "left")
    lists = (f"coalesce({name}, array()) AS {name}" for name in ("terms", "lengths"))
    tables.replace(QUERY_TERMS, queries.selectExpr("query", *lists))
    summary = _summary(stats, list_lengths)
    context.notes.extend(_notes(summary, context.settings[Index]))
    return summary


def query_lengths(context: Context) -> Frame:
    """Return each `query` and the `lengths` of its lists, also for a stage that does not wait for this one.
    A query with no terms may be left out."""
    if context.ran("index"):
        return context.tables.read(QUERY_TERMS, ["query", "lengths"])
    _, uses, list_lengths = _find_lengths(context)
    return with_lengths(context.runtime, uses, list_lengths, "length")


def _find_lengths(context: Context) -> tuple[IndexStats, Frame, Frame]:
    """Return the index, the `term_uses` of the log, and the rows of `list_lengths`."""
    runtime, index = context.runtime, context.settings[Index]
    source, lists, documents = _index_lists(context)
    uses = runtime.cache(term_uses(runtime, context.tables.read(EVENTS, ["seq", "query"]), index.stemmer))
    # Modelled lengths decide hits in validation and in the test phase, so they may see neither.
    terms = runtime.sql(
        f"""SELECT * FROM (
                SELECT term, sum(searches) AS searches,
                    count_if(first_seq < {context.phases.validation}) AS queries
                FROM {{uses}} GROUP BY term
            ) LEFT JOIN {{lists}} USING (term)""",
        uses=uses,
        lists=runtime.cache(lists),
    )
    totals = runtime.rows(_TOTALS, lists=lists)[0]
    history = runtime.rows("SELECT sum(queries) AS uses FROM {terms}", terms=runtime.cache(terms))
    stats = IndexStats(source, index, documents, **totals, uses=history[0]["uses"] or 0)
    return stats, uses, runtime.map_batches(terms, stats.list_lengths, LIST_LENGTHS.columns)


def _index_lists(context: Context) -> tuple[str, Frame, int]:
    """Return the source of the lengths, its `LISTS`, and the number of documents if they are counted. A term
    that `index.term_df` repeats keeps its largest count."""
    index, runtime = context.settings[Index], context.runtime
    if index.term_df is not None:
        from cachecast.index.term_df import read_term_df

        counts = read_term_df(runtime, index.term_df)
        longest = "SELECT term, max(length) AS length FROM {rows} GROUP BY term"
        return "term_df", runtime.sql(longest, rows=counts), 0
    if index.documents is not None:
        runtime.require_spark("only Spark reads index.documents")
        from cachecast.index.documents import read_documents

        texts = read_documents(runtime.spark, index).select("text")
        counts = runtime.map_batches(texts, partial(count_documents, stemmer=index.stemmer), LISTS)
        return "documents", counts.groupBy("term").sum("length").toDF("term", "length"), texts.count()
    return "modelled", runtime.from_arrow(arrow_schema(LISTS).empty_table()), 0


def _summary(stats: IndexStats, list_lengths: Frame) -> Summary:
    summary: Summary = {"source": stats.source, "document_count": stats.document_count}
    if stats.source == "modelled":
        lists, postings = list_lengths.where("is_found").selectExpr("count(*)", "sum(length)").first()
        return summary | {
            "lists": lists,
            "postings": postings or 0,
            "found_share": None,
            "commonest_absent": [],
        }
    content = list_lengths.where(~list_lengths["term"].isin([*stop_words(stats.index.stemmer)]))
    searched, found = content.selectExpr("sum(searches)", "sum(if(is_found, searches, 0))").first()
    absent = content.where("NOT is_found").select("term", "searches")
    return summary | {
        "lists": stats.lists,
        "postings": stats.postings,
        "found_share": found / searched if searched else None,
        "commonest_absent": [*map(list, absent.orderBy(absent["searches"].desc(), "term").take(_EXAMPLES))],
    }


def _notes(summary: Summary, index: Index) -> Iterator[str]:
    """Yield what a reader should know about the lengths behind the figures."""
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
    if summary["found_share"] is not None and summary["found_share"] < _MIN_FOUND_SHARE:
        stemmer = f"index.stemmer (now {index.stemmer or 'null'}) is the one that made the table"
        check = stemmer if source == "term_df" else "these are the documents that the log searched"
        yield (
            f"Only {summary['found_share']:.0%} of the terms searched for, stop words aside, are in "
            f"index.{source}, so list lengths are too short. Check that {check}."
        )
