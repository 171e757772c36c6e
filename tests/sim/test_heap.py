import numpy as np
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
