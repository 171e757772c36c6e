"""Each engine's kernel against its plain reference."""

from math import inf

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cachecast.engines.elasticsearch import replay as opensearch
from cachecast.engines.nginx import replay as nginx
from cachecast.engines.redis import replay as redis
from cachecast.engines.tally import HELD, HITS, UNLIMITED, new_tally
from cachecast.sim.keys import dense_ids
from cachecast.sim.queues import new_queues
from tests.engines import references

KEYS = 120
seeds = st.integers(0, 10_000)
idle_times = st.sampled_from([inf, 4.0, 90.0])


def traffic(seed, dtype, count=900):
    """Skewed keys, in bursts with pauses. Times are multiples of 1/8, which add up exactly."""
    random, requests = np.random.default_rng(seed), np.zeros(count, dtype)
    requests["key"] = random.zipf(random.choice([1.1, 1.3, 2]), count) % KEYS
    requests["seconds"] = 1_000_000 + np.cumsum(
        random.choice([0, 0.125, 1, 40], count, p=[0.3, 0.5, 0.19, 0.01])
    )
    return random, requests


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
    "lrm": redis.LRM,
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
        lock_timeout=st.sampled_from([0.0, 0.5, 30.0]),
        lock_age=st.sampled_from([1.0, 60.0]),
        serves_while_updating=st.booleans(),
    ),
)
def test_nginx(seed, zone):
    random, requests = traffic(seed, nginx.REQUEST)
    requests["bytes"] = 4096 * random.integers(1, 4, len(requests))
    requests["mode"] = random.choice([0, 1, 2, 3, 3, 3, 3], len(requests))
    requests["took"] = random.choice([0, 0.3, 4, 20], len(requests)) * (seed % 3)
    wakes_at = requests["seconds"][0] + seed % 80 / 8 + 0.01
    nginx.replay_zone(requests, new_queues(KEYS, 1), zone, wakes_at, tally := new_tally())
    expected = references.nginx(
        requests[["seconds", "key", "bytes", "took", "mode"]].tolist(), zone, wakes_at
    )
    assert (tally.counts[0, HITS], tally.memory[HELD]) == expected
