"""Result policies with a section for each topic, their controls, and admission rules."""

from cachecast.study import PolicyRegistry

POLICIES = PolicyRegistry(
    __name__,
    "std.std_lru_fixed",
    "std.std_lru_variable",
    "std.std_sdc_c1",
    "std.std_sdc_c2",
    "std.topic_sdc",
    "std.std_one_topic",
    "std.std_shuffled_topics",
)


CONTROLS = ("std_one_topic", "std_shuffled_topics")
TOPIC_CACHES = tuple(name for name in POLICIES.names if name not in CONTROLS)
