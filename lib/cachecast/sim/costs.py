"""The model of one search node behind every response time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Costs:
    posting_bytes: int
    access_ms: float
    """Reaching the start of a list on disk."""
    block_bytes: int
    block_ms: float
    posting_ms: float
    """Ranking one posting."""
    document_bytes: int
    """Of all the documents on a result page."""
    snippet_ms: float
    """For each byte of those documents."""
    lookup_ms: float
    """Asking the result cache."""

    def read_ms(self, sizes: NDArray[np.int64]) -> NDArray[np.float64]:
        return self.access_ms + blocks_of(sizes, self.block_bytes) * self.block_ms

    def work_ms(self, queries: float, postings: float) -> float:
        """All that the node does for these queries besides reading lists."""
        page_ms = self.read_ms(np.array(self.document_bytes)) + self.document_bytes * self.snippet_ms
        return float(queries * page_ms + postings * self.posting_ms)


def blocks_of(sizes: NDArray[np.int64], block_bytes: int) -> NDArray[np.int64]:
    return -(-sizes // block_bytes)
