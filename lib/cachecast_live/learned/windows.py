"""Count each term's and key's occurrences in the last minute, hour and day, with both edges included.

Occurrences are numbered and kept in a ring. A full ring drops the oldest early, so a flood takes no more
memory. An item's latest occurrence holds its counts, and is found through a hash chain.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import helper, short_kernel

Counts = NDArray[np.int64]

SPANS = ("minute", "hour", "day")
WIDTHS = (60_000_000, 3_600_000_000, 86_400_000_000)
_OCCURRENCE = np.dtype([("item", "i8"), ("time", "i8"), ("earlier", "i8"), ("counts", "i4", len(SPANS))])
_OLDEST, _NEXT = len(SPANS) - 1, len(SPANS)


class Windows(NamedTuple):
    ring: NDArray[np.void]
    chains: Counts
    edges: Counts
    """The number of the first occurrence inside each window, followed by the next number to assign."""


def new_windows(limit: int, items: Counts, times: Counts) -> Windows:
    windows = Windows(
        np.zeros(limit, _OCCURRENCE), np.full(limit // 4 + 1, -1), np.zeros(len(SPANS) + 1, np.int64)
    )
    _fill(windows, items, times)
    return windows


@short_kernel
def _fill(windows: Windows, items: Counts, times: Counts) -> None:
    for index in range(len(items)):
        count_occurrence(windows, items[index], times[index])


@helper
def count_occurrence(windows: Windows, item: int, time: int) -> np.void:
    """Add an occurrence and return it. Its `counts` include itself. `time` must never decrease."""
    ring, chains, edges = windows
    number = edges[_NEXT]
    for span, width in enumerate(WIDTHS):
        while edges[span] < number:
            leaving = ring[edges[span] % len(ring)]
            if leaving["time"] >= time - width and number - edges[span] < len(ring):
                break
            ring[_find(windows, leaving["item"])[0] % len(ring)]["counts"][span] -= 1
            edges[span] += 1
    latest, later = _find(windows, item)
    added, earlier = ring[number % len(ring)], ring[latest % len(ring)]
    for span in range(len(SPANS)):
        added["counts"][span] = 1 + (earlier["counts"][span] if latest >= 0 else 0)
    if latest >= 0 and later >= 0:
        ring[later % len(ring)]["earlier"] = earlier["earlier"]
    elif latest >= 0:
        chains[item % len(chains)] = earlier["earlier"]
    added["item"], added["time"], added["earlier"] = item, time, chains[item % len(chains)]
    chains[item % len(chains)], edges[_NEXT] = number, number + 1
    return added


@helper
def _find(windows: Windows, item: int) -> tuple[int, int]:
    """Return the item's latest occurrence and its predecessor in the chain, or -1 for either."""
    ring, chains, edges = windows
    number, later = chains[item % len(chains)], -1
    while number >= edges[_OLDEST]:
        if ring[number % len(ring)]["item"] == item:
            return number, later
        number, later = ring[number % len(ring)]["earlier"], number
    return -1, -1
