import numpy as np
import pandas as pd
import pytest

from cachecast import replay_keys
from cachecast.sim.shards import ShardedTrace
from cachecast.sim.tuning import chosen, tune, tune_for_hits
from tests.studies.policies import BUILT_IN

SEARCHES, HISTORY, ONE_IN = 60_000, 45_000, 4
KEYS = (20_000 ** np.random.default_rng(0).random(SEARCHES)).astype(np.int64)


@pytest.fixture(scope="module")
def validation(spark):
    seq = np.arange(SEARCHES)
    searches = pd.DataFrame({"seq": seq, "key": KEYS, "ts": pd.to_datetime(seq, unit="s", utc=True)})
    return ShardedTrace(spark.createDataFrame(searches), range(HISTORY, SEARCHES), shards=1)


def hits(kept, capacity, params):
    history = int(kept[:HISTORY].sum())
    return int(replay_keys(KEYS[kept], "sdc", capacity, history=history, params=params).sum())


def test_a_long_trace_replays_in_full_the_best_points_of_a_sample(validation):
    trials = tune_for_hits(validation, [BUILT_IN["sdc"]], [2_000], SEARCHES // ONE_IN)

    on_sample = sorted(
        BUILT_IN["sdc"].grid, key=lambda params: -hits(KEYS % ONE_IN == 0, 2_000 // ONE_IN, params)
    )
    finalists = [params for params in BUILT_IN["sdc"].grid if params in on_sample[:3]]
    assert [trial.candidate.params for trial in trials] == finalists
    assert [trial.totals for trial in trials] == [hits(KEYS >= 0, 2_000, params) for params in finalists]
    assert [trial.totals for trial in trials if trial.rank == 0] == [max(trial.totals for trial in trials)]


@pytest.mark.parametrize(("capacity", "sample_searches"), [(1_999, SEARCHES // ONE_IN), (2_000, SEARCHES)])
def test_a_small_cache_or_a_short_trace_tries_every_point(validation, capacity, sample_searches):
    trials = tune_for_hits(validation, [BUILT_IN["sdc"]], [capacity], sample_searches)
    assert [trial.candidate.params for trial in trials] == list(BUILT_IN["sdc"].grid)


def test_each_group_is_ranked_apart_and_the_first_wins_a_tie_that_rounding_hides():
    trials = tune(["a1", "b1", "a2", "b2", "a3"], [0.1 + 0.2, 2, 0.3, 1, 0.4], lambda name: name[0], float)
    assert [trial.rank for trial in trials] == [0, 1, 1, 0, 2]
    assert chosen(trials) == (["a1", "b2"], [0.1 + 0.2, 1])
