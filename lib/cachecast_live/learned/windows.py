"""How often each term or key was searched for in the last minute, hour and day, both edges included.

Uses are numbered, and lie in a ring. When it is full the oldest go early, so a flood takes no more memory.
An item's latest use holds its counts, and is found through a chain of those with a like hash.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import brief, helper

Counts = NDArray[np.int64]

SPANS = ("minute", "hour", "day")
WIDTHS = (60_000_000, 3_600_000_000, 86_400_000_000)
USE = np.dtype([("item", "i8"), ("time", "i8"), ("earlier", "i8"), ("counts", "i4", len(SPANS))])
_OLDEST, _NEXT = len(SPANS) - 1, len(SPANS)


class Windows(NamedTuple):
    uses: NDArray[np.void]
    chains: Counts
    edges: Counts
    """The first use inside each window, and then the next use."""


def new_windows(limit: int, items: Counts, times: Counts) -> Windows:
    windows = Windows(np.zeros(limit, USE), np.full(limit // 4 + 1, -1), np.zeros(len(SPANS) + 1, np.int64))
    _fill(windows, items, times)
    return windows


@brief
def _fill(windows: Windows, items: Counts, times: Counts) -> None:
    for index in range(len(items)):
        use(windows, items[index], times[index])


@helper
def use(windows: Windows, item: int, time: int) -> np.void:
    """Its `counts` include itself. Times never fall."""
    uses, chains, edges = windows
    number = edges[_NEXT]
    for span, width in enumerate(WIDTHS):
        while edges[span] < number:
            leaving = uses[edges[span] % len(uses)]
            if leaving["time"] >= time - width and number - edges[span] < len(uses):
                break
            uses[_find(windows, leaving["item"])[0] % len(uses)]["counts"][span] -= 1
            edges[span] += 1
    latest, later = _find(windows, item)
    own, earlier = uses[number % len(uses)], uses[latest % len(uses)]
    for span in range(len(SPANS)):
        own["counts"][span] = 1 + (earlier["counts"][span] if latest >= 0 else 0)
    if latest >= 0 and later >= 0:
        uses[later % len(uses)]["earlier"] = earlier["earlier"]
    elif latest >= 0:
        chains[item % len(chains)] = earlier["earlier"]
    own["item"], own["time"], own["earlier"] = item, time, chains[item % len(chains)]
    chains[item % len(chains)], edges[_NEXT] = number, number + 1
    return own


@helper
def _find(windows: Windows, item: int) -> tuple[int, int]:
    """The item's latest use, and the one that leads to it in its chain. Either is -1 for none."""
    uses, chains, edges = windows
    number, later = chains[item % len(chains)], -1
    while number >= edges[_OLDEST]:
        if uses[number % len(uses)]["item"] == item:
            return number, later
        number, later = uses[number % len(uses)]["earlier"], number
    return -1, -1
