import heapq

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.sim.heap import new_heap, pop, put
from cachecast_live.compiled import kernel

KEYS = 20


@kernel
def popped(heap, keys, priorities):
    """Put each key, or pop where its priority is NaN."""
    found = np.full(len(keys), -1)
    for tick, key in enumerate(keys):
        if not np.isnan(priorities[tick]):
            put(heap, key, priorities[tick], tick)
        elif heap.size[0]:
            found[tick] = pop(heap)
    return found


@settings(max_examples=50)
@given(
    st.lists(st.tuples(st.integers(0, KEYS - 1), st.none() | st.integers(-9, 9)), min_size=30, max_size=200)
)
def test_the_lowest_priority_goes_first_and_the_earlier_tick_wins_a_tie(changes):
    held, expected, most = {}, [], 0
    for tick, (key, priority) in enumerate(changes):
        victim = min(held, key=held.get, default=-1) if priority is None else -1
        held.pop(victim, None)
        if priority is not None:
            held[key] = priority, tick
        expected.append(victim)
        most = max(most, len(held))
    keys, priorities = zip(*changes, strict=True)
    heap = new_heap(KEYS, most)
    assert popped(heap, np.array(keys, np.int32), np.array(priorities, float)).tolist() == expected


@pytest.mark.parametrize("levels", [3, 10**6])
@pytest.mark.parametrize("drift", [-1, 0, 1])
def test_a_heap_that_grows_large_and_empties_again_keeps_that_order(levels, drift):
    """Priorities rise and fall, both of the near keys and of the far ones."""
    random, count = np.random.default_rng(levels), 150_000
    keys = random.integers(0, 30_000, count, np.int32)
    priorities = random.integers(0, levels, count) + drift * levels * (np.arange(count) // 20_000) * 0.5
    priorities[random.random(count) < np.where(np.arange(count) // 50_000 == 1, 0.8, 0.2)] = np.nan
    held, queue, expected, sizes = {}, [], [], []
    for tick, (key, priority) in enumerate(zip(keys.tolist(), priorities.tolist(), strict=True)):
        victim = -1
        if priority == priority:
            held[key] = tick
            heapq.heappush(queue, (priority, tick, key))
        while priority != priority and held and victim < 0:
            _, when, found = heapq.heappop(queue)
            victim = found if held.get(found) == when else -1
        held.pop(victim, None)
        expected.append(victim)
        sizes.append(len(held))
    assert (max(sizes) > 15_000, min(sizes[50_000:])) == (True, 0)
    assert popped(new_heap(30_000, max(sizes)), keys, priorities).tolist() == expected
