"""Static-topic-dynamic caches (Mele, Tonellotto, Frieder and Perego, "Topical result caching in web
search engines").

A request tries the static part, then its topic's section, or else the dynamic part. `static_share`,
`topic_share` and `topic_static_share` are the paper's f_s, f_t and f_t^s. The dynamic part gets
every entry that the others leave, so a `topic_share` of 0 gives SDC.

The paper divides a topic's popularity by all distinct queries, which would leave entries unused for
those that have no topic. Here it is divided by the queries that have one.

Entries that rounding leaves go to the dynamic part. Each shard sizes its sections from its own history, in
which each page of a query counts as a query.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cachecast.config.settings import Settings
from cachecast.sim import Hits, Params, Trace, declare, grid
from cachecast.sim.static import TENTHS
from cachecast.studies.topics.policies.grouping import (
    TOPIC,
    Grouper,
    Grouping,
    ShuffledTopics,
    by_topic,
    one_topic,
)
from cachecast.studies.topics.policies.sections import (
    Sections,
    Sizes,
    section_sizes,
    sectioned_hits,
    sections_of,
)
from cachecast.studies.topics.settings import TopicCache


def share_grid(topic_parts: Sequence[float]) -> list[Params]:
    """Return SDC's static shares, each with these parts of the remainder for topics."""
    points = [(static, round((1 - static) * part, 6)) for static in TENTHS for part in topic_parts]
    return [{"static_share": static, "topic_share": topic} for static, topic in dict.fromkeys(points)]


def with_topic_static_shares(grid: Sequence[Params], shares: Sequence[float]) -> list[Params]:
    return [
        {**point, "topic_static_share": share}
        for point in grid
        for share in (shares if point["topic_share"] else (0.0,))
    ]


def _lru_grid(settings: Settings) -> list[Params]:
    return share_grid(settings[TopicCache].topic_parts)


def _sdc_grid(settings: Settings) -> list[Params]:
    return with_topic_static_shares(_lru_grid(settings), settings[TopicCache].topic_static_shares)


_std = partial(declare, kind="topic", needs=(TOPIC,), grid_from=_sdc_grid)
_control = partial(_std, is_control=True)


@_std("std_lru_fixed", "is sdc with an equal LRU section for each topic", grid_from=_lru_grid)
def lru_fixed(trace: Trace, capacity: int, static_share: float, topic_share: float) -> Hits:
    grouping = trace.derive(by_topic)
    equal = replace(grouping, popularity=np.minimum(grouping.popularity, 1))
    return sectioned_hits(trace, grouping, c2_sections(equal, capacity, static_share, topic_share, 0))


@_std(
    "std_lru_variable",
    "is sdc with an LRU section for each topic, sized by its popularity",
    grid_from=_lru_grid,
)
def lru_variable(trace: Trace, capacity: int, static_share: float, topic_share: float) -> Hits:
    return sdc_c2(trace, capacity, static_share, topic_share, topic_static_share=0)


@_std("std_sdc_c1", "is sdc with a small sdc for each topic, which pins that topic's frequent queries")
def sdc_c1(
    trace: Trace, capacity: int, static_share: float, topic_share: float, topic_static_share: float
) -> Hits:
    """Replay SDC sections sized by popularity. The static part holds only queries with no section."""
    grouping = trace.derive(by_topic)
    sizes = _divide_capacity(capacity, static_share, topic_share, grouping.popularity)
    static = _share_of(sizes, topic_static_share)
    static[0] = round(capacity * static_share)
    return sectioned_hits(trace, grouping, sections_of(grouping, sizes, static))


@_std("std_sdc_c2", "is sdc with a small sdc for each topic")
@_control("std_one_topic", "is std_sdc_c2 with all topics merged into one", fixed={"grouper": one_topic})
@_control(
    "std_shuffled_topics",
    "is std_sdc_c2 with topics assigned at random",
    fixed={"grouper": ShuffledTopics(0)},
)
def sdc_c2(
    trace: Trace,
    capacity: int,
    static_share: float,
    topic_share: float,
    topic_static_share: float,
    grouper: Grouper = by_topic,
) -> Hits:
    """Replay SDC sections sized by popularity. The static part holds the most frequent of all queries."""
    grouping = trace.derive(grouper)
    return sectioned_hits(
        trace, grouping, c2_sections(grouping, capacity, static_share, topic_share, topic_static_share)
    )


def c2_sections(
    grouping: Grouping, capacity: int, static_share: float, topic_share: float, topic_static_share: float
) -> Sections:
    sizes = _divide_capacity(capacity, static_share, topic_share, grouping.popularity)
    shared = min(round(capacity * static_share), len(grouping.of_rank))
    static = _share_of(sizes, topic_static_share)
    static[0] = 0
    sizes[0] -= shared
    return sections_of(grouping, sizes, static, shared)


@_std("topic_sdc", "runs a separate sdc for each topic", grid_from=lambda _: grid(topic_static_share=TENTHS))
def topic_sdc(trace: Trace, capacity: int, topic_static_share: float) -> Hits:
    """Replay only SDC sections, sized by popularity. The queries with no topic count as one more topic."""
    grouping = trace.derive(by_topic)
    sizes = section_sizes(capacity, grouping.popularity)
    sizes[0] += capacity - sizes.sum()
    return sectioned_hits(trace, grouping, sections_of(grouping, sizes, _share_of(sizes, topic_static_share)))


def _divide_capacity(capacity: int, static_share: float, topic_share: float, weights: Sizes) -> Sizes:
    """Size the topics' sections. Section 0 gets the rest: the static and the dynamic part."""
    entries = min(round(capacity * topic_share), capacity - round(capacity * static_share))
    topics = section_sizes(entries, weights[1:])
    return np.concatenate(([capacity - topics.sum()], topics))


def _share_of(sizes: Sizes, share: float) -> Sizes:
    return np.rint(sizes * share).astype(np.int64)
