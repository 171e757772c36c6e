"""The study from a log to its tables and the report."""

import json

import numpy as np
import pytest
from pyspark.sql import functions as F

from cachecast.features.tables import FEATURES
from cachecast.ingest.tables import EVENTS
from cachecast.pipeline.load_settings import load_settings
from cachecast.studies.prefetch.models import fit_gap_model, fit_hazard_model
from cachecast.synthetic.log import write_log
from tests.index.stages import ScratchTables
from tests.running import read_table, run_study
from tests.studies.policies import STRATEGIES

SEARCHES, TEST_SEARCHES = 3_000, 900
QUICK = (
    "studies=prefetch",
    "models.trees=5",
    "prefetch.hazard_trees=5",
    "prefetch.period_minutes=30",
    "prefetch.unreturned_searches=longest_gap",
    "replay.partitions=2",
    "prefetch.min_age_shares=[0.25, 0.5]",
)


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "log.parquet"
    write_log(path, SEARCHES, days=5)
    return path


@pytest.fixture(scope="module")
def out(spark, log, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    run_study(spark, log, folder, *QUICK)
    return folder


def select(rows, **wanted):
    return [row for row in rows if wanted.items() <= row.items()]


def test_every_strategy_has_a_row_for_each_backend_and_r(out):
    rows = read_table(out, "prefetch_metrics")
    assert len(rows) == 3 * (2 + 11 * 2)
    assert {row["policy"] for row in rows} == set(STRATEGIES)
    assert {(row["requests"], row["is_modelled"], row["service_time"]) for row in rows} == {
        (TEST_SEARCHES, True, "latency")
    }
    nodes = {row["backend"]: row["nodes"] for row in rows}
    assert [nodes["medium"] / nodes["poor"], nodes["high"] / nodes["medium"]] == pytest.approx([1.2, 1.2])


def test_strategies_lie_between_no_prefetch_and_no_ttl(out):
    for row in (rows := read_table(out, "prefetch_metrics")):
        (floor,), (ceiling,) = (
            select(rows, policy=policy, backend=row["backend"]) for policy in ("no_prefetch", "no_ttl")
        )
        assert row["hits"] <= ceiling["hits"]
        if row["policy"] in ("age_temp", "on_age", "on_hazard", "oracle_agedg"):
            assert row["hits"] > floor["hits"]
            # One prefetch of an oracle can spare several misses, if they would come before the first is done.
            assert row["backend_qps"] > floor["backend_qps"] or row["is_oracle"]
            assert 0 <= row["wasted_prefetches"] < row["prefetches"]
            assert 0 < row["accuracy"] < 1


def test_hours_add_up_to_the_whole(out):
    hours = read_table(out, "prefetch_hourly")
    for row in read_table(out, "prefetch_metrics"):
        own = select(hours, **{name: row[name] for name in ("policy", "backend", "min_age_share")})
        for count in ("requests", "hits", "prefetches"):
            assert sum(hour[count] for hour in own) == row[count]
        waited = sum(hour["response_ms"] * hour["requests"] for hour in own if hour["requests"])
        assert waited == pytest.approx(row["response_ms"] * row["requests"])


def test_the_comparison_of_ttls_matches_a_direct_count(out):
    events, computed, misses = read_table(out, "events", "seq"), {}, 0
    for event in events:
        time = event["ts"].timestamp()
        if time - computed.get(event["key"], -np.inf) > 4 * 3_600:
            computed[event["key"]] = time
            misses += event["seq"] >= SEARCHES - TEST_SEARCHES
    (row,) = select(read_table(out, "prefetch_ttl"), ttl_hours=4, backend="medium")
    seconds = (events[-1]["ts"] - events[-TEST_SEARCHES]["ts"]).total_seconds()
    assert row["hit_rate"] == 1 - misses / TEST_SEARCHES
    assert row["backend_qps"] == pytest.approx(misses / seconds, rel=1e-4)
    assert row["opportunity_qps"] - row["risk_qps"] == pytest.approx(
        row["sustainable_qps"] - row["backend_qps"]
    )


def test_the_report_has_the_study_and_says_that_the_log_is_thin(out):
    summary = json.loads((out / "summary.json").read_text())
    assert len(summary["prefetch_metrics"]) == 72
    assert any("too thin to load a real backend" in note for note in summary["notes"])
    assert any("2 sites" in note for note in summary["notes"])
    page = (out / "report.html").read_text()
    assert "Hit rate, by backend and R" in page
    assert "Choosing a TTL" in page


def test_the_models_learn_nothing_from_the_time_of_prefetching(spark, out):
    """Searches from then on, and every label that points there, are rewritten."""
    outcome = json.loads((out / "stages" / "simulate_prefetch.json").read_text())
    end = outcome["facts"]["timeline"]["activation"]
    features = spark.read.format("delta").load(str(out / "tables" / "features"))
    warm_up = range(features.where(F.col("ts").cast("double") < end).count())
    is_later = F.col("seq") + F.coalesce("iat_next", F.lit(SEARCHES)) >= warm_up.stop
    labels = {"iat_next": SEARCHES, "iat_next_seconds": 1.0}
    rewritten = features.where(F.col("seq") < warm_up.stop).withColumns(
        {name: F.when(is_later, value).otherwise(F.col(name)) for name, value in labels.items()}
    )
    settings = load_settings(None, QUICK)
    (tables := ScratchTables.on(spark)).replace(FEATURES, rewritten)
    tables.replace(EVENTS.only(["seq", "ts"]), rewritten.select("seq", "ts"))
    inputs = tables, warm_up, end, settings.prefetch, settings.models
    models = {"gap": fit_gap_model(*inputs), "hazard": fit_hazard_model(*inputs).model}
    for name, model in models.items():
        assert model.booster.save_raw("json") == (out / "models" / f"prefetch_{name}.json").read_bytes()
