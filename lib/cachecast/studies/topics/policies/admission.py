"""Admission rules, for any result policy.

A rule judges keys, so the cache behind it is the same cache on a shorter trace. A refused request is
still counted, as a miss. Static sets and section sizes are built from admitted keys alone.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from cachecast.sim import Flags, Keys, Policy, Trace, history_counts
from cachecast.sim.nightly import NO_LOADS, Reloaded, replay_with_loads
from cachecast.sim.policy import with_reloading

TERM_COUNT, CHARACTER_COUNT = "term_count", "character_count"


@dataclass(frozen=True)
class Polluting:
    """Admit short queries that are frequent in history (Baeza-Yates, Junqueira, Plachouras and Witschel,
    2007).

    Terms are counted between white space, in the normalised query.
    """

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

    guarded = replace(
        policy,
        kind="oracle" if rule.is_oracle else policy.kind,
        needs=(*policy.needs, *rule.needs),
        admission=rule.name,
        flush=None,
        tuned_as=policy.tuned_as and with_admission(policy.tuned_as, rule),
    )
    return with_reloading(guarded, partial(_replay, policy, rule))


def _replay(policy: Policy, rule: AdmissionRule, trace: Trace, capacity: int, **params: object) -> Reloaded:
    requests, old_ids, admitted = trace.derive(_admitted, rule)
    hits, loads = np.zeros(len(trace.keys), np.bool_), NO_LOADS
    if len(requests):
        hits[requests], loads = replay_with_loads(policy, admitted, capacity, params)
    return hits, loads._replace(keys=old_ids[loads.keys])


def _admitted(trace: Trace, rule: AdmissionRule) -> tuple[NDArray[np.intp], Keys, Trace]:
    """Return the indices of the admitted requests, the original ids of their keys, and their trace."""
    is_admitted = rule.admitted_keys(trace)
    requests = np.flatnonzero(is_admitted[trace.keys])
    old_ids = np.flatnonzero(is_admitted).astype(np.int32)
    new_ids = np.cumsum(is_admitted, dtype=np.int32) - 1
    admitted: Trace = Trace(
        keys=new_ids[trace.keys[requests]],
        key_count=len(old_ids),
        history_end=int(np.searchsorted(requests, trace.history_end)),
        seq=trace.seq[requests],
        seconds=trace.seconds[requests],
        columns={name: column[requests] for name, column in trace.columns.items()},
    )
    return requests, old_ids, admitted
