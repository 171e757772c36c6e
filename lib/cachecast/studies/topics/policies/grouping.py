"""Group a trace's requests by their true topics, or by those of a control.

Groups are topics numbered from 1, with group 0 for the queries that have none. Call the functions
of a trace through `Trace.derive`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Policy, Trace, by_frequency

TOPIC = "topic"
"""The column that holds each request's topic, from 0, or `NO_TOPIC`."""
NO_TOPIC = -1

Groups = NDArray[np.int16]


@dataclass(frozen=True)
class Grouping:
    of_request: Groups
    of_rank: Groups
    """The group of each key of history, the most frequent key first."""
    popularity: NDArray[np.int64]
    """The number of distinct keys that each group has in history."""


Grouper = Callable[[Trace], Grouping]


def by_topic(trace: Trace) -> Grouping:
    return _grouping(trace, _groups_of_keys(trace))


def one_topic(trace: Trace) -> Grouping:
    """Keep only the difference between a query that has a topic and one that has none."""
    return _grouping(trace, np.minimum(_groups_of_keys(trace), 1))


@dataclass(frozen=True)
class ShuffledTopics:
    """Assign the topics at random to the keys that have one. Each topic keeps its popularity."""

    seed: int

    def __call__(self, trace: Trace) -> Grouping:
        groups = _groups_of_keys(trace)
        classified = np.flatnonzero(groups)
        # Keys are numbered as they appear. A later one has a topic if it is another page of a known query.
        known, later = np.split(classified, [np.searchsorted(classified, len(trace.derive(by_frequency)))])
        if len(known):
            random = np.random.default_rng(self.seed)
            groups[known] = random.permutation(groups[known])
            groups[later] = groups[known[(random.random(len(later)) * len(known)).astype(np.intp)]]
        return _grouping(trace, groups)


def with_shuffle_seed(control: Policy, seed: int) -> Policy:
    return replace(control, replay=partial(control.replay, grouper=ShuffledTopics(seed)))


def _groups_of_keys(trace: Trace) -> Groups:
    groups = np.zeros(trace.key_count, np.int16)
    groups[trace.keys] = trace.columns[TOPIC] - NO_TOPIC
    return groups


def _grouping(trace: Trace, of_key: Groups) -> Grouping:
    of_rank = of_key[trace.derive(by_frequency)]
    popularity = np.bincount(of_rank, minlength=int(of_key.max(initial=0)) + 1)
    return Grouping(of_key[trace.keys], of_rank, popularity)
