"""Exact counts and sums over earlier searches, for a stream that arrives in batches."""

from collections import deque
from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import kernel

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
MICROSECONDS = 1_000_000


class Uses(NamedTuple):
    is_first: Flags
    gaps: Integers
    """The microseconds since the row before."""
    counts: dict[str, Integers]
    """The earlier uses of each row's item `ever`, and within each window. Windows are exact to the
    microsecond and include both edges, so an earlier row with the same time counts."""


class EarlierUses:
    """Counts the earlier uses of items, in a stream sorted by item and time.

    The items are laid end to end on one clock, more than a window apart, so one binary search serves all.
    """

    def __init__(self, window_seconds: Mapping[str, int]) -> None:
        self._windows = {name: _Window(seconds * MICROSECONDS) for name, seconds in window_seconds.items()}
        self._spacing = max(window_seconds.values()) * MICROSECONDS + 1
        self._item, self._micros, self._clock, self._ever = 0, 0, 0, 0

    def count(self, items: Integers, micros: Integers) -> Uses:
        is_first = np.diff(items, prepend=self._item) != 0
        is_first[0] |= self._ever == 0
        gaps, rows = np.diff(micros, prepend=self._micros), np.arange(len(items))
        clock = self._clock + np.cumsum(np.where(is_first, self._spacing, np.minimum(gaps, self._spacing)))
        ever = rows - np.maximum.accumulate(np.where(is_first, rows, -self._ever))
        self._item, self._micros, self._clock, self._ever = items[-1], micros[-1], clock[-1], ever[-1] + 1
        counts = {name: window.count(clock) for name, window in self._windows.items()}
        return Uses(is_first, gaps, counts | {"ever": ever})


class _Window:
    """Holds the times that are still inside a window, in the batches in which they came."""

    def __init__(self, width: int) -> None:
        self._width, self._batches, self._size = width, deque[Integers](), 0

    def count(self, clock: Integers) -> Integers:
        earlier = self._size + np.arange(len(clock))
        self._batches.append(clock)
        self._size += len(clock)
        # Only the oldest batches can have a time that leaves the window during this one.
        edges = clock - self._width
        for batch in takewhile(lambda batch: batch[0] < edges[-1], self._batches):
            earlier -= np.searchsorted(batch, edges)
        while self._batches[0][-1] < edges[-1]:
            self._size -= len(self._batches.popleft())
        return earlier


@kernel
def sum_earlier(state: Floats, values: Floats, is_new_key: Flags, sees_previous: Flags) -> Floats:
    """Sum each column of `values` over the earlier rows of a key, in a stream sorted by key.

    A row for which `sees_previous` is false gets the same sums as the row before it. `state` carries two rows
    from batch to batch, and starts as zeros.
    """
    settled, pending = state[0], state[1]
    sums = np.empty(values.shape)
    for row in range(len(values)):
        for column in range(len(settled)):
            if is_new_key[row]:
                settled[column] = pending[column] = 0.0
            elif sees_previous[row]:
                settled[column] += pending[column]
                pending[column] = 0.0
            sums[row, column] = settled[column]
            pending[column] += values[row, column]
    return sums
