"""The report's sections on the source of list lengths, and on features that the log could not give."""

from collections.abc import Iterator

from cachecast.context import Context, Summary
from cachecast.features.tables import ALIASES, MODEL_FEATURES
from cachecast.report.model import Section, Table
from cachecast.report.settings import Report

_ORIGINS = {
    "documents": "counted in index.documents",
    "term_df": "taken from index.term_df",
    "modelled": "modelled from the log",
}


def build(context: Context) -> Iterator[Section]:
    if context.ran("index"):
        yield _index(context.summary("index"), context)
    if context.ran("features"):
        yield _features(context.summary("features")["null_causes"])


def _index(summary: Summary, context: Context) -> Section:
    lead = [
        f"List lengths are {_ORIGINS[summary['source']]}: {summary['postings']:,} postings in "
        f"{summary['lists']:,} lists, over {summary['document_count']:,} documents."
    ]
    if summary["found_share"] is not None:
        lead.append(f"{summary['found_share']:.1%} of the terms searched for, stop words aside, were found.")
    if summary["source"] == "term_df":
        lead.append("The others get the lengths of index.absent_term_df and index.absent_stop_word_df.")
    modelled = "list lengths" if summary["source"] == "modelled" else ""
    absent = [pair for pair in summary["commonest_absent"] if pair[1] >= context.settings[Report].min_count]
    rows = [[term, f"{searches:,}"] for term, searches in absent]
    blocks = [Table("The commonest terms that were not found", ["Term", "Searches"], rows)]
    data = {"index": summary | {"commonest_absent": absent}}
    return Section("The index", [" ".join(lead)], blocks, data, modelled, in_terminal=False)


def _features(causes: dict[str, str]) -> Section:
    usable = sum(name not in causes for name in MODEL_FEATURES)
    lead = [
        f"This run has the inputs for {usable} of the {len(MODEL_FEATURES)} features that models can use."
    ]
    rows = [[name, cause] for name, cause in causes.items() if name not in ALIASES]
    blocks = [Table("Null features", ["Feature", "Why it is null"], rows, text_columns=2)]
    return Section("Features", lead, blocks, {"null_features": list(causes)}, in_terminal=False)
