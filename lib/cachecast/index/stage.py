"""The index stage: write `list_lengths` and `query_terms`."""

from collections.abc import Iterator
from functools import partial
from operator import itemgetter

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches, Dataset
from cachecast.compute.grouping import groups_for
from cachecast.context import Context, Summary
from cachecast.index.lengths import Totals, Vocabulary, count_documents, is_stop_word
from cachecast.index.queries import Terms, attach_lengths, count_terms, distinct_queries
from cachecast.index.settings import Index
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.ingest.tables import EVENTS

_FEW_FOUND = 0.75
_EXAMPLES = 5
_BY_SEARCHES = [("searches", "descending"), ("term", "ascending")]


def run(context: Context) -> Summary:
    vocabulary, terms, with_lengths = _looked_up(context)
    list_lengths = terms.map(itemgetter(1))
    context.tables.replace(LIST_LENGTHS, list_lengths)
    context.tables.replace(QUERY_TERMS, with_lengths)
    summary = _describe(vocabulary, list_lengths)
    context.notes.extend(_notes(summary, context.settings.index))
    return summary


def query_terms(context: Context) -> Batches:
    """The `query_terms` table, also for a stage that does not wait for this one."""
    return context.tables.scan(QUERY_TERMS) if context.ran("index") else _looked_up(context)[2]


def _looked_up(context: Context) -> tuple[Vocabulary, Dataset[tuple[Terms, pa.Table]], Batches]:
    """The index, the terms with their rows of `list_lengths`, and the rows of `query_terms`."""
    index, groups = context.settings.index, groups_for(context.phases.end)
    source, known, combine = _lists(context)
    queries = distinct_queries(context.tables.scan(EVENTS, ["seq", "query"]), index.stemmer, groups).kept()
    # Modelled lengths decide hits in validation and in the test phase, so they may see neither.
    counted = count_terms(queries, known, combine, context.phases.validation, groups).kept()
    vocabulary = Vocabulary(
        source, index, Totals.added(counted.map(partial(Totals.of, source=source)).collect())
    )
    terms = counted.map(lambda each: (each, vocabulary.list_lengths(each)))
    return vocabulary, terms, attach_lengths(queries, terms, groups)


def _lists(context: Context) -> tuple[str, Batches, str]:
    """Their source, their terms and lengths, and how several lengths of one term are combined."""
    index, workers = context.settings.index, context.workers
    if index.term_df is not None:
        from cachecast.index.term_df import read_term_df

        return "term_df", read_term_df(workers, index.term_df), "max"
    if index.documents is not None:
        workers.require_spark("only Spark reads index.documents")
        from cachecast.index.documents import read_documents

        documents = workers.adopt(read_documents(workers.spark, index).select("text"))
        return "documents", documents.map(partial(count_documents, stemmer=index.stemmer)), "sum"
    return "modelled", workers.spread([]), "sum"


def _describe(vocabulary: Vocabulary, list_lengths: Batches) -> Summary:
    summary: Summary = {"source": vocabulary.source, "document_count": vocabulary.document_count}
    if vocabulary.source == "modelled":
        found = list_lengths.map(lambda rows: rows["length"].filter(rows["is_found"]).to_numpy())
        sizes = found.map(lambda lengths: (len(lengths), int(lengths.sum()))).collect()
        size = {"lists": sum(lists for lists, _ in sizes), "postings": sum(postings for _, postings in sizes)}
        return summary | size | {"found_share": None, "commonest_absent": []}
    parts = list_lengths.map(partial(_coverage, stemmer=vocabulary.index.stemmer)).collect()
    searched, missed = (sum(part[place] for part in parts) for place in (0, 1))
    absent = pa.concat_tables(part[2] for part in parts).sort_by(_BY_SEARCHES)[:_EXAMPLES]
    return summary | {
        "lists": vocabulary.totals.lists,
        "postings": vocabulary.totals.postings,
        "found_share": (searched - missed) / searched if searched else None,
        "commonest_absent": [[row["term"], row["searches"]] for row in absent.to_pylist()],
    }


def _coverage(rows: pa.Table, stemmer: str | None) -> tuple[int, int, pa.Table]:
    """Stop words aside: the uses of these terms, those of the absent ones, and the commonest absent."""
    content = rows.filter(pc.invert(is_stop_word(rows, stemmer)))
    absent = content.filter(pc.invert(content["is_found"]))
    searched, missed = (int(each["searches"].to_numpy().sum()) for each in (content, absent))
    return searched, missed, absent.sort_by(_BY_SEARCHES)[:_EXAMPLES]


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
