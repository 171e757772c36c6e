"""The topic caches and their controls, in the order that reports list them."""

from collections.abc import Sequence
from functools import partial

from cachecast.sim.policy import Params, Policy
from cachecast.sim.static import STATIC_SHARES
from cachecast.studies.topics.policies import std
from cachecast.studies.topics.policies.grouping import TOPIC, ShuffledTopics, one_topic
from cachecast.studies.topics.settings import TopicCache

CONFIGURATIONS = ("std_lru_fixed", "std_lru_variable", "std_sdc_c1", "std_sdc_c2", "topic_sdc")
CONTROLS = ("std_one_topic", "std_shuffled_topics")
"""`std_sdc_c2` again, with the same queries in the topic layer but without their topics."""


def topic_policies(settings: TopicCache) -> tuple[Policy, ...]:
    lru_grid = share_grid(settings.topic_parts)
    sdc_grid = with_topic_static_shares(lru_grid, settings.topic_static_shares)
    topics_only = [{"topic_static_share": point["static_share"]} for point in STATIC_SHARES]
    shuffled = ShuffledTopics(settings.shuffle_seed)
    needs = (TOPIC,)
    return (
        Policy("std_lru_fixed", "topic", std.lru_fixed, lru_grid, needs),
        Policy("std_lru_variable", "topic", std.lru_variable, lru_grid, needs),
        Policy("std_sdc_c1", "topic", std.sdc_c1, sdc_grid, needs),
        Policy("std_sdc_c2", "topic", std.sdc_c2, sdc_grid, needs),
        Policy("topic_sdc", "topic", std.topic_sdc, topics_only, needs),
        Policy("std_one_topic", "topic", partial(std.sdc_c2, grouper=one_topic), sdc_grid, needs),
        Policy("std_shuffled_topics", "topic", partial(std.sdc_c2, grouper=shuffled), sdc_grid, needs),
    )


def share_grid(topic_parts: Sequence[float]) -> list[Params]:
    """SDC's static shares, each with these parts of the remainder for topics."""
    static_shares = [float(point["static_share"]) for point in STATIC_SHARES]
    points = [(static, round((1 - static) * part, 6)) for static in static_shares for part in topic_parts]
    return [{"static_share": static, "topic_share": topic} for static, topic in dict.fromkeys(points)]


def with_topic_static_shares(grid: Sequence[Params], shares: Sequence[float]) -> list[Params]:
    return [
        {**point, "topic_static_share": share}
        for point in grid
        for share in (shares if point["topic_share"] else (0.0,))
    ]


POLICIES = topic_policies(TopicCache())
