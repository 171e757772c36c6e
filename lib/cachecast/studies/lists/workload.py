"""What the list, projection and memory studies start from: searches with their lists, and the costs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.config.replay import ResponseTime
from cachecast.context import Context, Skip
from cachecast.index.queries import lists_of
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.storage.frames import cached
from cachecast.storage.schema import Row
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


@contextmanager
def open_workload(
    context: Context, *, with_history: bool, extend: Callable[[DataFrame, DataFrame], DataFrame] | None = None
) -> Iterator[Workload]:
    """Without history, the searches start with the first warm-up. `extend(queries, lists)` adds columns."""
    tables, costs = context.tables, context.settings.response_time
    postings = tables.read(LIST_LENGTHS).agg(F.sum("length")).collect()[0][0]
    if not postings:
        raise Skip("No term of the log has a posting list, so there are no lists to cache. Check index.*.")
    lists = lists_of(tables.read(QUERY_TERMS))
    queries = lists.select(
        "query",
        F.transform("lists.term", lambda term: F.xxhash64(term)).alias("terms"),
        F.col("lists.length").alias("lengths"),
    )
    queries = extend(queries, lists) if extend else queries
    validation = _slices(context, "validation")
    first = 0 if with_history else validation.measured.start - validation.warmup
    events = tables.read(EVENTS).where(F.col("seq") >= first).select("seq", "query")
    searches = events.join(queries, "query", "inner").drop("query")
    workload = Workload(context, searches, costs, postings * costs.posting_bytes)
    if not (slices := workload.slices("test")).is_exact:
        context.notes.append(
            f"List and projection caches were replayed in time slices of {slices.length:,} searches, each "
            f"after a warm-up of {slices.warmup:,}. A cache that takes longer to warm up scores too low."
        )
    with cached(searches):
        yield workload


def _slices(context: Context, phase: str) -> Slices:
    phases, settings = context.phases, context.settings
    slices = Slices.of(phases.spans()[phase], phases.end, settings)
    is_sampled = phase == "validation" and settings.time_slices.tunes_on == "last" and not slices.is_exact
    return slices.last() if is_sampled else slices
