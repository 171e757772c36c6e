"""Turn a slice's rows into the trace of a projection cache, and run one stack of caches on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from cachecast.config.replay import ResponseTime
from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.execution.arrow import ragged
from cachecast.sim import Cache, Configuration, Counts, Params, Policy, Trace, starts_of
from cachecast.sim.costs import read_ms
from cachecast.studies.lists.shared import Slices, Totals, Worker, lru, number_terms
from cachecast.studies.projections.policies import POLICIES
from cachecast.studies.projections.policies.store import COVERED, ProjectionReads, full_lists
from cachecast.studies.projections.policies.trace import ItemFormat, ProjectionTrace, build_trace
from cachecast.studies.projections.settings import ProjectionCache
from cachecast.studies.result.shared import missed

NO_PROJECTIONS = Configuration(POLICIES.load(Settings())["none"], 0)
LONGEST = 8
"""Queries with more terms than this are counted with those that have this many."""


@dataclass(frozen=True)
class Stack:
    projections: Configuration
    has_result_cache: bool = True
    """False only with `NO_PROJECTIONS`."""
    list_capacity: int | None = None
    """None leaves the disk untimed, which is enough for the projection study."""


def item_format_of(settings: Settings) -> ItemFormat:
    store, posting_bytes = settings[ProjectionCache], settings[ResponseTime].posting_bytes
    stores_intersections = store.stores == "intersections"
    if stores_intersections and store.document_id_bytes > posting_bytes:
        raise InputError(
            f"projection_cache.document_id_bytes is {store.document_id_bytes}, but a whole posting has only "
            f"{posting_bytes} (response_time.posting_bytes). Lower the first."
        )
    return ItemFormat(
        posting_bytes,
        store.block_bytes,
        stores_intersections,
        store.document_id_bytes,
        store.needs_full_lists,
    )


def candidates(policy: Policy, settings: Settings, test: Slices) -> list[Params]:
    """Its grid with windows and periods in searches, shrunk until a slice's warm-up holds one of each."""
    store = settings[ProjectionCache]
    reach = max(store.window_shares) + store.period_share
    searches = test.measured.stop if test.is_exact else min(test.measured.stop, test.warmup / reach)
    return [
        {
            **point,
            **{name: max(1, round(point[name] * searches)) for name in {"window", "period"} & point.keys()},
        }
        for point in policy.grid
    ]


def projection_trace(
    rows: pa.Table, first_measured: int, item_format: ItemFormat, intersections: pa.ChunkedArray | None = None
) -> ProjectionTrace:
    """With no intersections, a trace of full lists alone."""
    nothing = np.zeros(0, np.int64)
    seq = np.array(rows["seq"].to_numpy(), np.int64)
    pairs = (np.zeros(len(rows) + 1, np.int64), nothing) if intersections is None else ragged(intersections)
    return build_trace(seq, first_measured, *number_terms(rows, nothing, nothing), *pairs, item_format)


def prepare(
    rows: pa.Table,
    first_measured: int,
    *,
    origin: int,
    item_format: ItemFormat,
    costs: ResponseTime,
    estimate: Callable[[pa.ChunkedArray], pa.Array],
) -> Worker[Stack]:
    """`origin` is where the phase starts, so that greedy's periods are the same in every slice."""
    kept = missed(rows, 0)
    misses = rows.filter(kept)
    sizes = misses["intersections"] if "intersections" in rows.column_names else estimate(misses["lengths"])
    below = projection_trace(misses, int(np.count_nonzero(kept[:first_measured])), item_format, sizes)
    alone = projection_trace(rows, first_measured, item_format)
    latest: dict[tuple[Cache, str], ProjectionReads] = {}

    def outcome_of(setup: Configuration) -> ProjectionReads:
        """Stacks that differ only in their list cache follow each other."""
        if (name := (setup.cache, setup.params_json)) not in latest:
            latest.clear()
            params = {**setup.params, "origin": origin} if "period" in setup.params else setup.params
            latest[name] = setup.policy.replay(below, setup.capacity, **params)
        return latest[name]

    def replay(stack: Stack) -> Totals:
        trace = below if stack.has_result_cache else alone
        outcome = (
            full_lists(trace)
            if stack.projections.cache == NO_PROJECTIONS.cache
            else outcome_of(stack.projections)
        )
        if stack.list_capacity is None:
            return tally(trace, outcome)
        return tally(trace, outcome) | tally_disk(trace, outcome, stack.list_capacity, costs)

    return replay


def by_length(starts: Counts, values: Counts | None = None) -> Any:
    """Count queries, or add up one value for each, by their number of terms."""
    return np.bincount(np.minimum(np.diff(starts), LONGEST), values, minlength=LONGEST + 1)


def tally(trace: ProjectionTrace, outcome: ProjectionReads) -> dict[str, Any]:
    """The additive counters of the measured queries; the first three are by query length."""
    starts = trace.starts[trace.history_end :]
    sources = outcome.sources[starts[0] :]

    def read(per_item: Counts) -> Any:
        running = starts_of(np.where(sources == COVERED, 0, per_item[sources]))
        return by_length(starts, np.diff(running[starts - starts[0]]))

    return {
        "queries": by_length(starts),
        "blocks_read": read(trace.extra.items.blocks),
        "postings_decoded": read(trace.extra.items.postings),
        "blocks_written": outcome.blocks_written[trace.history_end :].sum(),
        "postings_encoded": outcome.postings_encoded[trace.history_end :].sum(),
    }


def tally_disk(
    trace: ProjectionTrace, outcome: ProjectionReads, list_capacity: int, costs: ResponseTime
) -> dict[str, Any]:
    """What is still read from disk below an LRU list cache, which holds projections like any list."""
    is_read, sizes = outcome.sources != COVERED, trace.extra.items.sizes
    starts = starts_of(is_read)[trace.starts]
    reads: Trace = Trace(outcome.sources[is_read], len(sizes), trace.history_end, starts=starts, sizes=sizes)
    measured = slice(starts[trace.history_end], None)
    missed = reads.keys[measured][~lru.replay(reads, list_capacity).hits[measured]]
    return {
        "disk_blocks": trace.extra.items.blocks[missed].sum(),
        "disk_ms": read_ms(sizes, costs)[missed].sum(),
    }
