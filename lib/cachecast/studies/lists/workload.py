"""The input of the list, projection and memory studies: the searches with their lists, and the costs."""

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
    """Each search has its `seq`, the hashes of its `terms` that have lists, and their `lengths`."""
    costs: ResponseTime
    touched_bytes: int
    """The size of all the lists that the log asks for."""

    def slices(self, phase: str) -> Slices:
        return _slices(self.context, phase)

    def provenance(self, *, timed: bool, estimated: bool = False) -> Row:
        """Return the columns that say which inputs of a row were modelled, and how many slices it sums."""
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
    terms = F.expr("filter(terms, (term, i) -> lengths[i] > 0)")
    return tables.read(QUERY_TERMS).withColumns({"terms": terms, "lengths": F.array_remove("lengths", 0)})


def workload_of(context: Context, *, with_history: bool, by_query: DataFrame | None = None) -> Workload:
    """Read the searches and join them to `by_query`. Without history, they start at the first warm-up."""
    tables, costs = context.tables, context.settings[ResponseTime]
    (postings,) = tables.read(LIST_LENGTHS).agg(F.sum("length")).first()
    if not postings:
        raise Skip("No term of the log has a posting list, so there are no lists to cache. Check index.*.")
    queries = query_lists(tables).withColumn("terms", F.transform("terms", lambda term: F.xxhash64(term)))
    queries = queries if by_query is None else queries.join(by_query, "query", "left")
    validation = _slices(context, "validation")
    first = 0 if with_history else validation.measured.start - validation.warmup
    events = tables.read(EVENTS, ["seq", "query"], seq=range(first, context.phases.end))
    searches = context.runtime.cache(events.join(queries, "query").drop("query"))
    workload = Workload(context, searches, costs, postings * costs.posting_bytes)
    if not (slices := workload.slices("test")).is_exact:
        context.notes.append(
            f"List and projection caches were replayed in time slices of {slices.length:,} searches, each "
            f"after a warm-up of {slices.warmup:,}. A cache that takes longer to warm up scores too low."
        )
    return workload


def _slices(context: Context, phase: str) -> Slices:
    phases, settings = context.phases, context.settings
    slices = Slices.of(phases.spans()[phase], phases.end, settings)
    is_sampled = phase == "validation" and settings[TimeSlices].tunes_on == "last" and not slices.is_exact
    return slices.last() if is_sampled else slices
