import doctest
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import cachecast
from cachecast import InputError, Policy, replay_keys
from tests.sim.traces import skewed_keys
from tests.studies.policies import BUILT_IN
from tests.studies.result import references

KEYS = skewed_keys(0, 600, 200)
MANUAL = Path(__file__).parents[1] / "docs" / "python-api.md"


def test_the_examples_of_the_manual_give_what_they_show(tmp_path, monkeypatch):
    blocks = re.findall(r"```(python|pycon)\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (tmp_path / "my_policies.py").write_text(next(code for kind, code in blocks if kind == "python"))
    monkeypatch.syspath_prepend(tmp_path)
    session = "\n".join(code for kind, code in blocks if kind == "pycon")
    failed, tried = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(session, {}, "manual", "", 0)
    )
    assert (failed, tried > 5) == (0, True)


def test_importing_is_light_and_replaying_needs_no_spark():
    code = (
        "import sys, cachecast, cachecast.pipeline.graph; assert 'numpy' not in sys.modules; "
        "[getattr(cachecast, name) for name in cachecast.__all__]; assert 'pyspark' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert not hasattr(cachecast, "Rule")


@pytest.mark.parametrize(
    "form",
    [
        np.array,
        pa.array,
        iter,
        lambda keys: pd.Series(map(str, keys)),
        lambda keys: [f"a\0{key}" for key in keys],
        lambda keys: [(key, None) if key % 2 else frozenset([key]) for key in keys],
    ],
)
def test_any_hashable_keys_give_the_same_hits(form):
    assert replay_keys(form(KEYS), "lru", 9, history=100).tolist() == list(references.lru(KEYS, 9))[100:]


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_policy_runs_from_an_array(name):
    keys, policy = np.array(KEYS), BUILT_IN[name]
    columns = {
        "topic": (keys % 4 - 1).astype(np.int16),
        "singleton_probability": keys / 200,
        "log_iat_next": np.log1p(keys),
        "static_iat_next": keys,
        "cost_ms": keys % 3 + 1,
        "hazard_worth": np.tile(-keys[:, None] // 2, 3).astype(np.int8),
    }
    hits = replay_keys(keys, name, 40, history=300, params=policy.grid[0], columns=columns)
    assert len(hits) == 300
    assert 0.3 < hits.mean() < 1


def test_the_recorded_parameters_of_a_stand_in_for_hazard_replay_it():
    for name, params in (("sdc", {"static_share": 0.7}), ("s3fifo", {})):
        recorded = replay_keys(KEYS, "hazard", 20, history=300, params={"fallback": name, **params})
        assert recorded.tolist() == replay_keys(KEYS, name, 20, history=300, params=params).tolist()


def test_only_the_estimates_that_read_a_static_score_ask_for_it():
    columns = {"singleton_probability": np.zeros(600), "log_iat_next": np.log1p(KEYS)}
    given = {"history": 300, "columns": columns}
    assert replay_keys(KEYS, "mlsc", 20, params={"estimate": "mean", "singleton_weight": 32}, **given).any()
    with pytest.raises(InputError, match="count needs static_count"):
        replay_keys(KEYS, "mlsc", 20, params={"estimate": "count", "singleton_weight": 32}, **given)


def test_times_may_be_datetimes():
    times = pd.Series(pd.to_datetime(["2026-03-11 06:00", "2026-03-11 06:59", "2026-03-11 07:00"]))
    for seconds in (times, times.dt.tz_localize("Europe/Paris"), [time.to_pydatetime() for time in times]):
        assert replay_keys("aaa", "lru", 1, seconds=seconds, engine={"ttl": "1h"}).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"policy": "s3-fifo"}, "Did you mean s3fifo"),
        ({"policy": len}, "policy must be a name"),
        ({"policy": "hazard"}, "hazard needs hazard_worth for each request"),
        ({"policy": "sdc"}, "Pass history"),
        ({"policy": "topic_sdc", "history": 1, "columns": {"topic": [0, 0, 0]}}, "topic_static_share"),
        ({"policy": "topic_sdc", "columns": {"topic": [0]}}, "for each of the 3 keys"),
        ({"policy": "hazard", "history": 1, "columns": {"hazard_worth": [1, 2, 3]}}, "must hold a row"),
        ({"params": {"segments": 2}}, "params do not suit lru"),
        ({"keys": [["a"]]}, "hashable"),
        ({"keys": np.zeros((3, 2))}, "one dimension"),
        ({"capacity": -1}, "capacity is -1"),
        ({"capacity": "4%"}, "whole number"),
        ({"history": 4}, "from 0 to 3"),
        ({"engine": {"ttl": "1h"}}, "Pass seconds"),
        ({"engine": {"ttl": 60}}, "with its unit"),
        ({"engine": {"flush": "1h"}}, "no setting flush"),
        ({"seconds": [3, 2, 1]}, "never decrease"),
        ({"seconds": [1_773_209_351_000] * 3}, "not milliseconds"),
    ],
)
def test_a_bad_argument_names_its_fix(changes, message):
    with pytest.raises(InputError, match=message):
        replay_keys(**{"keys": "aba", "policy": "lru", "capacity": 1} | changes)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "returned a NoneType for 4 requests"),
        ([False] * 3, r"shape \(3,\) for 4 requests"),
        ([0.0, 0.0, 0.5, 0.0], "type float64"),
        ([False, True, False, False], "first request for a key, at position 1"),
        ([False, False, True, True], "take 2 entries at once, with a capacity of 1"),
    ],
)
def test_an_answer_that_no_cache_could_give_is_refused(answer, message):
    with pytest.raises(InputError, match=message):
        replay_keys("abab", Policy("mine", "dynamic", lambda trace, capacity: answer), 1)


@pytest.mark.parametrize("name", ["lru", "s3fifo", "mfu", "sdc", "belady_bypass", "oracle_practical"])
@pytest.mark.parametrize("capacity", [1, 12])
def test_sound_policies_pass_the_checks_even_when_full(name, capacity):
    mine = Policy("mine", "dynamic", BUILT_IN[name].replay)
    assert (
        replay_keys(KEYS, mine, capacity, history=300) == replay_keys(KEYS, name, capacity, history=300)
    ).all()
