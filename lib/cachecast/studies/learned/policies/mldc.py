"""MLDC: evict the entry predicted to return last (Kucukyilmaz, Cambazoglu, Aykanat and Baeza-Yates, 2017).

A wrong prediction would keep an entry for ever, so the stream is cut into segments, and an entry
belongs to that of its latest request. The paper evicts from "one of the inactive segments". This
takes the oldest, since only then do short segments give LRU, as the paper says they do. When all
entries are in the active segment, the victim comes from that.

`mldc_admission` is the paper's first variant: the singleton model decides what is admitted, and the
IAT-Next model alone what is evicted.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast.compiled import kernel
from cachecast.sim.binary_heap import holds, new_heap, put, remove
from cachecast.sim.policy import Policy
from cachecast.sim.static import Dynamic
from cachecast.sim.trace import Hits, Keys, Trace
from cachecast.studies.learned.policies.scores import LOG_GAP, SCORES, SINGLETON, combined_log_gaps

_LONGEST_LOG_WAIT = 128.0


def replay(trace: Trace, capacity: int, segment_size: float, singleton_weight: float) -> Hits:
    return dynamic_part(capacity, segment_size, singleton_weight)(trace, np.arange(len(trace.keys)), capacity)


def replay_with_admission(
    trace: Trace, capacity: int, segment_size: float, singleton_threshold: float
) -> Hits:
    log_gaps = trace.columns[LOG_GAP].astype(np.float64)
    priorities = _priorities(trace, np.arange(len(trace.keys)), log_gaps, capacity * segment_size)
    admitted = trace.columns[SINGLETON] <= singleton_threshold
    return _replay(trace.keys, trace.key_count, priorities, admitted, capacity)


def dynamic_part(whole_capacity: int, segment_size: float, singleton_weight: float) -> Dynamic:
    """MLDC behind a static set. Segments count every request, and scale with the whole cache."""

    def dynamic(trace: Trace, requests: NDArray[np.intp], capacity: int) -> Hits:
        log_gaps = combined_log_gaps(trace, singleton_weight)[requests]
        priorities = _priorities(trace, requests, log_gaps, whole_capacity * segment_size)
        return _replay(
            trace.keys[requests], trace.key_count, priorities, np.ones(len(requests), bool), capacity
        )

    return dynamic


def _priorities(
    trace: Trace, requests: NDArray[np.intp], log_gaps: NDArray[np.float64], segment_length: float
) -> NDArray[np.float64]:
    """The lowest goes first: the segment's number, less a fraction that grows with the predicted arrival."""
    length = max(1, round(min(segment_length, len(trace.keys))))
    segments = requests // length
    waits = trace.seq[requests] - trace.seq[segments * length] + np.exp(log_gaps)
    return segments - np.log1p(waits) / _LONGEST_LOG_WAIT


@kernel
def _replay(
    keys: Keys, key_count: int, priorities: NDArray[np.float64], admitted: NDArray[np.bool_], capacity: int
) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    heap = new_heap(key_count)
    for now, key in enumerate(keys):
        hits[now] = holds(heap, key)
        if not hits[now]:
            if capacity == 0 or not admitted[now]:
                continue
            if heap.size[0] == capacity:
                remove(heap, heap.keys[0])
        put(heap, key, priorities[now])
    assert heap.size[0] <= capacity
    return hits


POLICY = Policy("mldc", "learned", replay, needs=SCORES)
ADMISSION_POLICY = Policy("mldc_admission", "learned", replay_with_admission, needs=SCORES)
