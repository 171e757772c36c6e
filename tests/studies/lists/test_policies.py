from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.config.replay import ResponseTime
from cachecast.sim.costs import read_ms, work_ms
from cachecast.sim.trace import Trace, starts_of
from cachecast.studies.lists.policies.trace import PAIR, History, ListHits, filter_queries, tally
from tests.studies.lists import references
from tests.studies.policies import LISTS

TERMS = 24
seeds = st.integers(0, 2**16)
capacities = st.sampled_from([0, 1, 10**15]) | st.integers(2, 90)


def make_trace(queries, sizes, first_measured=0, read_ms=None, pairs=(), uses=()):
    return Trace(
        np.array(list(chain(*queries)), np.int32),
        len(sizes),
        first_measured,
        starts=starts_of(np.array([len(query) for query in queries], int)),
        sizes=np.array(sizes, np.int64),
        costs=np.array(sizes if read_ms is None else read_ms, float),
        extra=History(100, np.array(uses, np.int64), np.array(list(pairs), PAIR)),
    )


def workload(seed):
    """Sizes are powers of two, so that Landlord's leases are exact in floating point."""
    random = np.random.default_rng(seed)
    draws = [(TERMS ** random.random(random.integers(0, 5))).astype(int) - 1 for _ in range(80)]
    return [list(dict.fromkeys(draw.tolist())) for draw in draws], (
        2 ** random.integers(0, 5, TERMS)
    ).tolist()


@given(seeds, capacities)
def test_lru(seed, capacity):
    queries, sizes = workload(seed)
    hits = LISTS["lru"].replay(make_trace(queries, sizes), capacity).hits
    assert hits.tolist() == references.lru(chain(*queries), sizes, capacity)


@pytest.mark.parametrize("policy", ["lfu", "qtfdf"])
@given(seed=seeds, capacity=capacities, remembers=st.booleans(), refuses=st.booleans())
def test_frequency_policies(policy, seed, capacity, remembers, refuses):
    queries, sizes = workload(seed)
    hits = (
        LISTS[policy].replay(make_trace(queries, sizes), capacity, remembers=remembers, refuses=refuses).hits
    )
    expected = references.by_frequency(
        chain(*queries), sizes, capacity, policy == "qtfdf", remembers, refuses
    )
    assert hits.tolist() == expected


@given(seeds, capacities, st.sampled_from([0, 0.5, 1]), st.sampled_from([0, 0.5, 1]))
def test_landlord(seed, capacity, alpha, later_alpha):
    queries, sizes = workload(seed)
    read_ms = [size + 3 for size in sizes]
    trace = make_trace(queries, sizes, read_ms=read_ms)
    hits = LISTS["landlord"].replay(trace, capacity, alpha=alpha, later_alpha=later_alpha).hits
    assert hits.tolist() == references.landlord(chain(*queries), sizes, read_ms, capacity, alpha, later_alpha)


@given(seeds, capacities)
def test_landlord_is_lru_when_benefit_follows_size(seed, capacity):
    queries, sizes = workload(seed)
    equal = make_trace(queries, [3] * TERMS, read_ms=[0.7] * TERMS)
    for trace, benefit in ((equal, "time"), (make_trace(queries, sizes), "bytes")):
        hits = LISTS["landlord"].replay(trace, capacity, benefit=benefit).hits
        assert hits.tolist() == LISTS["lru"].replay(trace, capacity).hits.tolist()


@given(seeds, capacities, st.booleans(), st.integers(0, 3), st.sampled_from([0, 5]), st.booleans())
def test_qtca(seed, capacity, renews, after_hits, after_queries, mid_query):
    queries, sizes = workload(seed)
    random = np.random.default_rng(seed)
    linked = {(u, v) for u, v in random.integers(0, TERMS, (120, 2)).tolist() if u != v}
    pairs = [(random.integers(1, 3), u, v, random.integers(1, 9), random.random()) for u, v in sorted(linked)]
    associates = {}
    for window, term, associate, support, confidence in sorted(pairs, key=lambda pair: -pair[4]):
        if window == 2 and support >= 3 and confidence >= 0.25:
            associates.setdefault(term, []).append(associate)

    rules = {
        "fetch_after_hits": after_hits,
        "fetch_after_queries": after_queries,
        "fetches_mid_query": mid_query,
    }
    outcome = LISTS["qtca"].replay(
        make_trace(queries, sizes, 30, pairs=pairs), capacity, 2, 0.03, 0.25, renews, **rules
    )
    hits, ahead = references.Qtca(sizes, capacity, associates, renews).run(queries, **rules)
    assert (outcome.hits.tolist(), outcome.bytes_ahead) == (hits, sum(ahead[30:]))


def test_qtca_does_not_score_a_list_that_its_own_query_waits_for():
    trace = make_trace([[0], [0], [0], [0, 1]], [1, 5], pairs=[(1, 0, 1, 50, 1.0)])
    waiting, flattered = (LISTS["qtca"].replay(trace, 6, fetches_mid_query=mid) for mid in (False, True))
    assert (waiting.hits[-1], waiting.bytes_ahead) == (False, 0)
    assert (flattered.hits[-1], flattered.bytes_ahead) == (True, 5)


def test_the_static_cache_passes_over_a_list_that_does_not_fit():
    trace = make_trace([[0, 1, 2, 3, 4]], [4, 8, 2, 2, 1], uses=[40, 40, 4, 2])
    assert LISTS["qtfdf_static"].replay(trace, 7).hits.tolist() == [True, False, True, False, False]
    assert LISTS["qtfdf_static"].replay(trace, 99).hits.tolist() == [True, True, True, True, False]


@pytest.mark.parametrize("policy", LISTS)
def test_lists_that_hit_one_after_another_fit_the_cache(policy):
    """With no miss between them, they were all in memory at once."""
    queries, sizes = workload(1)
    trace = make_trace(queries, sizes, uses=range(TERMS, 0, -1))
    hits, together = LISTS[policy].replay(trace, 15).hits, set()
    for term, hit in zip(trace.keys, hits, strict=True):
        together = together | {term} if hit else set()
        assert references.total(together, sizes) <= 15
    assert hits.any()


def test_the_tally_counts_only_measured_queries():
    trace = make_trace([[0], [], [0, 1], [1], [], [2, 0]], [10, 20, 40], 2, read_ms=[1, 2, 4])
    outcome = ListHits(np.array([0, 1, 0, 1, 0, 1], bool), 7)
    assert tally(trace, outcome) == {
        **{"queries": 4, "list_queries": 3, "query_hits": 1, "requests": 5, "hits": 3},
        **{"bytes": 100, "bytes_read": 60, "bytes_ahead": 7, "disk_ms": 6},
    }
    assert tally(replace(trace, history_end=6), outcome)["requests"] == 0


def test_a_trace_of_some_queries():
    trace = filter_queries(make_trace([[0], [1, 2], [], [2, 0]], [1, 1, 1], 2), np.array([0, 1, 1, 1], bool))
    assert (trace.starts.tolist(), trace.keys.tolist()) == ([0, 2, 2, 4], [1, 2, 2, 0])
    assert trace.history_end == 1


def test_a_read_pays_one_access_and_whole_blocks():
    disk = {"seek_ms": 6, "rotation_ms": 4, "block_bytes": 512, "block_read_us": 2e3}
    costs = ResponseTime(**disk, scoring_ns=3e6, results=4, document_bytes=25, snippet_ns=1e6)
    assert read_ms(np.array([1, 512, 513]), costs).tolist() == [12, 12, 14]
    assert work_ms(2, 5, costs) == 2 * (12 + 100) + 5 * 3
