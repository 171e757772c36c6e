"""The cost model of one search node, from which every response time is computed."""

import numpy as np

from cachecast.config.replay import ResponseTime
from cachecast.sim.trace import Counts, Floats

MS_PER_NS = 1e-6


def blocks_of(sizes: Counts, block_bytes: int) -> Counts:
    return -(-sizes // block_bytes)


def read_ms(sizes: Counts, costs: ResponseTime) -> Floats:
    access_ms = costs.seek_ms + costs.rotation_ms
    return access_ms + blocks_of(sizes, costs.block_bytes) * (costs.block_read_us / 1e3)


def work_ms(queries: float, postings: float, costs: ResponseTime) -> float:
    """Return the time that the node spends on these queries, apart from reading lists."""
    return float(queries * page_ms(costs) + postings * (costs.scoring_ns / 1e6))


def uncached_ms(starts: Counts, lengths: Counts, costs: ResponseTime) -> Floats:
    """Return the time of each query with no list in memory. `starts` says where its lengths begin."""
    times = np.full(len(starts) - 1, page_ms(costs))
    np.add.at(times, np.repeat(np.arange(len(times)), np.diff(starts)), lists_from_disk_ms(lengths, costs))
    return times


def lists_from_disk_ms(lengths: Counts, costs: ResponseTime) -> Floats:
    """Return the time to read each list from disk and to score its postings."""
    read = read_ms(lengths * costs.posting_bytes, costs)
    return np.where(lengths > 0, read + lengths * (costs.scoring_ns * MS_PER_NS), 0)


def page_ms(costs: ResponseTime) -> float:
    """Return the time to fetch the documents of a result page and to make their snippets."""
    page_bytes = costs.results * costs.document_bytes
    return float(read_ms(np.array(page_bytes), costs) + page_bytes * (costs.snippet_ns * MS_PER_NS))
