"""What the list, projection and memory studies start from: searches with their lists, and the costs."""

from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.replay import ResponseTime
from cachecast.context import Context, Skip
from cachecast.execution.tables import Tables
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.storage.schema import Row
from cachecast.studies.lists.settings import TimeSlices
from cachecast.studies.lists.slices import Slices


@dataclass(frozen=True)
class Workload:
    context: Context
    searches: DataFrame
    """`seq`, and the `terms` that have lists, as hashes, with their `lengths`."""
    costs: ResponseTime
    touched_bytes: int
    """The size of all the lists that the log asks for."""

    def slices(self, phase: str) -> Slices:
        return _slices(self.context, phase)

    def marks(self, *, timed: bool, estimated: bool = False) -> Row:
        """The columns that say what a row rests on."""
        context = self.context
        inputs = {
            "a synthetic log": context.is_synthetic,
            "modelled list lengths": context.summary("index")["source"] == "modelled",
            "estimated intersections": estimated,
            "cost constants": timed,
        }
        modelled = ", ".join(name for name, applies in inputs.items() if applies)
        return {"partitions": self.slices("test").count, "is_modelled": bool(modelled), "modelled": modelled}


def query_lists(tables: Tables) -> DataFrame:
    """Return `query_terms` without the terms for which the index has no list."""
    return tables.read(QUERY_TERMS).withColumns(
        {
            "terms": F.expr("filter(terms, (term, place) -> lengths[place] > 0)"),
            "lengths": F.array_remove("lengths", 0),
        }
    )


def workload_of(context: Context, *, with_history: bool, by_query: DataFrame | None = None) -> Workload:
    """Without history, the searches start with the first warm-up. They get the columns of `by_query` too."""
    tables, costs = context.tables, context.settings[ResponseTime]
    (postings,) = tables.read(LIST_LENGTHS).agg(F.sum("length")).first()
    if not postings:
        raise Skip("No term of the log has a posting list, so there are no lists to cache. Check index.*.")
    queries = query_lists(tables).withColumn("terms", F.transform("terms", lambda term: F.xxhash64(term)))
    queries = queries if by_query is None else queries.join(by_query, "query", "left")
    searches = context.runtime.cache(
        _replayed_events(context, with_history).join(queries, "query").drop("query")
    )
    workload = Workload(context, searches, costs, postings * costs.posting_bytes)
    if not (slices := workload.slices("test")).is_exact:
        context.notes.append(
            f"List and projection caches were replayed in time slices of {slices.length:,} searches, each "
            f"after a warm-up of {slices.warmup:,}. A cache that takes longer to warm up scores too low."
        )
    return workload


def _replayed_events(context: Context, with_history: bool) -> DataFrame:
    validation = _slices(context, "validation")
    first = 0 if with_history else validation.measured.start - validation.warmup
    return context.tables.read(EVENTS, ["seq", "query"], seq=range(first, context.phases.end))


def _slices(context: Context, phase: str) -> Slices:
    phases, settings = context.phases, context.settings
    slices = Slices.of(phases.spans()[phase], phases.end, settings)
    is_sampled = phase == "validation" and settings[TimeSlices].tunes_on == "last" and not slices.is_exact
    return slices.last() if is_sampled else slices
