"""`std_sdc_c2` again, with the same queries in the topic layer but without their topics."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cachecast.sim.policy import Policy
from cachecast.sim.static import by_frequency
from cachecast.sim.trace import Trace
from cachecast.studies.topics.policies.grouping import Grouper, Grouping, grouping_of, groups_of_keys
from cachecast.studies.topics.policies.std import STD_SDC_C2, sdc_c2


def _one_topic(trace: Trace) -> Grouping:
    """Keep only the difference between a query that has a topic and one that has none."""
    return grouping_of(trace, np.minimum(groups_of_keys(trace), 1))


@dataclass(frozen=True)
class ShuffledTopics:
    """Assign the topics at random to the keys that have one. Each topic keeps its popularity."""

    seed: int

    def __call__(self, trace: Trace) -> Grouping:
        groups = groups_of_keys(trace)
        classified = np.flatnonzero(groups)
        # Keys are numbered as they appear. A later one has a topic if it is another page of a known query.
        known, later = np.split(classified, [np.searchsorted(classified, len(trace.derive(by_frequency)))])
        if len(known):
            random = np.random.default_rng(self.seed)
            groups[known] = random.permutation(groups[known])
            groups[later] = groups[known[(random.random(len(later)) * len(known)).astype(np.intp)]]
        return grouping_of(trace, groups)


def _control(name: str, grouper: Grouper, how: str) -> Policy:
    replay, description = partial(sdc_c2, grouper=grouper), f"is std_sdc_c2 with {how}"
    return replace(STD_SDC_C2, name=name, replay=replay, description=description, is_control=True)


def with_seed(seed: int) -> Policy:
    return _control("std_shuffled_topics", ShuffledTopics(seed), "topics assigned at random")


STD_ONE_TOPIC = _control("std_one_topic", _one_topic, "all topics merged into one")
STD_SHUFFLED_TOPICS = with_seed(0)
