"""The compiled parts against plain references."""

import numpy as np
import pytest
import xgboost
from hypothesis import given
from hypothesis import strategies as st

from cachecast_live.learned import history
from cachecast_live.learned.density_queue import DensityQueue
from cachecast_live.learned.hit_density import STEP_AGES
from cachecast_live.learned.tournament import lowest, new_tournament, set_value
from cachecast_live.learned.trees import columns_used, predict, read_trees
from cachecast_live.learned.windows import WIDTHS, new_windows
from cachecast_live.policies.base import Entry

GAPS = [0, 1, 30_000_000, *WIDTHS, WIDTHS[0] + 1]


@given(
    st.lists(st.tuples(st.integers(-6, 6), st.sampled_from(GAPS)), min_size=1, max_size=60),
    st.integers(2, 70),
)
def test_the_windows_count_what_fits_them(uses, limit):
    items, times = np.array([item for item, _ in uses]), np.cumsum([gap for _, gap in uses])
    last = new_windows(limit, items, times).ring[(len(uses) - 1) % limit]
    same = times[-limit:][items[-limit:] == items[-1]]
    assert last["counts"].tolist() == [np.count_nonzero(same >= times[-1] - width) for width in WIDTHS]


@given(st.integers(1, 9), st.lists(st.tuples(st.integers(0, 8), st.integers(-2, 2)), max_size=60))
def test_the_tournament_finds_the_lowest_and_oldest(slots, changes):
    ranking, plain = new_tournament(slots), {}
    for tick, (slot, value) in enumerate(changes):
        set_value(ranking, slot % slots, float(value), tick)
        plain[slot % slots] = value, tick
        assert lowest(ranking) == min(plain, key=plain.get)


@given(st.integers(0, 999), st.integers(0, 6))
def test_the_queue_evicts_the_entry_of_least_density_at_its_age(seed, capacity):
    random, held, plain = np.random.default_rng(seed), {}, {}
    queue = DensityQueue(held, capacity, 6)
    for now in range(80):
        key, levels = str(random.integers(12)), random.integers(-3, 3, 6).astype(np.int8)
        plain[key] = levels, now
        victim = queue.insert(held.get(key) or Entry(key, key), levels, 0.0, now, now)
        priorities = {key: (own[STEP_AGES[:6] <= now - seq][-1], seq) for key, (own, seq) in plain.items()}
        assert (victim and victim.key) == (
            min(priorities, key=priorities.get) if len(plain) > capacity else None
        )
        if victim:
            assert queue.remove(victim)[2] == plain.pop(victim.key)[1]
        assert held.keys() == plain.keys()


def test_a_full_history_keeps_the_keys_that_return():
    past, row = history.new_history(64), np.empty(len(history.COLUMNS), np.float32)
    keys = [number if number % 4 else -(number % 40) for number in range(1, 4001)]
    seen = []
    for seq, key in enumerate(keys):
        record = history.observe(past, key, seq, seq * 60_000_000, True, row)
        assert past.records[record]["key"] == key
        seen.append(row[history.COLUMNS.index("query_freq")])
    assert seen[-40:] == [99 if key <= 0 else 0 for key in keys[-40:]]


@pytest.mark.parametrize(
    "params",
    [
        {"objective": "binary:logistic", "max_depth": 5},
        {"objective": "reg:squarederror", "grow_policy": "lossguide", "max_depth": 0, "max_leaves": 32},
        {"objective": "binary:logistic", "min_child_weight": 1e9},
    ],
)
def test_the_trees_score_as_xgboost_does(params):
    random = np.random.default_rng(0)
    rows = random.integers(0, 9, (2000, 4)).astype(np.float32)
    labels = (rows[:, 0] * rows[:, 2] + random.normal(0, 9, 2000) > 20).astype(float)
    rows[random.random(rows.shape) < 0.2] = np.nan
    rows[:, 3] = 1
    booster = xgboost.train(params, xgboost.DMatrix(rows, labels, feature_names=list("abcd")), 20)
    trees = read_trees(bytes(booster.save_raw("json")), list("dcba"))
    np.testing.assert_allclose(predict(trees, rows[:, ::-1].copy()), booster.inplace_predict(rows), atol=1e-5)
    assert {"dcba"[column] for column in columns_used(trees)} == booster.get_score().keys()
