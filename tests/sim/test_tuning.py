import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from cachecast import replay_keys
from cachecast.execution.local import LocalRuntime
from cachecast.pipeline.settings import RunSettings
from cachecast.sim.shards import ShardedTrace
from cachecast.sim.tuning import chosen, tune, tune_result_policies
from tests.studies.policies import BUILT_IN

SEARCHES, HISTORY, ONE_IN = 60_000, 45_000, 4
KEYS = (20_000 ** np.random.default_rng(0).random(SEARCHES)).astype(np.int64)


@pytest.fixture(scope="module")
def validation():
    seq = np.arange(SEARCHES)
    searches = pd.DataFrame({"seq": seq, "key": KEYS, "ts": pd.to_datetime(seq, unit="s", utc=True)})
    searches["cost_ms"] = 1.0
    rows = pa.table(searches.astype({"ts": "datetime64[us, UTC]"}))
    return ShardedTrace(LocalRuntime(), rows, range(HISTORY, SEARCHES), shards=1)


def tuned(validation, names, capacity, sample_searches=SEARCHES):
    settings = RunSettings(replay={"tuning_searches": sample_searches})
    return tune_result_policies(validation, [BUILT_IN[name] for name in names], [capacity], settings)


def hits(kept, capacity, params):
    history = int(kept[:HISTORY].sum())
    return int(replay_keys(KEYS[kept], "sdc", capacity, history=history, params=params).sum())


def test_a_long_trace_replays_in_full_the_best_points_of_a_sample(validation):
    trials = tuned(validation, ["sdc"], 2_000, SEARCHES // ONE_IN)

    on_sample = sorted(
        BUILT_IN["sdc"].grid, key=lambda params: -hits(KEYS % ONE_IN == 0, 2_000 // ONE_IN, params)
    )
    finalists = [params for params in BUILT_IN["sdc"].grid if params in on_sample[:3]]
    assert [trial.candidate.params for trial in trials] == finalists
    counts = [hits(KEYS >= 0, 2_000, params) for params in finalists]
    assert [trial.totals.hits for trial in trials] == counts
    assert [trial.totals.hits for trial in trials if trial.rank == 0] == [max(counts)]


@pytest.mark.parametrize(("capacity", "sample_searches"), [(1_999, SEARCHES // ONE_IN), (2_000, SEARCHES)])
def test_a_small_cache_or_a_short_trace_tries_every_point(validation, capacity, sample_searches):
    trials = tuned(validation, ["sdc"], capacity, sample_searches)
    assert [trial.candidate.params for trial in trials] == list(BUILT_IN["sdc"].grid)


def test_the_oracles_of_sdc_keep_its_split_and_so_are_neither_belady_nor_below_sdc(validation):
    names = ["sdc", "sdc_practical_oracle", "sdc_belady", "belady"]
    (sdc, static, dynamic, _), scores = chosen(tuned(validation, names, 500))
    assert sdc.params == static.params == dynamic.params
    assert sdc.params["static_share"] > 0
    assert scores[0].hits < scores[1].hits
    assert scores[0].hits <= scores[2].hits < scores[3].hits


def test_each_group_is_ranked_apart_and_the_first_wins_a_tie_that_rounding_hides():
    trials = tune(["a1", "b1", "a2", "b2", "a3"], [0.1 + 0.2, 2, 0.3, 1, 0.4], lambda name: name[0], float)
    assert [trial.rank for trial in trials] == [0, 1, 1, 0, 2]
    assert chosen(trials) == (["a1", "b2"], [0.1 + 0.2, 1])
