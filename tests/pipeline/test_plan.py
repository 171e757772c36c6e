import ast
from importlib.util import find_spec
from pathlib import Path

import pytest

from cachecast.errors import InputError
from cachecast.pipeline.graph import STAGES
from cachecast.pipeline.inputs import Inputs
from cachecast.pipeline.load_settings import load_settings
from cachecast.pipeline.plan import plan
from cachecast.pipeline.settings import STUDY_NAMES

JOBS = Path(__file__).parents[2] / "jobs"


def planned(*overrides):
    return [stage.name for stage in plan(load_settings(None, overrides))]


def test_stages_come_after_what_they_wait_for():
    names = list(STAGES)
    for position, stage in enumerate(STAGES.values()):
        assert {*stage.needs, *stage.follows} <= set(names[:position])
        assert find_spec(stage.module)


def test_every_study_has_a_stage():
    assert {stage.study for stage in STAGES.values()} - {None} == set(STUDY_NAMES)


def test_each_stage_has_a_script_that_runs_it():
    def stage_of(script):
        (call,) = (node for node in ast.walk(ast.parse(script.read_text())) if isinstance(node, ast.Call))
        return call.args[0].value

    assert {script.stem: stage_of(script) for script in JOBS.glob("*.py")} == {
        name: name for name in (*STAGES, "upkeep", "find_logs")
    }


def test_the_result_study_runs_nothing_else():
    assert planned("studies=result") == ["ingest", "trace", "replay", "engine", "report"]


def test_the_engine_study_replays_no_policy():
    assert planned("studies=engine") == ["ingest", "trace", "engine", "report"]


def test_naming_the_engine_study_beside_result_is_the_same_run():
    assert load_settings(None, ["studies=engine,result"]) == load_settings(None, ["studies=result"])
    assert load_settings(None, [f"studies={','.join(STUDY_NAMES)}"]) == load_settings()
    assert load_settings().studies == ("result", "learned", "topics", "prefetch", "lists", "projections")


def test_an_unknown_policy_suggests_the_nearest():
    with pytest.raises(InputError, match=r"unknown policy, s3-fifo\. Did you mean s3fifo"):
        planned("result_cache.policies=[lru, s3-fifo]")


@pytest.mark.parametrize(
    ("policy", "message"),
    [("belady", "an oracle"), ("tinylfu", "unknown policy, tinylfu. Did you mean wtinylfu")],
)
def test_todays_cache_must_be_one_that_an_engine_can_run(policy, message):
    with pytest.raises(InputError, match=f"baseline.policy .*{message}"):
        planned(f"baseline.policy={policy}")


def test_a_shared_stage_cannot_read_settings_that_it_did_not_declare():
    settings = Inputs(load_settings(), [], {}).settings_of(STAGES["trace"])
    assert (settings.split.test_fraction, settings.query.normalize) == (0.3, "basic")
    with pytest.raises(AttributeError):
        _ = settings.result_cache
