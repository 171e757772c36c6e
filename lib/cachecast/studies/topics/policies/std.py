"""Static-topic-dynamic caches (Mele, Tonellotto, Frieder and Perego, "Topical result caching in web
search engines").

A request tries the static part, then its topic's section, or else the dynamic part. `static_share`,
`topic_share` and `topic_static_share` are the paper's f_s, f_t and f_t^s. The dynamic part gets
every entry that the others leave, so a `topic_share` of 0 gives SDC.

The paper divides a topic's popularity by all distinct queries, which would leave entries unused for
those that have no topic. Here it is divided by the queries that have one.
"""

import numpy as np

from cachecast.sim.trace import Hits, Trace
from cachecast.studies.topics.policies.grouping import Grouper, Grouping, by_topic
from cachecast.studies.topics.policies.sections import Sizes, section_sizes, sectioned_hits


def lru_fixed(trace: Trace, capacity: int, static_share: float, topic_share: float) -> Hits:
    """Equal LRU sections."""
    grouping = trace.derive(by_topic)
    sizes = _split(capacity, static_share, topic_share, np.minimum(grouping.popularity, 1))
    return _behind_shared_static(trace, grouping, sizes, round(capacity * static_share), 0)


def lru_variable(trace: Trace, capacity: int, static_share: float, topic_share: float) -> Hits:
    """LRU sections, sized by popularity."""
    return sdc_c2(trace, capacity, static_share, topic_share, topic_static_share=0)


def sdc_c1(
    trace: Trace, capacity: int, static_share: float, topic_share: float, topic_static_share: float
) -> Hits:
    """SDC sections, sized by popularity. The static part holds only queries that no section takes."""
    grouping = trace.derive(by_topic)
    sizes = _split(capacity, static_share, topic_share, grouping.popularity)
    static = _share_of(sizes, topic_static_share)
    static[0] = round(capacity * static_share)
    return sectioned_hits(trace, grouping, sizes, static)


def sdc_c2(
    trace: Trace,
    capacity: int,
    static_share: float,
    topic_share: float,
    topic_static_share: float,
    grouper: Grouper = by_topic,
) -> Hits:
    """SDC sections, sized by popularity. The static part holds the most frequent queries of all."""
    grouping = trace.derive(grouper)
    sizes = _split(capacity, static_share, topic_share, grouping.popularity)
    return _behind_shared_static(trace, grouping, sizes, round(capacity * static_share), topic_static_share)


def topic_sdc(trace: Trace, capacity: int, topic_static_share: float) -> Hits:
    """Nothing but SDC sections, sized by popularity. The queries with no topic count as one more topic."""
    grouping = trace.derive(by_topic)
    sizes = section_sizes(capacity, grouping.popularity)
    sizes[0] += capacity - sizes.sum()
    return sectioned_hits(trace, grouping, sizes, _share_of(sizes, topic_static_share))


def _split(capacity: int, static_share: float, topic_share: float, weights: Sizes) -> Sizes:
    """Size the topics' sections. Section 0 gets the rest: the static and the dynamic part."""
    entries = min(round(capacity * topic_share), capacity - round(capacity * static_share))
    topics = section_sizes(entries, weights[1:])
    return np.concatenate(([capacity - topics.sum()], topics))


def _behind_shared_static(
    trace: Trace, grouping: Grouping, sizes: Sizes, static_entries: int, topic_static_share: float
) -> Hits:
    shared = min(static_entries, len(grouping.of_rank))
    static = _share_of(sizes, topic_static_share)
    static[0] = 0
    sizes[0] -= shared
    return sectioned_hits(trace, grouping, sizes, static, shared)


def _share_of(sizes: Sizes, share: float) -> Sizes:
    return np.rint(sizes * share).astype(np.int64)
