"""Traces for tests of result caches."""

from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from cachecast.sim.trace import Trace

HUGE = 10**12
SPREAD = [0.1, 0.5, 0.35, 0.045, 0.005]


def make_trace(keys, history_end=0, seconds=None, columns=None):
    """Number any hashable keys by first appearance. Unless told, requests are a second apart and a miss
    takes 1 ms."""
    ids = {}
    dense = np.array([ids.setdefault(key, len(ids)) for key in keys], np.int32)
    seq = np.arange(len(dense), dtype=np.int64)
    seconds = np.asarray(seq if seconds is None else seconds, np.float64)
    return Trace(
        dense, len(ids), history_end, seq, seconds, {"cost_ms": np.ones(len(dense)), **(columns or {})}
    )


def over_days(trace, seed):
    """Give a trace about twenty requests a day, some at the same moment, and a pause of several days."""
    gaps = np.random.default_rng(seed).choice([0, 700, 4001, 30_011, 400_000], len(trace.keys), p=SPREAD)
    return replace(trace, seconds=1_774_400_000.0 + np.cumsum(gaps))


def with_costs(trace, seed):
    costs = np.random.default_rng(seed).choice([0.0, 1.0, 3.0, 50.0], len(trace.keys))
    return replace(trace, columns={**trace.columns, "cost_ms": costs})


def skewed_keys(seed, length, universe):
    """Draw keys by a power law, with a third of them repeating a recent request."""
    random = np.random.default_rng(seed)
    keys = (universe ** random.random(length)).astype(int).tolist()
    gaps = random.geometric(0.05, length)
    for now in np.flatnonzero(random.random(length) < 1 / 3):
        keys[now] = keys[max(0, now - gaps[now])]
    return keys


@st.composite
def traces(draw, max_length=400):
    """Short arbitrary traces, which shrink well, and longer skewed ones, which fill a cache."""
    arbitrary = st.lists(st.integers(0, 12), max_size=min(60, max_length))
    skewed = st.builds(skewed_keys, st.integers(0, 2**16), st.integers(0, max_length), st.integers(2, 300))
    keys = draw(arbitrary | skewed)
    return make_trace(keys, history_end=draw(st.integers(0, len(keys))))


def capacities():
    return st.sampled_from([0, 1, HUGE]) | st.integers(2, 8) | st.integers(9, 40)
