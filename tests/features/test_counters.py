from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cachecast.features.counters import EarlierUses

uses = st.lists(st.tuples(st.integers(0, 2), st.sampled_from([0, 1, 999_999, 10**6, 2 * 10**6, 10**7])))


@given(uses, st.lists(st.integers(0, 30)))
def test_counts_equal_brute_force_wherever_the_stream_is_cut(stream, cuts):
    items = np.array([item for item, _ in stream], np.int64)
    micros = np.cumsum([pause for _, pause in stream], dtype=np.int64)
    by_item = np.argsort(items, kind="stable")
    items, micros, counter = items[by_item], micros[by_item], EarlierUses({"short": 1, "long": 2})
    pieces = [slice(*span) for span in pairwise([0, *sorted(cuts), None])]
    found = [counter.count(items[piece], micros[piece]).counts for piece in pieces if len(items[piece])]
    for window, width in {"short": 10**6, "long": 2 * 10**6, "ever": np.inf}.items():
        assert [count for piece in found for count in piece[window]] == [
            sum(items[j] == items[i] and micros[i] - micros[j] <= width for j in range(i))
            for i in range(len(items))
        ]
