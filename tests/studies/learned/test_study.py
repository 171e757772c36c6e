"""The learned study from end to end, on a log and on a copy whose end is rewritten."""

import json
import shutil
from dataclasses import fields, replace
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import functions as F

from cachecast.execution.arrow import to_numpy
from cachecast.execution.spark import SparkRuntime
from cachecast.execution.tables import Tables
from cachecast.features.tables import FEATURES, RESULT_CACHE_FEATURES
from cachecast.ml import training
from cachecast.ml.model import Model
from cachecast.ml.settings import Models
from cachecast.phases import Phases
from cachecast.storage.folder import Folder
from cachecast.storage.records import forget
from cachecast.studies.learned import models as result_models
from cachecast.studies.learned import train_stage
from cachecast.studies.result import measuring
from cachecast.studies.result.measuring import phase_trace
from tests.index.stages import ScratchTables
from tests.running import read_table, run_study
from tests.sim.traces import skewed_keys
from tests.studies.policies import LEARNED, RESULT

SEARCHES, CUT = 2000, 1500
PHASES = Phases(training=200, cooldown=900, validation=1100, test=1400, end=SEARCHES)
START, PAUSE = datetime(2026, 3, 1, tzinfo=UTC), timedelta(minutes=2)
SETTINGS = (
    "studies=[result, learned]",
    "result_cache.capacities=[30]",  # A share of the test phase's queries would rightly change.
    "replay.partitions=2",
    "models.workers=1",
    "models.trees=5",
    "models.hazard_trees=20",
    "learned.hazard_guard=false",
    "learned.segment_sizes=[1, 4]",
    "response_time={seek_ms: 1, rotation_ms: 0, block_read_us: 0, scoring_ns: 0, snippet_ns: 0}",
)


def write_log(path, keys):
    times = [START + number * PAUSE for number in range(len(keys))]
    pq.write_table(pa.table({"timestamp": times, "query": [f"word{key}" for key in keys]}), path)
    return path


@pytest.fixture(scope="module")
def outs(spark, tmp_path_factory):
    keys = skewed_keys(1, SEARCHES, 5000)
    rewritten = keys[:CUT] + [key + 7 for key in skewed_keys(2, SEARCHES - CUT, 300)]
    first, second = tmp_path_factory.mktemp("first"), tmp_path_factory.mktemp("second")
    run_study(spark, write_log(first / "log.parquet", keys), first / "out", *SETTINGS)
    log = write_log(second / "log.parquet", rewritten)
    run_study(spark, log, second / "out", *SETTINGS, only=("replay", "learned"))
    return first / "out", second / "out"


def past(out):
    """All that the searches from CUT on must leave alone, and the oracles' hits, which they do not."""
    known = {f"model {file.stem}": file.read_bytes() for file in (out / "models").glob("*.json")}
    for table in ("features", "learned_scores"):
        known[table] = read_table(out, table, "seq")[:CUT]
    for row in read_table(out, "result_cache_tuning"):
        known[f"trial {row['policy']} {row['params']}"] = row["hits"], row["chosen"]
    hours = [
        row for row in read_table(out, "result_cache_hourly", "hour") if row["hour"] < START + CUT * PAUSE
    ]
    for row in read_table(out, "result_cache_metrics"):
        known[f"parameters {row['policy']}"] = row["params"]
        hits = [hour["hits"] for hour in hours if hour["policy"] == row["policy"]]
        known[f"{'oracle' if row['is_oracle'] else 'hits'} {row['policy']}"] = hits
    return known


def changes(first, second):
    one, other = past(first), past(second)
    return {name for name in one | other if one.get(name) != other.get(name)}


def assert_no_leak(first, second):
    leaked = sorted(name for name in changes(first, second) if not name.startswith("oracle"))
    assert not leaked, f"the future changed {leaked}"


def test_rewriting_the_future_changes_nothing_earlier_but_the_hits_of_oracles(outs):
    known = past(outs[0])
    assert {f"model {model.name}" for model in fields(result_models.ResultModels)} <= set(known)
    assert all(
        sum(known[f"hits {policy.name}"]) > 0
        for policy in (RESULT | LEARNED).values()
        if not policy.is_oracle
    )
    assert_no_leak(*outs)
    assert changes(*outs)


def test_that_check_fails_when_leaks_are_planted(spark, outs, tmp_path, monkeypatch):
    """Both runs get the same faulty stages, so only what those read of the future can set them apart."""
    train = train_stage.train_result_models

    def train_on_the_test_phase(features, phases, settings):
        with monkeypatch.context() as patch:  # The other models are as they were, and take time.
            patch.setattr(training, "fit", lambda *_: Model.load(folder, "singleton"))
            return train(features, replace(phases, test=phases.end), settings)

    def tune_on_the_test_phase(context, searches, phase):
        return phase_trace(context, searches, "test")

    monkeypatch.setattr(train_stage, "train_result_models", train_on_the_test_phase)
    monkeypatch.setattr(measuring, "phase_trace", tune_on_the_test_phase)
    copies = [shutil.copytree(out, tmp_path / out.parent.name) for out in outs]
    for out, copy in zip(outs, copies, strict=True):
        folder = Folder.open(str(copy))
        for stage in ("train", "replay"):
            forget(folder, stage)
        run_study(spark, out.parent / "log.parquet", copy, *SETTINGS, only=("train", "replay"))
    with pytest.raises(AssertionError, match=r"'model hazard', .*'trial lru \{\}'"):
        assert_no_leak(*copies)


