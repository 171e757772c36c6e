"""The policies with no model against their replays, search by search, through a bundle."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.sim.freshness.rule import Rule
from cachecast.sim.freshness.serving import serve
from cachecast.sim.shards import shard_capacity
from cachecast.studies.live.bundle import write_bundle
from cachecast.study import policies_of
from cachecast_live import Cache
from cachecast_live.keys import key_hash
from tests.export.folders import metric
from tests.live.bundles import made_run, moment
from tests.sim.traces import make_trace, over_days, skewed_keys

SEARCHES = 500
SETTINGS = ["logs.timezone=Europe/Berlin"]  # Its clocks change within the traces.
POLICIES = policies_of(RESULT_STAGES, load_settings(None, SETTINGS))


def replayed(policy, params, queries, keys, seconds, topics, start, capacity, shards, ttl):
    hits, loads = np.zeros(len(queries), bool), 0
    for shard in range(shards):
        seq = np.flatnonzero([key_hash(query, 1, "") % shards == shard for query in queries])
        own = [queries[number] for number in seq]
        columns = {"topic": np.array([topics.get(query, -1) for query in own], np.int16)}
        trace = make_trace([keys[n] for n in seq], int(np.searchsorted(seq, start)), seconds[seq], columns)
        if trace.history_end < len(own):
            served = serve(policy, trace, shard_capacity(capacity, shard, shards), params, Rule(ttl))
            hits[seq], loads = served.hits, loads + served.warming_queries
    return hits[start:].tolist(), loads


@pytest.mark.parametrize("name", ["sdc", "sdc_daily", "std_sdc_c2"])
@settings(max_examples=30)
@given(
    st.integers(0, 999),
    st.integers(1, 60),
    st.sampled_from([5, 150, 350]),
    st.sampled_from([None, 40_000, 10**8]),
    st.sampled_from(["exact", "normalized"]),
    st.data(),
)
def test_each_search_hits_if_it_did_in_the_replay(name, seed, capacity, start, ttl, key, data):
    params = data.draw(st.sampled_from(POLICIES[name].grid))
    # A shard with no search on a day has no night in the replay.
    shards = 1 if name == "sdc_daily" else data.draw(st.sampled_from([1, 3]))
    queries = [f"q{key}" for key in skewed_keys(seed, SEARCHES, 200)]
    typed = [query.upper() if number % 3 else query for number, query in enumerate(queries)]
    keys = typed if key == "exact" else queries
    seconds = over_days(make_trace(queries), seed).seconds
    topics = {query: int(query[1:]) % 4 for query in queries[:start] if int(query[1:]) % 5}
    row = metric(name, capacity, **params) | {"partitions": shards}
    with tempfile.TemporaryDirectory() as folder:
        overrides = [*SETTINGS, f"front_cache.key={key}", *([f"engine.ttl={ttl}s"] if ttl else [])]
        run = made_run(
            Path(folder), queries, seconds, SEARCHES - start, row, *overrides, topics=topics, typed=typed
        )
        write_bundle(run, Path(folder, "bundle"), name, capacity, measured=True)
        cache = Cache.load(Path(folder, "bundle"))
    warmed = cache.warm(lambda search: search.query.lower())
    hits = []
    for query, second in zip(typed[start:], seconds[start:], strict=True):
        before = cache.stats()["hits"]
        assert cache.get(query, lambda search: search.query.lower(), at=moment(second)) == query.lower()
        hits.append(cache.stats()["hits"] > before)
        assert cache.stats()["entries"] <= capacity
    expected = replayed(
        POLICIES[name], params, queries, keys, seconds, topics, start, capacity, shards, ttl or 600
    )
    assert (hits, cache.stats()["warming_queries"] - warmed) == expected
