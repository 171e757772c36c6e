"""Replay a cache that is cut into sections, each a static set in front of an LRU cache.

Section 0 takes the queries with no topic, and those whose topic got no entries. A static set is
always the most frequent keys of its section, so one comparison of ranks tests membership. As in
`sim.lru`, the trace serves as the recency list, here threaded once for each section. A
configuration therefore needs no state per key.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import NEVER, Hits, Trace, by_frequency, kernel, previous_use
from cachecast.studies.topics.policies.grouping import Grouping, Groups

Sizes = NDArray[np.int64]
"""One number for each group."""
Positions = NDArray[np.int32]


def section_sizes(entries: int, weights: Sizes) -> Sizes:
    """Divide entries by weight, rounding each section to the nearest entry.

    If that makes too many, the sections that were rounded up most give one back.
    """
    if not weights.any():
        return np.zeros(len(weights), np.int64)
    exact = weights * float(entries) / weights.sum()
    sizes = np.floor(exact + 0.5).astype(np.int64)
    excess = max(0, int(sizes.sum()) - entries)
    sizes[np.argsort(exact - sizes, kind="stable")[:excess]] -= 1
    return sizes


class Sections(NamedTuple):
    of_group: Sizes
    cutoffs: Sizes
    """For each section, the rank below which its keys are static."""
    lru_entries: Sizes


def sections_of(grouping: Grouping, sizes: Sizes, static: Sizes, shared: int = 0) -> Sections:
    """Lay out sections of `sizes` entries, of which up to `static` are static.

    The `shared` most frequent keys are held apart, whatever their topic. Entries that a static set cannot
    fill go to the LRU cache behind it.
    """
    section_of = np.where(sizes > 0, np.arange(len(sizes)), 0)
    cutoffs, loaded = _load_static(grouping.of_rank, section_of, static, shared)
    return Sections(section_of, cutoffs, sizes - loaded)


def sectioned_hits(trace: Trace, grouping: Grouping, sections: Sections) -> Hits:
    return _hits(grouping.of_request, trace.derive(_frequency_ranks), trace.derive(previous_use), *sections)


def _frequency_ranks(trace: Trace) -> Positions:
    ranking = trace.derive(by_frequency)
    ranks = np.full(trace.key_count, NEVER, np.int32)
    ranks[ranking] = np.arange(len(ranking))
    return ranks[trace.keys]


@kernel
def _load_static(of_rank: Groups, section_of: Sizes, static: Sizes, shared: int) -> tuple[Sizes, Sizes]:
    """Return, for each section, the rank below which its keys are static, and how many of those it holds."""
    cutoffs = np.full(len(static), shared, np.int64)
    loaded = np.zeros(len(static), np.int64)
    room = static.sum()
    for rank in range(shared, len(of_rank)):
        if room == 0:
            break
        section = section_of[of_rank[rank]]
        if loaded[section] < static[section]:
            loaded[section] += 1
            cutoffs[section] = rank + 1
            room -= 1
    return cutoffs, loaded


@kernel
def _hits(
    groups: Groups, ranks: Positions, previous: Positions, section_of: Sizes, cutoffs: Sizes, limits: Sizes
) -> Hits:
    hits = np.zeros(len(groups), np.bool_)
    superseded = np.zeros(len(groups), np.bool_)
    next_in_section = np.empty(len(groups), np.int32)
    oldest = np.full(len(limits), NEVER, np.int64)
    newest = np.zeros(len(limits), np.int64)
    held = np.zeros(len(limits), np.int64)
    for now, group in enumerate(groups):
        section = section_of[group]
        if ranks[now] < cutoffs[section]:
            hits[now] = True
            continue
        if limits[section] == 0:
            continue
        if held[section] == 0:
            oldest[section] = now
        else:
            next_in_section[newest[section]] = now
        newest[section] = now
        if previous[now] >= oldest[section]:
            hits[now] = True
            superseded[previous[now]] = True
        elif held[section] < limits[section]:
            held[section] += 1
        else:
            victim = oldest[section]
            while superseded[victim]:
                victim = next_in_section[victim]
            oldest[section] = next_in_section[victim]
    return hits
