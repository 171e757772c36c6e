"""MLDC: evict the entry predicted to return last (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017).

A wrong prediction would keep an entry for ever, so the stream is cut into segments, and an entry
belongs to that of its latest request. The paper evicts from "one of the inactive segments". This
takes the oldest, since only then do short segments give LRU, as the paper says they do. When all
entries are in the active segment, the victim comes from that.

Within a segment, entries are compared by their predicted positions of arrival, and not by their gaps. The
older entry loses a tie.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.config.settings import Settings
from cachecast.sim import Hits, Keys, Params, Trace, declare, grid, kernel
from cachecast.sim.heap import Heap, holds, new_heap, pop, put
from cachecast.sim.static import Dynamic
from cachecast.studies.learned.policies.scores import LOG_GAP, SCORES, SINGLETON, combined_log_gaps
from cachecast.studies.learned.settings import Learned
from cachecast_live.learned.tournament import MAX_LOG_WAIT


def dynamic_grid(settings: Settings) -> list[Params]:
    return grid(
        segment_size=settings[Learned].segment_sizes, singleton_weight=settings[Learned].singleton_weights
    )


@declare(
    "mldc",
    "evicts the entry that a model expects back last",
    "learned",
    needs=SCORES,
    grid_from=dynamic_grid,
    needs_history=False,
    predicts=True,
)
def replay(trace: Trace, capacity: int, segment_size: float, singleton_weight: float) -> Hits:
    return dynamic_part(capacity, segment_size, singleton_weight)(trace, np.arange(len(trace.keys)), capacity)


def dynamic_part(whole_capacity: int, segment_size: float, singleton_weight: float) -> Dynamic:
    """Return MLDC for use behind a static set. Segments count all requests and scale with the whole cache."""

    def dynamic(trace: Trace, requests: NDArray[np.intp], capacity: int) -> Hits:
        return replay_segments(trace, requests, capacity, whole_capacity * segment_size, singleton_weight)[0]

    return dynamic


def replay_segments(
    trace: Trace, requests: NDArray[np.intp], capacity: int, segment_length: float, singleton_weight: float
) -> tuple[Hits, Heap]:
    """Replay MLDC on these requests, and return their hits and the cache's final contents."""
    log_gaps = combined_log_gaps(trace, singleton_weight)[requests]
    priorities = _priorities(trace, requests, log_gaps, segment_length)
    heap = new_heap(trace.key_count, capacity)
    return _replay(trace.keys[requests], heap, priorities, np.ones(len(requests), bool), capacity), heap


def _priorities(
    trace: Trace, requests: NDArray[np.intp], log_gaps: NDArray[np.float64], segment_length: float
) -> NDArray[np.float64]:
    """Return each request's segment number, less a fraction that grows with its predicted arrival."""
    length = max(1, round(min(segment_length, len(trace.keys))))
    segments = requests // length
    waits = trace.seq[requests] - trace.seq[segments * length] + np.exp(log_gaps)
    return segments - np.log1p(waits) / MAX_LOG_WAIT


@kernel
def _replay(
    keys: Keys, heap: Heap, priorities: NDArray[np.float64], admitted: NDArray[np.bool_], capacity: int
) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    for now, key in enumerate(keys):
        hits[now] = holds(heap, key)
        if not hits[now]:
            if capacity == 0 or not admitted[now]:
                continue
            if heap.size[0] == capacity:
                pop(heap)
        put(heap, key, priorities[now], now)
    assert heap.size[0] <= capacity
    return hits


def _admission_grid(settings: Settings) -> list[Params]:
    learned = settings[Learned]
    return grid(segment_size=learned.segment_sizes, singleton_threshold=learned.singleton_thresholds)


@declare(
    "mldc_admission",
    "is mldc, but refuses queries that a model does not expect back",
    "learned",
    needs=SCORES,
    grid_from=_admission_grid,
    needs_history=False,
    predicts=True,
)
def replay_with_admission(
    trace: Trace, capacity: int, segment_size: float, singleton_threshold: float
) -> Hits:
    """Replay the paper's first variant, in which the singleton model admits and IAT-Next alone evicts."""
    log_gaps = trace.columns[LOG_GAP].astype(np.float64)
    priorities = _priorities(trace, np.arange(len(trace.keys)), log_gaps, capacity * segment_size)
    admitted = trace.columns[SINGLETON] <= singleton_threshold
    return _replay(trace.keys, new_heap(trace.key_count, capacity), priorities, admitted, capacity)
