"""Small sites, written out or drawn at random."""

import math

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from cachecast.sim.trace import Trace
from cachecast.studies.prefetch.simulator.site import DAY, HOUR, PrefetchRules, Span, System

EDGES = np.array([0, HOUR, 6 * HOUR, DAY])
SYSTEM = System(
    ttl=100.0, nodes=1.0, processors=1, target_use=1.0, degrade_above=math.inf, window=12.0, period=50.0
)
RULES = PrefetchRules(min_age=10.0, max_unused=2, candidates=30_000, patience=25.0, bucket_edges=EDGES)


def make_site(searches, work, end, measured_from=0.0, **forecasts):
    """`searches` are pairs of a time and a name, and `work` gives the seconds that each name takes."""
    seconds = np.array([time for time, _ in searches], np.float64)
    keys, names = pd.factorize(np.array([name for _, name in searches]))
    return Trace(
        keys.astype(np.int32),
        len(names),
        int(np.searchsorted(seconds, measured_from)),
        seconds=seconds,
        columns=forecasts,
        costs=np.array([work[name] for name in names], np.float32),
        extra=Span(measured_from, float(end), measured_from // HOUR * HOUR),
    )


def random_site(seed, searches, names):
    """Two days of warm-up and two of prefetching, in bursts, with forecasts that are noise."""
    random = np.random.default_rng(seed)
    bursts = random.uniform(-2 * DAY, 2 * DAY - 2 * HOUR, searches // 6 + 1)
    seconds = np.sort(random.choice(bursts, searches) + random.uniform(0, 2 * HOUR, searches))
    drawn = (names * random.random(searches) ** 2).astype(int)
    return make_site(
        list(zip(seconds, drawn, strict=True)),
        random.uniform(300, 3_000, names),
        end=2 * DAY,
        measured_from=DAY / 2,
        gap_seconds=np.exp(random.uniform(6, 12, searches)).astype(np.float32),
        return_chances=random.uniform(0.01, 0.9, (searches, 3)).astype(np.float32),
    )


def sites():
    return st.builds(random_site, st.integers(0, 2**32), st.integers(1, 250), st.sampled_from([2, 12, 60]))


def systems(degrade_above=(0.5, 0.95, math.inf)):
    return st.builds(
        System,
        ttl=st.sampled_from([16 * HOUR, 5.5 * HOUR, 30 * HOUR]),
        nodes=st.sampled_from([1.0, 0.4, 5.0]),
        processors=st.sampled_from([2, 1, 5]),
        target_use=st.sampled_from([1.0, 0.875]),
        degrade_above=st.sampled_from(degrade_above),
        window=st.sampled_from([3 * HOUR, 1.5 * HOUR]),
        period=st.sampled_from([2 * HOUR, HOUR / 2, 2.5 * HOUR]),
    )


def rules():
    return st.builds(
        PrefetchRules,
        min_age=st.sampled_from([2 * HOUR, 0.7 * HOUR, 5 * HOUR]),
        max_unused=st.integers(1, 3),
        candidates=st.sampled_from([30_000, 6]),
        patience=st.sampled_from([25.0, 0.0]),
        bucket_edges=st.just(EDGES),
    )
