"""Exact counts and sums over earlier searches, for a stream that arrives in pieces."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import kernel

Integers = NDArray[np.int64]
MICROSECONDS = 1_000_000


class WindowCounter:
    """Counts the earlier uses of an item within a window of time, both edges included.

    It keeps the uses that are still inside the window, and touches each use twice.
    """

    def __init__(self, items: int, seconds: int | None) -> None:
        """Items are numbered below `items`. With no `seconds`, no use is ever forgotten."""
        self._counts = np.zeros(items, np.int64)
        self._width = None if seconds is None else seconds * MICROSECONDS
        self._inside: deque[tuple[Integers, Integers]] = deque()

    def count(self, items: Integers, micros: Integers) -> Integers:
        """Take the next uses, whose times never fall, and give the count that each one found."""
        leaving_items = leaving_after = np.empty(0, np.int64)
        if self._width is not None and len(items):
            self._inside.append((items, micros))
            leaving_items, leaving_micros = self._remove_before(micros[-1] - self._width)
            leaving_after = leaving_micros + self._width
        return _count(self._counts, items, micros, leaving_items, leaving_after)

    def _remove_before(self, edge: int) -> tuple[Integers, Integers]:
        removed = []
        while self._inside[0][1][-1] < edge:
            removed.append(self._inside.popleft())
        items, micros = self._inside[0]
        cut = np.searchsorted(micros, edge)
        removed.append((items[:cut], micros[:cut]))
        self._inside[0] = (items[cut:], micros[cut:])
        removed_items, removed_micros = zip(*removed, strict=True)
        return np.concatenate(removed_items), np.concatenate(removed_micros)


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
def _count(
    counts: Integers, items: Integers, micros: Integers, leaving_items: Integers, leaving_after: Integers
) -> Integers:
    found = np.empty(len(items), np.int64)
    left = 0
    for i in range(len(items)):
        while left < len(leaving_items) and leaving_after[left] < micros[i]:
            counts[leaving_items[left]] -= 1
            left += 1
        found[i] = counts[items[i]]
        counts[items[i]] += 1
    return found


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
