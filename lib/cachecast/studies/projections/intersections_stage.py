"""The intersections stage: write `pair_intersections`."""

from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.index.documents import read_documents
from cachecast.index.settings import Index
from cachecast.studies.lists.shared import query_lists
from cachecast.studies.projections.intersections import Estimator, count_intersections, query_pairs
from cachecast.studies.projections.settings import Intersections
from cachecast.studies.projections.tables import PAIR_INTERSECTIONS


def estimator_of(context: Context) -> Estimator:
    return Estimator(context.summary("index")["document_count"], context.settings[Intersections].exponent)


def run(context: Context) -> Summary:
    settings, index = context.settings[Intersections], context.settings[Index]
    pairs = query_pairs(query_lists(context.tables), settings.max_terms).drop("query", "position").distinct()
    if context.summary("index")["source"] == "documents":
        method = "counted" if settings.document_sample == 1 else "sampled"
        documents = read_documents(context.spark, index)
        pairs = context.runtime.cache(pairs)
        sized = count_intersections(pairs, documents, index.stemmer, settings.document_sample)
    else:
        method, sized = "estimated", estimator_of(context).with_sizes(pairs)
    provenance = {"method": F.lit(method), "is_modelled": F.lit(method != "counted" or context.is_synthetic)}
    context.tables.replace(PAIR_INTERSECTIONS, sized.withColumns(provenance))
    if method == "estimated":
        context.notes.append(
            "The sizes of projections are estimated from list lengths, which understates them for terms "
            "that belong together. To count them, set index.documents and leave index.term_df unset."
        )
    return {"method": method}
