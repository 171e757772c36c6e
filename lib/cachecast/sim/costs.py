"""The model of one search node behind every response time, on arrays."""

from math import ceil
from typing import Any

import numpy as np

from cachecast.config.replay import ResponseTime
from cachecast.sim.trace import Counts, Floats

MS_PER_NS = 1e-6
_MS_PER_US = 1e-3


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


def uncached_ms(starts: Counts, lengths: Counts, costs: ResponseTime) -> Floats:
    """The time of each query, none of whose lists is in memory. `starts` says where its lengths begin."""
    times = np.full(len(starts) - 1, page_ms(costs))
    np.add.at(times, np.repeat(np.arange(len(times)), np.diff(starts)), lists_from_disk_ms(lengths, costs))
    return times


def lists_from_disk_ms(lengths: Counts, costs: ResponseTime) -> Floats:
    """Each list's part of `uncached_ms`."""
    read = _blocks_ms(np.ceil(lengths * costs.posting_bytes / costs.block_bytes), costs)
    return np.where(lengths > 0, read + lengths * (costs.scoring_ns * MS_PER_NS), 0)


def page_ms(costs: ResponseTime) -> float:
    page_bytes = costs.results * costs.document_bytes
    return _blocks_ms(ceil(page_bytes / costs.block_bytes), costs) + page_bytes * (
        costs.snippet_ns * MS_PER_NS
    )


def _blocks_ms(blocks: Any, costs: ResponseTime) -> Any:
    return blocks * (costs.block_read_us * _MS_PER_US) + (costs.seek_ms + costs.rotation_ms)
