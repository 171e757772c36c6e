"""Each engine's kernel against its plain reference."""

from math import inf

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.engines.elasticsearch import replay as opensearch
from cachecast.engines.nginx import replay as nginx
from cachecast.engines.redis import replay as redis
from cachecast.engines.solr import searcher as solr
from cachecast.engines.solr.caffeine import Bounds, new_caffeine
from cachecast.engines.tally import COMPUTED, HELD, HITS, LOOKUPS, UNLIMITED, new_tally
from cachecast.sim.freshness.rule import Warming
from cachecast.sim.keys import dense_ids
from cachecast.sim.queues import new_queues
from tests.engines import references

KEYS, FILTERS = 120, 25
seeds = st.integers(0, 10_000)
idle_times = st.sampled_from([inf, 4.0, 90.0])
limits = st.builds(
    Bounds,
    st.integers(0, 70),
    st.just(False),
    st.integers(0, 80),
    idle_times,
    st.booleans(),
    st.sampled_from([False] * 5 + [True]),
) | st.builds(
    Bounds,
    st.integers(0, 30_000),
    st.just(True),
    st.integers(0, 80),
    idle_times,
    st.just(True),
    st.just(False),
)
warmings = st.sampled_from(
    [Warming(0, 100), Warming(7, 100), Warming(UNLIMITED, 50), Warming(UNLIMITED, 100)]
)


def traffic(seed, dtype, count=900):
    """Skewed keys, in bursts with pauses. Times are multiples of 1/8, which add up exactly."""
    random, requests = np.random.default_rng(seed), np.zeros(count, dtype)
    requests["key"] = random.zipf(random.choice([1.1, 1.3, 2]), count) % KEYS
    requests["seconds"] = 1_000_000 + np.cumsum(
        random.choice([0, 0.125, 1, 40], count, p=[0.3, 0.5, 0.19, 0.01])
    )
    return random, requests


@settings(max_examples=150)
@given(
    seeds, limits, limits, warmings, warmings, st.sampled_from([1, 20, 30]), st.sampled_from([25, UNLIMITED])
)
def test_solr(seed, results, filters, result_warming, filter_warming, window, most_documents):
    random, requests = traffic(seed, solr.REQUEST)
    keys = requests["key"]
    filters_of = [random.choice(FILTERS, random.integers(3), replace=False).tolist() for _ in range(KEYS)]
    is_commit = random.random(len(keys)) < random.choice([0, 0.003, 0.05])
    requests["flags"], requests["depth"] = (
        solr.COMMIT * is_commit,
        np.where(is_commit, 1, random.choice([0, 10, 10, 20, 40], len(keys))),
    )
    requests["matches"], requests["key_bytes"] = (
        random.choice([0, 15, 1000], KEYS)[keys],
        random.integers(100, 900, KEYS)[keys],
    )
    requests["sets"] = [len(filters_of[key]) for key in keys]
    requests["first_set"] = np.cumsum(requests["sets"]) - requests["sets"]
    sets, set_bytes = (
        np.array([name for key in keys for name in filters_of[key]], np.int32),
        random.integers(100, 3000, FILTERS),
    )
    rules = solr.Rules(window, most_documents, result_warming, filter_warming, True, True)

    caches = new_caffeine(KEYS, results, seed), new_caffeine(FILTERS, filters, seed)
    searcher = solr.Searcher(*caches, solr.new_entries(KEYS), new_tally(), new_tally())
    solr.serve(solr.Core(requests, sets, np.zeros(len(sets), np.int8), set_bytes, KEYS), rules, searcher)

    fields = requests[["seconds", "flags", "key", "depth", "matches", "key_bytes"]].tolist()
    plain = [(now, None if flags else (*rest, filters_of[rest[0]])) for now, flags, *rest in fields]
    assert [
        (*tally.counts[0, [LOOKUPS, HITS, COMPUTED]], tally.memory[HELD])
        for tally in (searcher.result_tally, searcher.filter_tally)
    ] == references.solr(plain, (results, filters), rules, (KEYS, FILTERS), set_bytes.tolist(), seed)


@given(
    seeds, st.integers(0, 60_000), idle_times, st.sampled_from([-1, 0, 10]), st.sampled_from([5, 100, 10**7])
)
def test_the_request_cache(seed, limit, idle, largest, refresh):
    random, drawn = traffic(seed, np.dtype([("seconds", "f8"), ("key", "i4"), ("span", "i1")]))
    requests = np.zeros(len(drawn), opensearch.REQUEST)
    sizes, requests["size"] = (
        random.choice(values, KEYS)[drawn["key"]] for values in ([700, 900, 5000], [0, 0, 10])
    )
    requests["seconds"], requests["period"], requests["shards"] = (
        drawn["seconds"],
        drawn["seconds"] // refresh,
        1,
    )
    columns = (requests["seconds"], requests["period"], drawn["key"], sizes, requests["size"])
    plain = list(zip(*(column.tolist() for column in columns), strict=True))
    keys, key_count = dense_ids(request[1:3] for request in plain)
    queues, tally = new_queues(key_count, 1), new_tally()
    opensearch.replay_node(requests, keys, sizes, queues, limit, idle, largest, tally)
    assert (tally.counts[0, HITS], tally.memory[HELD]) == references.request_cache(
        plain, limit, idle, largest
    )


POLICIES = {
    "lru": redis.LRU,
    "lfu": redis.LFU,
    "ttl": redis.SOONEST_EXPIRY,
    "random": redis.RANDOM,
    "noeviction": redis.NO_EVICTION,
}


@given(
    seeds,
    st.sampled_from(list(POLICIES)),
    st.integers(0, 60),
    idle_times,
    st.integers(1, 10),
    st.integers(0, 10),
    st.integers(0, 2),
)
def test_redis(seed, policy, entries, ttl, samples, log_factor, decay):
    _, requests = traffic(seed, redis.REQUEST)
    rule = redis.Eviction(POLICIES[policy], entries, ttl, samples, log_factor, decay)
    redis.replay_server(requests, KEYS, rule, seed, tally := new_tally())
    assert tally.counts[0, HITS] == references.redis(
        requests[["seconds", "key"]].tolist(), policy, rule, seed
    )


@given(
    seeds,
    st.builds(
        nginx.Zone,
        max_size=st.sampled_from([0, 50_000, 300_000, UNLIMITED]),
        most_keys=st.sampled_from([20, 1000]),
        inactive=st.sampled_from([1, 15, 600]),
        valid=st.sampled_from([0, 2, 600]),
        min_uses=st.integers(1, 3),
    ),
)
def test_nginx(seed, zone):
    random, requests = traffic(seed, nginx.REQUEST)
    requests["bytes"], requests["is_cached"] = 4096 * random.integers(1, 4, len(requests)), True
    wakes_at = requests["seconds"][0] + seed % 80 / 8 + 0.01
    nginx.replay_zone(requests, new_queues(KEYS, 1), zone, wakes_at, tally := new_tally())
    expected = references.nginx(requests[["seconds", "key", "bytes"]].tolist(), zone, wakes_at)
    assert (tally.counts[0, HITS], tally.memory[HELD]) == expected
