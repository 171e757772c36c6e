"""A run for backend time, on a log that an engine with a cache of its own wrote."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast import replay_keys
from tests.running import read_table, run_stages
from tests.sim.traces import skewed_keys

KEYS, HISTORY, CAPACITY = np.array(skewed_keys(5, 9000, 300)), 6300, 12
TRUE_MS = np.where(KEYS % 7 == 6, 900.0, 20.0)
PAUSE = timedelta(minutes=10)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("time")
    log = {
        "timestamp": [datetime(2026, 3, 1, tzinfo=UTC) + number * PAUSE for number in range(len(KEYS))],
        "query": [f"word{key}" for key in KEYS],
        "latency_ms": np.where(replay_keys(KEYS, "lru", 50), 1.0, TRUE_MS),
    }
    pq.write_table(pa.table(log), folder / "log.parquet")
    caches = f"{{capacities: [{CAPACITY}], objective: backend_time, policies: [lru, sdc_daily, gdsf]}}"
    run_stages(None, folder / "log.parquet", folder / "out", "studies=result", f"result_cache={caches}")
    return folder / "out"


@pytest.fixture(scope="module")
def metrics(out):
    return {row["policy"]: row for row in read_table(out, "result_cache_metrics")}


@pytest.mark.parametrize("policy", ["lru", "gdsf"])
def test_a_miss_is_charged_its_true_time_even_where_the_engine_had_a_hit(metrics, policy):
    hits = replay_keys(KEYS, policy, CAPACITY, history=HISTORY, columns={"cost_ms": TRUE_MS})
    saved = TRUE_MS[HISTORY:] @ hits / TRUE_MS[HISTORY:].sum()
    assert (metrics[policy]["hits"], metrics[policy]["backend_time_saved"]) == (
        hits.sum(),
        pytest.approx(saved),
    )


def test_hours_and_nightly_loads_add_up_to_the_backends_time(out, metrics):
    row, hours = metrics["sdc_daily"], read_table(out, "result_cache_hourly")
    spent = sum(hour["backend_seconds"] for hour in hours if hour["policy"] == "sdc_daily")
    assert 0.02 * row["warming_queries"] <= row["warming_seconds"] <= 0.9 * row["warming_queries"] > 0
    assert spent == pytest.approx(row["miss_seconds"] + row["warming_seconds"])
    assert row["backend_time_saved"] == pytest.approx(1 - 1000 * spent / TRUE_MS[HISTORY:].sum())


def test_tuning_and_the_advice_go_by_time(out, metrics):
    trials = [row for row in read_table(out, "result_cache_tuning") if row["policy"] == "sdc_daily"]
    (chosen,) = [row for row in trials if row["chosen"]]
    assert chosen["backend_time_saved"] == max(row["backend_time_saved"] for row in trials)
    assert chosen["hits"] < max(row["hits"] for row in trials)

    choices = {row["choice"]: row for row in read_table(out, "recommendations")}
    overall, deploy = choices["overall"], choices["deploy"]
    assert (overall["policy"], overall["objective"], overall["gain"] < 0) == ("gdsf", "backend_time", True)
    assert deploy["saved_ms"] == pytest.approx(deploy["hit_rate"] * TRUE_MS[HISTORY:].mean())
    assert "Share of backend time saved" in (out / "report.html").read_text()


def test_the_exported_daily_set_is_what_the_replay_started_with(out, metrics, export):
    params = json.loads(metrics["sdc_daily"]["params"])
    output, about = export("static", out, "--policy", "sdc_daily", "--measured", "--format", "jsonl")
    ages = (HISTORY - np.arange(HISTORY)) * PAUSE.total_seconds() / 86_400
    counts = np.bincount(KEYS[:HISTORY], 0.5 ** (ages / params["half_life_days"]))
    expected = [f"word{key}" for key in np.argsort(-counts)[: round(CAPACITY * params["static_share"])]]
    assert [json.loads(line)["query"] for line in output.splitlines()] == expected
    assert "every night" in about
