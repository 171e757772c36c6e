"""How much of a node's heap Solr's caches can take, and how much they may."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor, inf, log2

from cachecast.engines.model import UNKNOWN_HEAP_GROWTH
from cachecast.report.by_size import byte_size

MIB = 1 << 20
_SEARCHERS = 2
"""After a commit, the old searcher keeps its caches while the new one warms."""
_ADVISED_SHARE, _RISKY_SHARE = 0.4, 0.7
"""These are shares of the heap for the caches of both searchers. Indexing and requests need the rest."""
_SHARE_OF_FREE = 0.6
_USUAL_SHARE, _USUAL_BYTES = 0.05, 128 * MIB
_SHIPPED_HEAP, _LARGEST_USUAL_HEAP = 512 * MIB, 32 << 30


@dataclass(frozen=True)
class Node:
    """A node of Solr. Sizes that are called heap bytes include what the garbage collector wastes."""

    heap: int | None = None
    cores: int = 1
    """The most cores that may share the heap. The room is divided among them."""
    busy_cores: int = 1
    """The log's cores that are known to share the heap. A risk is claimed only for these."""
    other_bytes: int = 0
    """The long-lived bytes that the statistics show besides the caches."""

    def waste(self, array_bytes: float) -> float:
        """Return the heap that G1 needs for each byte of arrays of this size.

        An array never shares a region's end with the next, and one of half a region or more gets whole
        regions. A region is 1/2048 of the heap, which JVMs round up or down to a power of two.
        """
        exponent = log2(min(32 * MIB, max(MIB, (self.heap or _SHIPPED_HEAP) / 2048)))
        size = max(1, array_bytes)
        return max(
            ceil(size / region) * region / size if 2 * size >= region else region / (region // size * size)
            for region in (2 ** floor(exponent), 2 ** ceil(exponent))
        )

    @property
    def room(self) -> float:
        """The heap bytes that one searcher's caches may take. With no known heap, the largest usual one is
        assumed."""
        heap = self.heap or _LARGEST_USUAL_HEAP
        return _ADVISED_SHARE * heap / _SEARCHERS / self.cores

    @property
    def growth_limit(self) -> float:
        if self.heap is None:
            return inf
        return min(self.room, _SHARE_OF_FREE * (self.heap - self.other_bytes) / _SEARCHERS / self.cores)

    def default_budget(self, today: float) -> float:
        """Return the most bytes for one cache of one core, unless engine.memory is set."""
        if self.heap is None:
            return today + UNKNOWN_HEAP_GROWTH / self.cores
        return max(_USUAL_BYTES, _USUAL_SHARE * self.heap / self.cores)

    def needs(self, heap_bytes_by_core: Sequence[float]) -> float:
        return _SEARCHERS * sum(sorted(heap_bytes_by_core)[-self.busy_cores :])

    def is_outgrown_by(self, needs: float) -> bool:
        return needs > _RISKY_SHARE * (self.heap or _LARGEST_USUAL_HEAP)

    def may_be_outgrown_by(self, needs: float) -> bool:
        return self.heap is None and needs > _RISKY_SHARE * _SHIPPED_HEAP

    def shares(self, results: float, filters: float) -> tuple[float, float]:
        """Divide the room between two caches that want these heap bytes. If both want more, results get a
        third."""
        first = min(results, max(self.room / 3, self.room - filters))
        return first, self.room - first

    @property
    def described(self) -> str:
        if self.heap is None:
            return f"even a heap of {_LARGEST_USUAL_HEAP >> 30} GiB"
        return f"the heap of {byte_size(self.heap)}"
