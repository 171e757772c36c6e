"""ARC: two LRU lists whose split adapts to the trace (Megiddo and Modha, 2003).

RECENT holds entries requested once and FREQUENT those requested again (the paper's T1 and T2). Each
has a ghost list of the keys that it evicted (B1 and B2). A miss on a ghost moves the target size of
RECENT (p, a real number) in favour of the list that would have hit.
"""

import numpy as np

from cachecast.sim import Hits, Keys, Trace, declare, kernel, restart, step
from cachecast.sim.queues import NOWHERE, QUEUE, Queues, drop, length, move, new_queues, oldest, push

RECENT, FREQUENT, RECENT_GHOST, FREQUENT_GHOST = -1, -2, -3, -4


@declare("arc", "balances recent against frequent entries by itself", "dynamic", flush=restart)
def replay(trace: Trace, capacity: int) -> Hits:
    return _hits(trace.keys, new_queues(trace.key_count, 4), capacity)


@kernel
def _hits(keys: Keys, queues: Queues, capacity: int) -> Hits:
    hits = np.zeros(len(keys), np.bool_)
    if capacity == 0:
        return hits
    target = 0.0
    for now, key in enumerate(keys):
        queue = queues[key, QUEUE]
        if queue in (RECENT, FREQUENT):
            hits[now] = True
        elif queue == NOWHERE:
            _forget_one(queues, capacity)
        else:
            target = min(max(target + _adaptation(queues, queue), 0.0), capacity)
        if not hits[now] and length(queues, RECENT) + length(queues, FREQUENT) == capacity:
            _replace(queues, target, queue == FREQUENT_GHOST)
        if queue == NOWHERE:
            push(queues, RECENT, key)
        else:
            move(queues, FREQUENT, key)
    assert length(queues, RECENT) + length(queues, FREQUENT) <= capacity
    return hits


@step
def _adaptation(queues: Queues, ghost: int) -> float:
    recent, frequent = length(queues, RECENT_GHOST), length(queues, FREQUENT_GHOST)
    return max(frequent / recent, 1.0) if ghost == RECENT_GHOST else -max(recent / frequent, 1.0)


@step
def _forget_one(queues: Queues, capacity: int) -> None:
    """Leave room for a new key: the recent lists may know `capacity` keys, and all four twice that."""
    recent = length(queues, RECENT) + length(queues, RECENT_GHOST)
    frequent = length(queues, FREQUENT) + length(queues, FREQUENT_GHOST)
    if recent == capacity:
        drop(queues, oldest(queues, RECENT_GHOST if length(queues, RECENT_GHOST) > 0 else RECENT))
    elif recent + frequent == 2 * capacity:
        drop(queues, oldest(queues, FREQUENT_GHOST))


@step
def _replace(queues: Queues, target: float, recent_loses_tie: bool) -> None:
    recent = length(queues, RECENT)
    if recent > 0 and (recent > target or (recent_loses_tie and recent == target)):
        move(queues, RECENT_GHOST, oldest(queues, RECENT))
    else:
        move(queues, FREQUENT_GHOST, oldest(queues, FREQUENT))
