"""What the list, projection and memory studies start from: searches with their lists, and the costs."""

from dataclasses import dataclass

from cachecast.compute.dataset import Batches
from cachecast.config.replay import ResponseTime
from cachecast.context import Context, Skip
from cachecast.index.lookups import by_query, with_hashed_terms, with_lists_only
from cachecast.index.tables import LIST_LENGTHS, QUERY_TERMS
from cachecast.ingest.tables import EVENTS
from cachecast.storage.parts import Among
from cachecast.storage.schema import Row
from cachecast.studies.lists.slices import Slices


@dataclass(frozen=True)
class Workload:
    context: Context
    searches: Batches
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


def workload_of(context: Context, *, with_history: bool) -> Workload:
    """Without history, the searches start with the first warm-up."""
    tables, costs = context.tables, context.settings.response_time
    postings = sum(
        tables.scan(LIST_LENGTHS, ["length"]).map(lambda rows: int(rows["length"].to_numpy().sum())).collect()
    )
    if not postings:
        raise Skip("No term of the log has a posting list, so there are no lists to cache. Check index.*.")
    queries = tables.scan(QUERY_TERMS).map(with_lists_only).map(with_hashed_terms)
    columns = "terms array<bigint>, lengths array<bigint>"
    searches = by_query(context, replayed_events(context, with_history), queries, columns).kept()
    workload = Workload(context, searches, costs, postings * costs.posting_bytes)
    if not (slices := workload.slices("test")).is_exact:
        context.notes.append(
            f"List and projection caches were replayed in time slices of {slices.length:,} searches, each "
            f"after a warm-up of {slices.warmup:,}. A cache that takes longer to warm up scores too low."
        )
    return workload


def replayed_events(context: Context, with_history: bool = False) -> Batches:
    validation = _slices(context, "validation")
    first = 0 if with_history else validation.measured.start - validation.warmup
    return context.tables.scan(EVENTS, ["seq", "query"], Among("seq", range(first, context.phases.end)))


def _slices(context: Context, phase: str) -> Slices:
    phases, settings = context.phases, context.settings
    slices = Slices.of(phases.spans()[phase], phases.end, settings)
    is_sampled = phase == "validation" and settings.time_slices.tunes_on == "last" and not slices.is_exact
    return slices.last() if is_sampled else slices
