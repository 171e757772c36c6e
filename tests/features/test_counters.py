from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cachecast.features.counters import WindowCounter

uses = st.lists(st.tuples(st.integers(0, 2), st.sampled_from([0, 1, 999_999, 10**6, 2 * 10**6, 10**7])))


@given(uses, st.lists(st.integers(0, 30)), st.sampled_from([2, None]))
def test_counts_equal_brute_force_wherever_the_stream_is_cut(stream, cuts, seconds):
    items = np.array([item for item, _ in stream], np.int64)
    micros = np.cumsum([pause for _, pause in stream], dtype=np.int64)
    counter = WindowCounter(3, seconds)
    pieces = [slice(*span) for span in pairwise([0, *sorted(cuts), None])]
    found = np.concatenate([counter.count(items[piece], micros[piece]) for piece in pieces])
    width = np.inf if seconds is None else seconds * 10**6
    assert found.tolist() == [
        sum(items[j] == items[i] and micros[i] - micros[j] <= width for j in range(i))
        for i in range(len(items))
    ]
