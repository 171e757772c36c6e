"""Exact counts and sums over earlier searches, for a stream that arrives in pieces."""

from collections import deque
from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import kernel

Integers = NDArray[np.int64]
MICROSECONDS = 1_000_000


class Uses(NamedTuple):
    is_first: NDArray[np.bool_]
    gaps: Integers
    """The microseconds since the row before."""
    counts: dict[str, Integers]
    """The earlier uses of each row's item within each window, both edges included, and `ever`."""


class EarlierUses:
    """Counts the earlier uses of items, in a stream sorted by item and time.

    The items are laid end to end on one clock, more than a window apart, so that one search serves them all.
    """

    def __init__(self, window_seconds: Mapping[str, int]) -> None:
        self._windows = {name: _Window(seconds * MICROSECONDS) for name, seconds in window_seconds.items()}
        self._apart = max(window_seconds.values()) * MICROSECONDS + 1
        self._item, self._micros, self._clock, self._ever = 0, 0, 0, 0

    def count(self, items: Integers, micros: Integers) -> Uses:
        is_first = np.diff(items, prepend=self._item) != 0
        is_first[0] |= self._ever == 0
        gaps, places = np.diff(micros, prepend=self._micros), np.arange(len(items))
        clock = self._clock + np.cumsum(np.where(is_first, self._apart, np.minimum(gaps, self._apart)))
        ever = places - np.maximum.accumulate(np.where(is_first, places, -self._ever))
        self._item, self._micros, self._clock, self._ever = items[-1], micros[-1], clock[-1], ever[-1] + 1
        counts = {name: window.count(clock) for name, window in self._windows.items()}
        return Uses(is_first, gaps, counts | {"ever": ever})


class _Window:
    """Holds the times that are still inside a window, in the batches in which they came."""

    def __init__(self, width: int) -> None:
        self._width, self._inside, self._held = width, deque[Integers](), 0

    def count(self, clock: Integers) -> Integers:
        earlier = self._held + np.arange(len(clock))
        self._inside.append(clock)
        self._held += len(clock)
        # Only the oldest batches can have a time that leaves the window during this one.
        edges = clock - self._width
        for batch in takewhile(lambda batch: batch[0] < edges[-1], self._inside):
            earlier -= np.searchsorted(batch, edges)
        while self._inside[0][-1] < edges[-1]:
            self._held -= len(self._inside.popleft())
        return earlier


class EarlierSums:
    """Sums a few values over the earlier rows of a key, in a stream sorted by key."""

    def __init__(self, values: int) -> None:
        self._settled = np.zeros(values)
        self._pending = np.zeros(values)

    def add(
        self, values: NDArray[np.float64], is_new_key: NDArray[np.bool_], sees_previous: NDArray[np.bool_]
    ) -> NDArray[np.float64]:
        """A row for which `sees_previous` is false gets the same sums as the row before it."""
        return _sum_earlier(self._settled, self._pending, values, is_new_key, sees_previous)


@kernel
def _sum_earlier(
    settled: NDArray[np.float64],
    pending: NDArray[np.float64],
    values: NDArray[np.float64],
    is_new_key: NDArray[np.bool_],
    sees_previous: NDArray[np.bool_],
) -> NDArray[np.float64]:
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
