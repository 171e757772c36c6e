"""The model of one search node behind every response time, on arrays. `miss_costs` is the same in Spark."""

import numpy as np

from cachecast.config.replay import ResponseTime
from cachecast.sim.trace import Counts, Floats


def blocks_of(sizes: Counts, block_bytes: int) -> Counts:
    return -(-sizes // block_bytes)


def read_ms(sizes: Counts, costs: ResponseTime) -> Floats:
    access_ms = costs.seek_ms + costs.rotation_ms
    return access_ms + blocks_of(sizes, costs.block_bytes) * (costs.block_read_us / 1e3)


def work_ms(queries: float, postings: float, costs: ResponseTime) -> float:
    """All that the node does for these queries besides reading lists."""
    page_bytes = costs.results * costs.document_bytes
    page_ms = read_ms(np.array(page_bytes), costs) + page_bytes * (costs.snippet_ns / 1e6)
    return float(queries * page_ms + postings * (costs.scoring_ns / 1e6))
