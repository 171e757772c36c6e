"""Turn a slice's rows into the trace of a projection cache, and run one stack of caches on it."""

from collections.abc import Callable, Sequence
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
_MAX_LENGTH = 8
"""Queries with more terms than this are counted with those that have this many."""


@dataclass(frozen=True)
class Stack:
    projections: Configuration
    has_result_cache: bool = True
    """This may be false only with `NO_PROJECTIONS`."""
    list_capacity: int | None = None
    """With None the disk reads are not timed, which is enough for the projection study."""


def item_format_of(settings: Settings) -> ItemFormat:
    cache, posting_bytes = settings[ProjectionCache], settings[ResponseTime].posting_bytes
    stores_intersections = cache.stores == "intersections"
    if stores_intersections and cache.document_id_bytes > posting_bytes:
        raise InputError(
            f"projection_cache.document_id_bytes is {cache.document_id_bytes}, but a whole posting has only "
            f"{posting_bytes} (response_time.posting_bytes). Lower the first."
        )
    return ItemFormat(
        posting_bytes,
        cache.block_bytes,
        stores_intersections,
        cache.document_id_bytes,
        cache.needs_full_lists,
    )


def candidates(policy: Policy, settings: Settings, test: Slices) -> Sequence[Params]:
    """Return a policy's grid with windows and periods in searches, shrunk until a warm-up holds both."""
    cache = settings[ProjectionCache]
    reach = max(cache.window_shares) + cache.period_share
    searches = test.measured.stop if test.is_exact else min(test.measured.stop, test.warmup / reach)
    grid = [dict(point) for point in policy.grid]
    for point in grid:
        for name in {"window", "period"} & point.keys():
            point[name] = max(1, round(point[name] * searches))
    return grid


def _trace(
    rows: pa.Table, first_measured: int, item_format: ItemFormat, pairs: tuple[Counts, Counts]
) -> ProjectionTrace:
    seq = np.array(rows["seq"].to_numpy(), np.int64)
    return build_trace(seq, first_measured, *number_terms(rows), *pairs, item_format)


def prepare(
    rows: pa.Table,
    first_measured: int,
    *,
    origin: int,
    item_format: ItemFormat,
    costs: ResponseTime,
    estimate: Callable[[pa.ChunkedArray], pa.Array],
) -> Worker[Stack]:
    """Return the function that replays a stack on a slice. `origin` is where the phase starts, so that
    greedy's periods are the same in every slice."""
    kept = missed(rows, 0)
    misses = rows.filter(kept)
    sizes = misses["intersections"] if "intersections" in rows.column_names else estimate(misses["lengths"])
    no_pairs = np.zeros(len(rows) + 1, np.int64), np.zeros(0, np.int64)
    below_results = _trace(misses, int(np.count_nonzero(kept[:first_measured])), item_format, ragged(sizes))
    all_searches = _trace(rows, first_measured, item_format, no_pairs)
    # Stacks that differ only in their list cache are consecutive, so they share the latest outcome.
    latest: dict[tuple[Cache, str], ProjectionReads] = {}

    def replay(stack: Stack) -> Totals:
        config = stack.projections
        trace = below_results if stack.has_result_cache else all_searches
        if config.cache == NO_PROJECTIONS.cache:
            outcome = full_lists(trace)
        else:
            if (name := (config.cache, config.params_json)) not in latest:
                latest.clear()
                params = {**config.params, "origin": origin} if "period" in config.params else config.params
                latest[name] = config.policy.replay(trace, config.capacity, **params)
            outcome = latest[name]
        if stack.list_capacity is None:
            return tally(trace, outcome)
        return tally(trace, outcome) | tally_disk(trace, outcome, stack.list_capacity, costs)

    return replay


def _by_length(starts: Counts, values: Counts | None = None) -> Any:
    """Count queries, or sum one value for each, by their number of terms."""
    return np.bincount(np.minimum(np.diff(starts), _MAX_LENGTH), values, minlength=_MAX_LENGTH + 1)


def tally(trace: ProjectionTrace, outcome: ProjectionReads) -> Totals:
    """Return the additive counters of the measured queries. The first three are split by query length.

    Every list counts as decoded in full, so the paper's extra decoding of skippable blocks is not modelled.
    """
    starts = trace.starts[trace.history_end :]
    sources = outcome.sources[starts[0] :]

    def read(per_item: Counts) -> Any:
        running = starts_of(np.where(sources == COVERED, 0, per_item[sources]))
        return _by_length(starts, np.diff(running[starts - starts[0]]))

    return {
        "queries": _by_length(starts),
        "blocks_read": read(trace.extra.items.blocks),
        "postings_decoded": read(trace.extra.items.postings),
        "blocks_written": outcome.blocks_written[trace.history_end :].sum(),
        "postings_encoded": outcome.postings_encoded[trace.history_end :].sum(),
    }


def tally_disk(
    trace: ProjectionTrace, outcome: ProjectionReads, list_capacity: int, costs: ResponseTime
) -> Totals:
    """Count what is still read from disk below an LRU list cache, which holds projections like any list."""
    is_read, sizes = outcome.sources != COVERED, trace.extra.items.sizes
    starts = starts_of(is_read)[trace.starts]
    reads: Trace = Trace(outcome.sources[is_read], len(sizes), trace.history_end, starts=starts, sizes=sizes)
    measured = slice(starts[trace.history_end], None)
    missed = reads.keys[measured][~lru.replay(reads, list_capacity).hits[measured]]
    return {
        "disk_blocks": trace.extra.items.blocks[missed].sum(),
        "disk_ms": read_ms(sizes, costs)[missed].sum(),
    }
