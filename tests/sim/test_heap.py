from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.sim.binary_heap import holds, new_heap, put, remove


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 19), st.none() | st.integers(-9, 9)), min_size=30, max_size=90))
def test_the_root_has_the_lowest_priority_after_any_changes(changes):
    heap, expected = new_heap(20), {}
    for key, priority in changes:
        if priority is not None:
            put(heap, key, float(priority))
            expected[key] = priority
        elif expected:
            victim = key if key in expected else int(heap.keys[0])
            remove(heap, victim)
            del expected[victim]
        assert {key for key in range(20) if holds(heap, key)} == set(expected)
        assert heap.size[0] == len(expected)
        if expected:
            assert expected[heap.keys[0]] == heap.priorities[0] == min(expected.values())
