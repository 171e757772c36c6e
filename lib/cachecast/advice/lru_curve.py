"""LRU's hit rate as a function of its capacity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cachecast.sim import Counts

_NEARLY_TWICE = 1.95  # Sampled capacities are rounded.


@dataclass(frozen=True)
class LruCurve:
    capacities: Counts
    """The capacities, in ascending order."""
    hits: Counts
    requests: int
    is_complete: bool = True
    """Whether it has every capacity at which LRU gains a hit. Under a TTL or flushes it does not."""

    def hit_rates(self, capacities: ArrayLike) -> NDArray[np.float64]:
        """Return, for each capacity, the hit rate of the largest listed capacity that is no larger."""
        steps = np.searchsorted(self.capacities, capacities, side="right")
        return np.concatenate([[0], self.hits])[steps] / self.requests

    def hit_rate(self, capacity: int) -> float:
        return float(self.hit_rates([capacity])[0])

    def known_within(self, capacity: int) -> int:
        """Return the largest capacity, up to this one, whose hit rate is known."""
        return (
            capacity if self.is_complete else int(self.capacities[self.capacities <= capacity].max(initial=0))
        )

    def smallest_reaching(self, hit_rate: float) -> int | None:
        reaching = self.capacities[self.hits / self.requests >= hit_rate]
        return int(reaching[0]) if len(reaching) else None

    def levels_off(self, min_gain: float) -> int | None:
        """Return the least capacity from which no doubling adds `min_gain`, or None if none ever does."""
        if self.is_complete:
            edges = np.union1d(self.capacities, (self.capacities + 1) // 2)
            doubled = 2 * edges
        else:
            edges = self.capacities
            doubled = edges[np.searchsorted(edges, _NEARLY_TWICE * edges).clip(max=len(edges) - 1)]
        paying = np.flatnonzero(self.hit_rates(doubled) - self.hit_rates(edges) >= min_gain)
        return int(edges[paying[-1] + 1]) if len(paying) else None
