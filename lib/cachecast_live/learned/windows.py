"""How often each term or key was searched for in the last minute, hour or day."""

from array import array
from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

WIDTHS = {"minute": 60_000_000, "hour": 3_600_000_000, "day": 86_400_000_000}


class Window:
    """Both edges count. Past `limit` uses the oldest go early, so that a flood takes no more memory."""

    def __init__(self, width: int, limit: int, items: "array[int]", times: "array[int]") -> None:
        self._width, self._limit = width, limit
        first = bisect_left(times, times[-1] - width) if times else 0
        self._items, self._times, self._first = items[first:], times[first:], 0
        self._counts = dict(Counter(self._items))

    def count(self, items: Sequence[int], now: int) -> list[int]:
        """The earlier uses of each item. `now` never falls."""
        if self._times and (self._times[self._first] < now - self._width or len(self._times) > self._limit):
            self._expire(now)
        counts, found = self._counts, []
        for item in items:
            found.append(earlier := counts.get(item, 0))
            counts[item] = earlier + 1
            self._items.append(item)
            self._times.append(now)
        return found

    def _expire(self, now: int) -> None:
        counts = self._counts
        first = max(bisect_left(self._times, now - self._width, self._first), len(self._times) - self._limit)
        for item in self._items[self._first : first]:
            if left := counts.pop(item) - 1:
                counts[item] = left
        if 8 * first >= len(self._times):
            del self._items[:first], self._times[:first]
            first = 0
        self._first = first
