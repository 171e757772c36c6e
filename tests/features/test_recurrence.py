import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from cachecast.features.recurrence import RECURRENCE_COLUMNS, RECURRENCE_STATE, sweep_recurrence

searches = st.lists(st.tuples(st.integers(0, 2), st.sampled_from([0, 1, 900, 1800, 1801])), max_size=90)


def described(earlier, seq, seconds):
    """The columns of one search, from the (seq, seconds) of its query's earlier searches."""
    both = [*earlier, (seq, seconds)]
    starts = [0] + [i for i in range(1, len(both)) if both[i][1] - both[i - 1][1] > 1800]
    visit_ends = [both[start - 1][0] for start in starts[1:]]
    row = {
        "visit_length": len(earlier) - starts[-1],
        "search_rate": len(earlier) / (seq + 1),
        "visit_rate": len(visit_ends) / (seq + 1),
    }
    row |= {f"gap_{lag}": seq - at for lag, (at, _) in enumerate(reversed(earlier), 1)}
    row |= {f"visit_gap_{lag}": seq - at for lag, at in enumerate(reversed(visit_ends), 1)}
    if earlier:
        row |= {"gap_seconds": seconds - earlier[-1][1], "gap_first": seq - earlier[0][0]}
    for power in range(24):
        weights = [0.5 ** ((seq - at) / 2**power) for at, _ in earlier]
        row[f"decayed_count_{power}"] = sum(weights)
        row[f"decayed_visits_{power}"] = sum(weights[start] for start in starts if start < len(earlier))
    return [row.get(name, np.nan) for name in RECURRENCE_COLUMNS]


@given(searches, st.integers(0, 90))
def test_every_column_equals_brute_force_wherever_the_batch_is_cut(log, cut):
    keys = np.array([key for key, _ in log], np.int64)
    seconds = np.cumsum([pause for _, pause in log]).astype(np.float64)
    seq = np.arange(len(log)) * 37
    order = np.argsort(keys, kind="stable")
    state = np.zeros(1, RECURRENCE_STATE)
    rows = [
        sweep_recurrence(state, keys[part], seq[part], seconds[part]) for part in (order[:cut], order[cut:])
    ]
    expected = [
        described([(seq[j], seconds[j]) for j in range(i) if keys[j] == keys[i]], seq[i], seconds[i])
        for i in order
    ]
    np.testing.assert_allclose(
        np.vstack(rows), np.reshape(expected, (-1, len(RECURRENCE_COLUMNS))), rtol=1e-5
    )
