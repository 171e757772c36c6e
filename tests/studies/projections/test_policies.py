from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.config.replay import ResponseTime
from cachecast.studies.projections.policies.greedy import select
from cachecast.studies.projections.policies.store import COVERED
from cachecast.studies.projections.policies.trace import ItemFormat
from cachecast.studies.projections.replay import tally, tally_disk
from tests.studies.lists.references import lru
from tests.studies.policies import PROJECTIONS
from tests.studies.projections import references
from tests.studies.projections.references import World

PLAIN = ItemFormat(posting_bytes=1, block_bytes=1)
seeds = st.integers(0, 2**16)
capacities = st.sampled_from([0, 7, 10**15]) | st.integers(8, 200)
layouts = st.builds(ItemFormat, st.just(4), st.just(8), st.booleans(), st.sampled_from([0, 4]), st.booleans())
alphas = st.tuples(*[st.sampled_from([0, 0.5, 1])] * 2)
admissions = st.tuples(st.integers(0, 2), st.sampled_from([0, 1, 4, 16]))


def make_world(seed, layout, terms=7, queries=40):
    """Projections take a power of two of blocks, so that leases are exact in floating point."""
    random = np.random.default_rng(seed)
    lengths = random.integers(1, 40, terms).tolist()
    shared = {}
    for one, other in combinations(range(terms), 2):
        sizes = [size for size in (0, 1, 2, 4, 8, 16) if size <= min(lengths[one], lengths[other])]
        shared[frozenset((one, other))] = int(random.choice(sizes))
    log = [random.permutation(terms)[: random.integers(0, 5)].tolist() for _ in range(queries)]
    return World(np.cumsum(random.integers(1, 3, queries)).tolist(), log, lengths, shared, layout)


def costs(world, policy, capacity, **params):
    trace = world.trace()
    outcome, rows = PROJECTIONS[policy].replay(trace, capacity, **params), []
    for query, (start, end) in enumerate(pairwise(trace.starts)):
        read = [item for item in outcome.sources[start:end] if item != COVERED]
        made = [outcome.blocks_written[query], outcome.postings_encoded[query]]
        rows.append([trace.extra.items.blocks[read].sum(), trace.extra.items.postings[read].sum(), *made])
    return rows


@settings(max_examples=25)
@given(seeds, layouts, capacities)
def test_no_cache_and_basic_landlord(seed, layout, capacity):
    world = make_world(seed, layout)
    assert costs(world, "none", capacity) == references.replay(world, 0)
    assert costs(world, "landlord", capacity) == references.replay(world, capacity, admission=(0, 0))


@settings(max_examples=50)
@given(seeds, layouts, capacities, alphas, admissions, st.integers(1, 50))
def test_landlord_with_renewals_and_admission(seed, layout, capacity, alphas, admission, window):
    world = make_world(seed, layout)
    params = dict(zip(("alpha", "later_alpha", "base", "weight"), alphas + admission, strict=True))
    expected = references.replay(world, capacity, alphas=alphas, admission=admission, window=window)
    assert costs(world, "landlord_admission", capacity, window=window, **params) == expected


@pytest.mark.parametrize("policy", ["greedy_preloaded", "greedy_online"])
@settings(max_examples=15)
@given(seed=seeds, layout=layouts, capacity=capacities, period=st.integers(5, 30))
def test_greedy_policies(policy, seed, layout, capacity, period):
    world, preloads = make_world(seed, layout), policy == "greedy_preloaded"
    expected = references.replay(world, capacity, window=20, schedule=(1, period, 33), preloads=preloads)
    assert costs(world, policy, capacity, window=20, period=period, origin=33) == expected


@settings(max_examples=30)
@given(seeds, layouts, capacities, alphas, admissions, st.sampled_from([0, 0.5, 1]))
def test_hybrid(seed, layout, capacity, alphas, admission, share):
    world = make_world(seed, layout)
    params = dict(zip(("alpha", "later_alpha", "base", "weight"), alphas + admission, strict=True))
    found = costs(world, "hybrid", capacity, greedy_share=share, window=15, period=9, origin=33, **params)
    schedule = (share, 9, 33)
    assert found == references.replay(
        world, capacity, alphas=alphas, admission=admission, window=15, schedule=schedule
    )


def test_second_encounter_writes_the_second_time_and_saves_the_third():
    world = World([0, 1, 2], [[0, 1]] * 3, [10, 6], {frozenset((0, 1)): 2}, PLAIN)
    found = costs(world, "landlord_second_encounter", 99, window=5)
    assert found == [[16, 16, 0, 0], [16, 16, 4, 4], [4, 4, 0, 0]]


@given(seeds, st.integers(0, 8))
def test_landlord_with_equal_sizes_and_benefits_is_lru(seed, capacity):
    partners = np.random.default_rng(seed).integers(1, 10, 80).tolist()
    shared = {frozenset((0, partner)): 1 for partner in partners}
    # Only the list of term 0 is long enough to gain from a projection.
    world = World(list(range(80)), [[0, partner] for partner in partners], [7] + [1] * 9, shared, PLAIN)
    hits = [read == 2 for read, *_ in costs(world, "landlord", capacity)]
    assert hits == lru(partners, [1] * 10, capacity)


@settings(max_examples=25)
@given(seeds, st.integers(1, 3))
def test_greedy_against_exhaustive_search(seed, room):
    """With equal sizes the saving is submodular: greedy is best for one item, and within 1 − 1/e for more."""
    world = make_world(seed, PLAIN, terms=4, queries=5)
    world.shared = dict.fromkeys(world.shared, 1)
    trace, items = world.trace(), {item for query in world.queries for *_, item in world.options(query)}
    full = world.offline_cost(world.queries, ())
    sets = combinations(items, min(room, len(items)))
    best = max(full - world.offline_cost(world.queries, cached) for cached in sets)

    chosen, queries = select(trace, 0, 5, room), trace.extra.queries
    read = trace.extra.items.blocks[queries.lists]
    read[queries.slots[np.isin(queries.items, chosen)]] = 1
    assert len(chosen) <= room
    assert (best if room == 1 else (1 - 1 / np.e) * best) <= full - read.sum() <= best


def test_the_tally_by_query_length_and_below_a_list_cache():
    shared = {frozenset(pair): 2 for pair in combinations(range(3), 2)}
    trace = World([0, 1, 2, 3], [[0, 1], [0, 1], [2], [0, 1, 2]], [10, 6, 4], shared, PLAIN).trace(1)
    outcome = PROJECTIONS["landlord"].replay(trace, 99)
    totals = tally(trace, outcome)
    assert totals["queries"][:4].tolist() == [0, 1, 1, 1]
    assert totals["blocks_read"][:4].tolist() == totals["postings_decoded"][:4].tolist() == [0, 4, 4, 8]
    assert totals["blocks_written"] == 0

    disk = ResponseTime(seek_ms=10, rotation_ms=0, block_bytes=1, block_read_us=1e3)
    assert tally_disk(trace, outcome, 0, disk) == {"disk_blocks": 16, "disk_ms": 76}
    assert tally_disk(trace, outcome, 8, disk) == {"disk_blocks": 8, "disk_ms": 38}


@pytest.mark.parametrize("policy", PROJECTIONS)
def test_an_empty_trace(policy):
    trace = World([], [], [], {}, PLAIN).trace()
    params = {"window": 5, "period": 5, "origin": 0} if "greedy" in policy or policy == "hybrid" else {}
    params |= {"greedy_share": 0.5} if policy == "hybrid" else {}
    assert tally(trace, PROJECTIONS[policy].replay(trace, 9, **params))["blocks_read"].sum() == 0
