"""A health check that is two searches in three, in a log of twelve tasks."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cachecast.sim import shards
from tests.running import read_table, run_stages

SEARCHES, LIMIT = 24_000, 2_000


def test_a_hot_key_fills_no_task_and_costs_a_miss_for_each_copy(tmp_path, monkeypatch):
    others, start = np.random.default_rng(0).zipf(1.1, SEARCHES) % 3000, datetime(2026, 3, 1, tzinfo=UTC)
    columns = {
        "time": [start + timedelta(seconds=9 * n) for n in range(SEARCHES)],
        "query": ["ping" if n % 3 else f"q{others[n]}" for n in range(SEARCHES)],
    }
    pq.write_table(pa.table(columns), log := tmp_path / "log.parquet")
    sizes, build = [], shards.build_trace
    monkeypatch.setattr(
        shards, "build_trace", lambda rows, first: sizes.append(len(rows)) or build(rows, first)
    )

    def hits(name, *settings):
        chosen = ("result_cache.policies=[lru, sdc]", "result_cache.capacities=[1200]", "studies=result")
        sizes.clear()
        notes = run_stages(None, log, tmp_path / name, *chosen, *settings, only=["replay"])["replay"].notes
        return np.array(
            [row["hits"] for row in read_table(tmp_path / name, "result_cache_metrics", "policy")]
        ), notes

    by_key, _ = hits("by key", "replay.partitions=12")
    assert max(sizes) > 8 * LIMIT
    copied, notes = hits("copied", f"replay.max_task_searches={LIMIT}")
    assert max(sizes) < 1.25 * LIMIT
    assert abs(copied - by_key).max() <= 12
    assert "too hot for one shard" in notes[-1]
