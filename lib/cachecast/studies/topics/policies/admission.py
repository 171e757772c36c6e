"""Admission rules, for any result policy.

A rule judges keys, so the cache behind it is the same cache on a shorter trace. A refused request is
still counted, as a miss. Static sets and section sizes are built from admitted keys alone.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Flags, Hits, Policy, Trace, history_counts

TERM_COUNT, CHARACTER_COUNT = "term_count", "character_count"


@dataclass(frozen=True)
class Polluting:
    """Admit short queries that history shows to be frequent (Baeza-Yates, Junqueira, Plachouras and
    Witschel, 2007)."""

    min_requests: int
    terms_below: int
    characters_below: int

    name: ClassVar[str] = "polluting"
    needs: ClassVar[tuple[str, ...]] = (TERM_COUNT, CHARACTER_COUNT)
    is_oracle: ClassVar[bool] = False

    def admitted_keys(self, trace: Trace) -> Flags:
        has_few_terms = trace.columns[TERM_COUNT] < self.terms_below
        is_short = np.zeros(trace.key_count, np.bool_)
        is_short[trace.keys] = has_few_terms & (trace.columns[CHARACTER_COUNT] < self.characters_below)
        return is_short & (trace.derive(history_counts) >= self.min_requests)


@dataclass(frozen=True)
class SingletonOracle:
    """Refuse the keys that occur once in the whole trace."""

    name: ClassVar[str] = "singleton_oracle"
    needs: ClassVar[tuple[str, ...]] = ()
    is_oracle: ClassVar[bool] = True

    def admitted_keys(self, trace: Trace) -> Flags:
        return np.bincount(trace.keys, minlength=trace.key_count) > 1


AdmissionRule = Polluting | SingletonOracle


def with_admission(policy: Policy, rule: AdmissionRule) -> Policy:
    return replace(
        policy,
        kind="oracle" if rule.is_oracle else policy.kind,
        replay=partial(_replay, policy, rule),
        needs=(*policy.needs, *rule.needs),
        admission=rule.name,
        flush=None,
    )


def _replay(policy: Policy, rule: AdmissionRule, trace: Trace, capacity: int, **params: object) -> Hits:
    requests, admitted = trace.derive(_admitted, rule)
    hits = np.zeros(len(trace.keys), np.bool_)
    if len(requests):
        hits[requests] = policy.replay(admitted, capacity, **params)
    return hits


def _admitted(trace: Trace, rule: AdmissionRule) -> tuple[NDArray[np.intp], Trace]:
    """The indices of the admitted requests, and their trace."""
    is_admitted = rule.admitted_keys(trace)
    requests = np.flatnonzero(is_admitted[trace.keys])
    new_ids = np.cumsum(is_admitted, dtype=np.int32) - 1
    return requests, Trace(
        keys=new_ids[trace.keys[requests]],
        key_count=int(np.count_nonzero(is_admitted)),
        history_end=int(np.searchsorted(requests, trace.history_end)),
        seq=trace.seq[requests],
        seconds=trace.seconds[requests],
        columns={name: column[requests] for name, column in trace.columns.items()},
    )
