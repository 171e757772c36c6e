"""The intersections stage: write `pair_intersections`."""

from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.index.documents import read_documents
from cachecast.index.frames import lists_of
from cachecast.index.tables import QUERY_TERMS
from cachecast.studies.projections.intersections import Estimator, count, pairs_in
from cachecast.studies.projections.tables import PAIR_INTERSECTIONS


def estimator_of(context: Context) -> Estimator:
    return Estimator(context.summary("index")["document_count"], context.settings.intersections.exponent)


def run(context: Context) -> Summary:
    settings, index = context.settings.intersections, context.summary("index")
    uses = pairs_in(lists_of(context.tables.read(QUERY_TERMS)), settings.max_terms)
    pairs = uses.drop("query", "place").distinct()
    try:
        if index["source"] == "documents":
            method = "counted" if settings.document_sample == 1 else "sampled"
            documents = read_documents(context.spark, context.settings.index)
            sized = count(pairs.cache(), documents, context.settings.index.stemmer, settings.document_sample)
        else:
            method = "estimated"
            sized = pairs.withColumn("intersection", estimator_of(context).column())
        marks = {"method": F.lit(method), "is_modelled": F.lit(method != "counted" or context.is_synthetic)}
        context.tables.replace(PAIR_INTERSECTIONS, sized.withColumns(marks))
    finally:
        pairs.unpersist()
    if method == "estimated":
        context.notes.append(
            "The sizes of projections are estimated from list lengths, which understates them for terms "
            "that belong together. To count them, set index.documents and leave index.term_df unset."
        )
    return {"method": method}