def test_only_the_final_hazard_model_learns_from_validation(spark, outs, monkeypatch):
    class Unfitted:
        """Stands in for a fitted model, and keeps the rows that it would have learned from."""

        def __init__(self, examples, *_, **__):
            rows = examples.toArrow()
            self.rows, self.booster = [to_numpy(column).tobytes() for column in rows.columns], self

        def set_attr(self, **_):
            pass

    monkeypatch.setattr(training, "fit_examples", Unfitted)
    tables, changed = Tables(SparkRuntime(spark), Folder.open(str(outs[0]))), ScratchTables.on(spark)
    features = tables.read(FEATURES)
    is_late = F.col("seq") >= PHASES.validation
    returns_early = F.col("seq") + F.col("iat_next") < PHASES.validation
    rewritten = features.withColumns(
        {
            "query_length": F.when(is_late, 99).otherwise(F.col("query_length")),
            "iat_next": F.when(returns_early, F.col("iat_next")).otherwise(PHASES.test - 1 - F.col("seq")),
            "singleton": F.lit(False),
            "key": F.when(is_late, 0).otherwise(F.col("key")),
        }
    )
    changed.replace(FEATURES, rewritten)
    one, other = (
        result_models.train_result_models(each, PHASES, Models()).by_name() for each in (tables, changed)
    )
    assert [name for name in one if one[name].rows != other[name].rows] == ["hazard"]


def test_tuning_reads_the_model_that_has_not_seen_validation(outs):
    # In validation, the final model's column values only the searches that nothing follows.
    trials = {row["policy"]: row["hits"] for row in read_table(outs[0], "result_cache_tuning")}
    assert trials["lru"] < trials["hazard"] < trials["belady_bypass"]


def test_importance_and_quality_are_recorded_and_reported(outs):
    importance = [
        row for row in read_table(outs[0], "feature_importance", "rank") if row["model"] == "singleton"
    ]
    assert sorted(row["feature"] for row in importance) == sorted(RESULT_CACHE_FEATURES)
    assert importance[0]["importance"] == 100

    quality = read_table(outs[0], "model_quality")
    overall = {(row["model"], row["metric"]): row["value"] for row in quality if row["max_age"] is None}
    # Nothing but its length tells one new query of this log from another.
    assert 0.35 < overall["singleton", "auc"] < 0.75
    assert overall["hazard_tuning", "auc"] > 0.6
    assert overall["iat_next", "rank_correlation"] > 0
    assert len(json.loads((outs[0] / "summary.json").read_text())["model_quality"]) == len(quality)
    assert "Calibration on validation" in (outs[0] / "report.html").read_text()


def test_every_policy_has_a_response_time_that_follows_table_6(outs):
    rows = read_table(outs[0], "response_time_metrics")
    assert len(rows) == 3 * len((RESULT | LEARNED).values())
    no_list_cache = {row["policy"]: row for row in rows if row["list_cache_share"] == 0}
    for policy, overhead_ns in {
        "sdc": 40,
        "mlsc": 40,
        "mldc": 40 + 800 + 166,
        "hazard": 40 + 800 + 1660,
        "hazard_cost": 40 + 800 + 1660,
    }.items():
        row = no_list_cache[policy]
        assert row["uncached_ms"] == pytest.approx(2)  # One seek for the list, and one for the documents.
        assert row["response_ms"] == pytest.approx(2 * (1 - row["hit_rate"]) + overhead_ns / 1e6, rel=1e-9)
    assert all(row["is_modelled"] for row in rows)


def test_each_miss_is_charged_its_own_cost_in_every_shard(spark, tmp_path):
    keys = skewed_keys(3, SEARCHES, 5000)
    (tmp_path / "df.tsv").write_text("term\tdf\n" + "".join(f"word{key}\t{key + 1}\n" for key in set(keys)))
    settings = (
        f"index.term_df={tmp_path / 'df.tsv'}",
        "replay.partitions=3",
        "result_cache={capacities: [30], policies: [infinite]}",
        "response_time={seek_ms: 0, rotation_ms: 0, block_read_us: 0, scoring_ns: 1000000, snippet_ns: 0}",
    )
    log = write_log(tmp_path / "log.parquet", keys)
    run_study(spark, log, tmp_path / "out", *settings, only=("replay", "response_time"))
    new_keys = set(keys[PHASES.test :]) - set(keys[: PHASES.test])
    expected = sum(key + 1 for key in new_keys) / (SEARCHES - PHASES.test) + 40e-6
    found = [row["response_ms"] for row in read_table(tmp_path / "out", "response_time_metrics")]
    assert found == pytest.approx([expected] * 3, rel=1e-9)
    (row,) = read_table(tmp_path / "out", "result_cache_metrics")
    saved = 1 - sum(key + 1 for key in new_keys) / sum(key + 1 for key in keys[PHASES.test :])
    assert (row["backend_time_saved"], row["time_source"]) == (pytest.approx(saved), "modelled")
