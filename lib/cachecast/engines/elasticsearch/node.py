"""The requests that reach one node, with their keys and sizes under each guess at what the log leaves out."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.engines.elasticsearch.replay import REQUEST
from cachecast.engines.elasticsearch.totals import Totals
from cachecast.execution.arrow import to_numpy
from cachecast.sim.keys import dense_ids
from cachecast.sim.trace import Keys

_NEVER = 2**31 - 1
_TOTAL_STEP, _FILTER_STEP = 0x2545F4914F6CDD1D, 0x1B873593CC9E2D51
"""Multiples of these large odd numbers, added to a hash, give other hashes."""


@dataclass
class Node:
    rows: pa.Table
    totals: Totals
    periods: NDArray[np.int64] | None
    """The number of refreshes before each request."""
    rounds_now: bool = False
    rounds_dates: bool = False

    def __post_init__(self) -> None:
        rows, self.requests = self.rows, np.zeros(len(self.rows), REQUEST)
        for name in ("seconds", "span", "size", "shards"):
            self.requests[name] = to_numpy(rows[name])
        self.requests["period"] = 0 if self.periods is None else self.periods
        uses_now = to_numpy(rows["uses_now"])
        self.requests["size"][to_numpy(rows["is_refused"]) | (uses_now & (not self.rounds_now))] = _NEVER
        # Rounded dates would give other totals than those of the log.
        is_rounded = uses_now | (to_numpy(rows["has_dates"]) & self.rounds_dates)
        logged = to_numpy(rows["request"]) + _TOTAL_STEP * to_numpy(rows["total"])
        self._hashes = (
            np.where(is_rounded, to_numpy(rows["rounded_request"]), logged) + self.requests["period"]
        )
        self._least = to_numpy(rows["least_bytes"]) * self.requests["shards"].astype(np.float32)
        self._growth = np.log(to_numpy(rows["most_bytes"]) / to_numpy(rows["least_bytes"]))
        self.has_hidden_filters = bool((self.totals.lookalikes > 1).any())
        self._keys: dict[float, tuple[Keys, int]] = {}

    def keys(self, outlook: float) -> tuple[Keys, int]:
        """At 0, equal requests with equal totals have one filter. At 1, each draws any that may be its."""
        outlook = outlook if self.has_hidden_filters else 0
        if outlook not in self._keys:
            drawn = np.random.default_rng(0).random(len(self.rows)) * self.totals.lookalikes**outlook
            self._keys[outlook] = dense_ids(self._hashes + _FILTER_STEP * drawn.astype(np.int64))
        return self._keys[outlook]

    def entry_bytes(self, fullness: float, scale: float) -> NDArray[np.int64]:
        """Each entry has its least bytes at 0 and its most at 1. Beyond those, all entries change alike."""
        between = min(max(fullness, 0), 1)
        factor = np.float32(scale * 16 ** (fullness - between))
        return (self._least * np.exp(np.float32(between) * self._growth) * factor).astype(np.int64)
