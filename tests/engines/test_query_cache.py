"""The node query cache of Elasticsearch, against a plain reference and a real node."""

from collections import defaultdict, deque

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.engines.elasticsearch.filters import filters_of
from cachecast.engines.elasticsearch.query_cache import LOOKUP, replay_filters
from cachecast.engines.outcome import model_of
from cachecast.sim.queues import new_queues
from tests.engines.local import requests_of
from tests.servers.recordings import unpacked


def reference(lookups, count):
    """The lookups, hits and entries. `held` has the shards of each filter, with the eldest first."""
    recent, held, made, hits, lookups = defaultdict(lambda: deque(maxlen=256)), {}, 0, 0, deque(lookups)
    while lookups:
        shard, query, _, uses, parts = lookups.popleft()
        recent[shard].append(query)
        made += 1
        if query in held:
            held[query] = held.pop(query)
        if shard in held.get(query, ()):
            hits += 1
            lookups = deque(list(lookups)[parts:])
        elif recent[shard].count(query) >= uses:
            held.setdefault(query, set()).add(shard)
            held = dict(list(held.items())[-count:])
    return made, hits, sum(map(len, held.values()))


@given(st.integers(0, 2**32 - 1), st.integers(1, 60))
def test_the_kernel_equals_the_reference(seed, count):
    random, lookups = np.random.default_rng(seed), np.zeros(1200, LOOKUP)
    lookups["shard"], lookups["filter"] = random.integers(0, 2, 1200), random.zipf(1.2, 1200) % 300
    lookups["entry"] = 2 * lookups["filter"] + lookups["shard"]
    lookups["uses"], lookups["parts"] = (
        random.choice(of, 300)[lookups["filter"]] for of in ([2, 4, 5], [0, 2])
    )
    assert replay_filters(lookups, 2, new_queues(300, 1), count) == reference(lookups.tolist(), count)


TERM, TERMS, RANGE = {"term": {"a": "b"}}, {"terms": {"a": ["b", "c"]}}, {"range": {"a": {"gt": "0"}}}
SEARCH = {"query": {"bool": {"must": {"match": {"title": "red tea"}}, "filter": [TERM, TERMS]}}}


@pytest.mark.parametrize(
    ("source", "uses_and_parts"),
    [
        (SEARCH, [(2, 0)]),
        (SEARCH | {"size": "0"}, [(4, 2), (4, 0), (2, 0)]),
        (SEARCH | {"sort": [{"price": "asc"}]}, [(4, 2), (4, 0), (2, 0)]),
        ({"query": RANGE}, []),
        ({"query": {"constant_score": {"filter": RANGE}}}, [(5, 0)]),
        ({"post_filter": {"bool": {"filter": [RANGE]}}}, [(5, 0)]),
        ({"post_filter": {"range": {"day": {"boost": "1.0"}}}}, []),
    ],
)
def test_it_takes_the_queries_that_need_no_score(source, uses_and_parts):
    assert [each[1:] for each in filters_of(source)] == uses_and_parts


@pytest.mark.parametrize("name", ["shop", "pages"])
def test_a_real_node_stays_within_the_bounds(tmp_path, name):
    """Each shard of these recordings has one segment, so the node too counts a hit once for each shard."""
    recording = unpacked("elasticsearch", name, tmp_path)
    engine, requests = requests_of(recording.log, *recording.settings)
    model, counted = model_of(engine, requests), engine.figures
    bounds = engine.query_cache(model)
    assert counted["segments.count"] == bounds.shards
    assert 0.6 * bounds.hits <= counted["query_cache.hit_count"] <= bounds.hits
    assert 0 < counted["query_cache.memory_size_in_bytes"] <= bounds.most_bytes(counted)
    assert "It gets no advice" in model.notes[-1]
