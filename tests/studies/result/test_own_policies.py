import pickle
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.errors import InputError
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.plan import plan
from cachecast.studies.result.own.loading import own_policies, with_own_policies
from tests.running import run_stages
from tests.sim.traces import make_trace, skewed_keys

START = "from cachecast import Policy\n"


def settings_with(tmp_path, source, *overrides):
    (tmp_path / "mine.py").write_text(START + source)
    return load_settings(None, [f"result_cache.policy_file={tmp_path}/mine.py", *overrides])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "lists no policies"),
        ("def broken(:", r"SyntaxError.*line 2"),
        ("import no_such_package", "mine.py, line 2: ModuleNotFoundError"),
        ("POLICIES = [Policy('lru', 'dynamic', len)]", "name is taken"),
        ("POLICIES = [Policy('mine', 'dynamic', len)] * 2", "name is taken"),
        ("POLICIES = [Policy('</b>', 'dynamic', len)]", "lower-case letters"),
        ("POLICIES = [Policy('mine', 'clever', len)]", "Give one of dynamic"),
        ("POLICIES = [Policy('mine', 'dynamic', len, {'share': [1, 2]})]", "list of dicts"),
        ("POLICIES = [Policy('mine', 'dynamic', len, [{'sizes': (1, 2)}])]", "list of dicts"),
        ("POLICIES = [Policy('mine', 'dynamic', len, needs=['topic'])]", "needs topic. Choose from query"),
    ],
)
def test_a_faulty_file_is_refused_before_the_run(tmp_path, source, message):
    with pytest.raises(InputError, match=message):
        plan(settings_with(tmp_path, source))


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"Cannot read .*absent.py"):
        plan(load_settings(None, [f"result_cache.policy_file={tmp_path}/absent.py"]))


def test_a_policy_can_be_chosen_and_can_be_todays(tmp_path):
    chosen = ("result_cache.policies=mine", "baseline.policy=mine")
    stages = plan(settings_with(tmp_path, "POLICIES = [Policy('mine', 'dynamic', len)]", *chosen))
    assert "replay" in [stage.name for stage in stages]


def test_a_policy_travels_without_its_file_and_cannot_change_the_trace(tmp_path):
    source = (
        "def replay(trace, capacity):\n    trace.keys[0] = 1\nPOLICIES = [Policy('mine', 'dynamic', replay)]"
    )
    sent = pickle.dumps(own_policies(settings_with(tmp_path, source)))
    (tmp_path / "mine.py").unlink()
    with pytest.raises(InputError, match=r"Policy mine failed in .*mine.py, line 3: ValueError: .*read-only"):
        pickle.loads(sent)[0].replay(make_trace("ab"), 1)


def test_a_policy_may_have_a_name_that_the_package_took_after_format_1(tmp_path):
    settings = settings_with(tmp_path, "POLICIES = [Policy('gdsf', 'static', len, needs=['cost_ms'])]")
    assert with_own_policies(settings)["gdsf"].kind == "static"


def test_a_policy_with_a_built_in_name_is_neither_exported_nor_described_as_that_one(
    tmp_path, export, refusal
):
    keys, start = skewed_keys(5, 4000, 300), datetime(2026, 3, 1, tzinfo=UTC)
    times = [start + timedelta(minutes=number) for number in range(len(keys))]
    pq.write_table(
        pa.table({"time": times, "query": [f"word{key}" for key in keys]}), tmp_path / "log.parquet"
    )
    (tmp_path / "mine.py").write_text(
        "from cachecast import Policy, replay_keys\n"
        "def replay(trace, capacity): return replay_keys(trace.keys, 'lru', capacity)\n"
        "POLICIES = [Policy('sdc_daily', 'dynamic', replay)]"
    )
    caches = f"{{capacities: [20], policies: [sdc_daily], policy_file: {tmp_path / 'mine.py'}}}"
    out = tmp_path / "out"
    run_stages(None, tmp_path / "log.parquet", out, "studies=result", f"result_cache={caches}")

    assert "The static set of mfu" in export("static", out)[1]
    assert "is a policy of your own" in refusal("static", out, "--policy", "sdc_daily")
    assert "chosen again each night" not in (out / "report.html").read_text()
