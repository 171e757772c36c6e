"""The intersections stage: write `pair_intersections`."""

from contextlib import ExitStack
from functools import partial

from cachecast.compute.grouping import groups_for, with_constants
from cachecast.context import Context, Summary
from cachecast.index.documents import read_documents
from cachecast.index.tables import QUERY_TERMS
from cachecast.storage.frames import cached
from cachecast.storage.schema import arrow_schema
from cachecast.studies.projections.intersections import PAIR, Estimator, count, distinct_pairs
from cachecast.studies.projections.tables import PAIR_INTERSECTIONS

_PAIRS_PER_SEARCH = 2


def estimator_of(context: Context) -> Estimator:
    return Estimator(context.summary("index")["document_count"], context.settings.intersections.exponent)


def run(context: Context) -> Summary:
    settings, index = context.settings.intersections, context.summary("index")
    pairs = distinct_pairs(context.tables.scan(QUERY_TERMS), settings.max_terms, pair_groups(context))
    with ExitStack() as stack:
        if index["source"] == "documents":
            method = "counted" if settings.document_sample == 1 else "sampled"
            columns = PAIR_INTERSECTIONS.only([*PAIR, "length", "other_length"]).columns
            frame = stack.enter_context(cached(context.workers.frame(pairs, arrow_schema(columns))))
            documents, stemmer = (
                read_documents(context.spark, context.settings.index),
                context.settings.index.stemmer,
            )
            sized = context.workers.adopt(count(frame, documents, stemmer, settings.document_sample))
        else:
            method, sized = "estimated", pairs.map(estimator_of(context).added_to)
        marks = {"method": method, "is_modelled": method != "counted" or context.is_synthetic}
        context.tables.replace(PAIR_INTERSECTIONS, sized.map(partial(with_constants, **marks)))
    if method == "estimated":
        context.notes.append(
            "The sizes of projections are estimated from list lengths, which understates them for terms "
            "that belong together. To count them, set index.documents and leave index.term_df unset."
        )
    return {"method": method}


def pair_groups(context: Context) -> int:
    return groups_for(_PAIRS_PER_SEARCH * context.phases.end)
