"""The whole path, from the AOL sample's files to Delta, against hits counted independently."""

import json
from bisect import bisect_right
from collections import Counter

import numpy as np
import pytest
from deltalake import DeltaTable

from tests.running import read_table, run_stages
from tests.sim.traces import make_trace
from tests.studies.policies import RESULT

TEST_SEARCHES = 95_407
REFERENCE_HITS = {
    "lru": (24_757, 31_645, 40_063),
    "fifo": (23_362, 29_450, 37_438),
    "sieve": (27_182, 35_791, 41_948),
    "arc": (26_911, 35_998, 42_211),
    "s3fifo": (30_022, 38_317, 42_998),
    "belady": (38_483, 44_954, 50_547),
    "oracle_theoretical": (23_205, 33_122, 48_451),
    "oracle_practical": (22_825, 30_421, 36_781),
    "infinite": (50_547,) * 3,
}
REFERENCE = {
    (policy, capacity): count
    for policy, counts in REFERENCE_HITS.items()
    for capacity, count in zip((500, 2000, 8000), counts, strict=True)
}
SETTINGS = (
    "studies=result",
    "query.normalize=bag_of_words",
    "result_cache.capacities=[500, 2000, 8000]",
    f"result_cache.policies=[sdc, {', '.join(REFERENCE_HITS)}]",
)


def rows_with(out, table, run_id):
    return [row for row in read_table(out, table, "capacity") if row["run_id"] == run_id]


def hits_of(rows):
    return {(row["policy"], row["capacity"]): row["hits"] for row in rows}


@pytest.fixture(scope="module")
def runs(public_data, tmp_path_factory):
    """One folder, with a run on one partition and a run on eight."""
    log, out = public_data / "aol-sample.parquet", tmp_path_factory.mktemp("aol")
    whole = run_stages(None, log, out, *SETTINGS)
    eight = (
        "replay.partitions=8",
        "result_cache.capacities=[8000, 8003]",
        "result_cache.policies=lru,sdc,belady",
    )
    sharded = run_stages(None, log, out, *SETTINGS, *eight)
    assert sharded["ingest"].stamp == whole["ingest"].stamp, "new capacities must not read the log again"
    return out, whole["report"].summary["run_id"], sharded["report"].summary["run_id"]


def test_parquet_gives_the_reference_hits(runs):
    out, whole, _ = runs
    rows = rows_with(out, "result_cache_metrics", whole)
    assert REFERENCE.items() <= hits_of(rows).items()
    assert all(
        row["requests"] == TEST_SEARCHES and row["hit_rate"] == row["hits"] / TEST_SEARCHES for row in rows
    )
    log = json.loads((out / "summary.json").read_text())["log"]
    assert (log["distinct_queries"], log["test_distinct_queries"], log["infinite_hits"]) == (
        159_260,
        51_808,
        50_547,
    )


def test_text_files_give_the_reference_hits_but_for_ties(public_data, tmp_path):
    outcomes = run_stages(None, public_data / "aol-sample", tmp_path, *SETTINGS, only=["replay"])
    counts = [outcomes["ingest"].summary[name] for name in ("rows_read", "searches", "collapsed", "rejected")]
    assert counts == [407_929, 318_023, 89_906, 0]
    hits = hits_of(read_table(tmp_path, "result_cache_metrics"))
    assert {key: hits[key] for key in REFERENCE} == pytest.approx(REFERENCE, abs=0.0005 * TEST_SEARCHES)


def test_eight_partitions_equal_eight_caches_and_stay_near_one(runs):
    out, whole, sharded = runs
    events = (
        DeltaTable(out / "tables/events").to_pyarrow_dataset().to_table(columns=["seq", "key"]).sort_by("seq")
    )
    keys, undivided = events["key"].to_numpy(), hits_of(rows_with(out, "result_cache_metrics", whole))
    traces = [
        make_trace(keys[keys % 8 == shard].tolist(), int(np.sum(keys[:-TEST_SEARCHES] % 8 == shard)))
        for shard in range(8)
    ]
    rows = rows_with(out, "result_cache_metrics", sharded)
    assert len(rows) == 6
    for row in rows:
        policy = RESULT[row["policy"]]
        sizes = [1000] * 8 if row["capacity"] == 8000 else [1001] * 3 + [1000] * 5
        replays = [
            policy.replay(trace, size, **json.loads(row["params"]))[trace.history_end :]
            for trace, size in zip(traces, sizes, strict=True)
        ]
        assert row["hits"] == sum(hits.sum() for hits in replays)
        assert row["hits"] == pytest.approx(undivided[policy.name, 8000], abs=0.01 * TEST_SEARCHES)


@pytest.mark.parametrize("run", [1, 2], ids=["one partition", "eight"])
def test_the_curve_and_the_hours_agree_with_the_totals(runs, run):
    out, run_id = runs[0], runs[run]
    totals, by_hour = hits_of(rows_with(out, "result_cache_metrics", run_id)), Counter()
    for row in rows_with(out, "result_cache_hourly", run_id):
        by_hour[row["policy"], row["capacity"]] += row["hits"]
    assert by_hour == totals

    curve = rows_with(out, "lru_curve", run_id)
    assert curve[-1]["hits"] == 50_547
    for capacity in {capacity for _, capacity in totals}:
        step = curve[bisect_right(curve, capacity, key=lambda row: row["capacity"]) - 1]
        assert step["hits"] == totals["lru", capacity]


def test_sdc_takes_the_share_that_did_best_on_validation(runs):
    out, whole, _ = runs
    trials = [row for row in rows_with(out, "result_cache_tuning", whole) if row["policy"] == "sdc"]
    assert {row["requests"] for row in trials} == {47_704}
    for row in rows_with(out, "result_cache_metrics", whole):
        if row["policy"] == "sdc":
            grid = {
                trial["params"]: trial["hit_rate"] for trial in trials if trial["capacity"] == row["capacity"]
            }
            assert len(grid) == 11
            assert grid[row["params"]] == max(grid.values()) == row["validation_hit_rate"]
