"""Doubly linked queues of keys, for kernels. A key is in at most one queue.

One table holds a row per key and, after them, a row per queue that closes its ring. Queues are
therefore named -1, -2 and so on, and a key's whole state shares a processor cache line.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import step

Queues = NDArray[np.int32]
NOWHERE = 0
NEWER, OLDER, QUEUE, COUNT = range(4)
"""The columns. COUNT holds a queue's length, and in a key's row the policy may use it freely."""


def new_queues(key_count: int, queue_count: int) -> Queues:
    queues = np.zeros((key_count + queue_count, 4), np.int32)
    queues[key_count:, NEWER] = queues[key_count:, OLDER] = np.arange(-queue_count, 0)
    return queues


@step
def length(queues: Queues, queue: int) -> int:
    return queues[queue, COUNT]


@step
def oldest(queues: Queues, queue: int) -> int:
    return queues[queue, NEWER]


@step
def push(queues: Queues, queue: int, key: int) -> None:
    """Add a key that is in no queue as the newest of this one."""
    newest = queues[queue, OLDER]
    queues[key, OLDER] = newest
    queues[key, NEWER] = queue
    queues[key, QUEUE] = queue
    queues[newest, NEWER] = key
    queues[queue, OLDER] = key
    queues[queue, COUNT] += 1


@step
def drop(queues: Queues, key: int) -> None:
    """Take a key out of its queue."""
    older, newer = queues[key, OLDER], queues[key, NEWER]
    queues[older, NEWER] = newer
    queues[newer, OLDER] = older
    queues[queues[key, QUEUE], COUNT] -= 1
    queues[key, QUEUE] = NOWHERE


@step
def discard(queues: Queues, key: int) -> None:
    """Take a key out of its queue, if it is in one."""
    if queues[key, QUEUE] != NOWHERE:
        drop(queues, key)


@step
def move(queues: Queues, queue: int, key: int) -> None:
    """Make a queued key the newest of a queue, which may be its own."""
    drop(queues, key)
    push(queues, queue, key)
