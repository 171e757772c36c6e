"""Exports of one run of the pipeline, held against its own metrics."""

import csv
import struct
from datetime import timedelta

import libcachesim
import pytest

from cachecast.studies.result.exports import oracle_general
from tests.export.folders import START
from tests.running import read_table, run_stages
from tests.sim.traces import skewed_keys

SEARCHES, TEST_START, CAPACITY = 3000, 2100, 40


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    with (folder / "log.csv").open("w", newline="") as log:
        writer = csv.writer(log)
        writer.writerow(["timestamp", "query"])
        for seq, key in enumerate(skewed_keys(1, SEARCHES, 1000)):
            writer.writerow([(START + timedelta(seconds=seq * 90.5)).isoformat(), f"Query {key}"])
    settings = [
        "studies=result",
        f"result_cache.capacities={CAPACITY}",
        "result_cache.policies=lru,mfu,qdev,off_lru",
    ]
    run_stages(None, folder / "log.csv", folder / "out", *settings)
    return folder / "out"


def measured_hits(out, policy):
    (hits,) = [row["hits"] for row in read_table(out, "result_cache_metrics") if row["policy"] == policy]
    return hits


def test_libcachesim_reads_the_trace_and_gets_our_lru_hits(export, out, tmp_path):
    export("trace", out, "--to", tmp_path / "trace")
    reader = libcachesim.TraceReader(str(tmp_path / "trace"), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    cache = libcachesim.LRU(CAPACITY, hashpower=12)
    hits = [cache.get(request) for request in reader]
    assert len(hits) == SEARCHES
    assert sum(hits[TEST_START:]) == measured_hits(out, "lru") > 0


def test_each_record_points_to_the_next_request_for_its_key(export, out, tmp_path, monkeypatch):
    monkeypatch.setattr(oracle_general, "_RECORDS_AT_ONCE", 700)
    export("trace", out, "--to", tmp_path / "trace")
    events = read_table(out, "events", "seq")
    keys = [event["key"] for event in events]
    ids = {key: number for number, key in enumerate(dict.fromkeys(keys), 1)}
    expected = [
        (
            int(event["ts"].timestamp()),
            ids[key],
            1,
            keys.index(key, seq + 1) + 1 if key in keys[seq + 1 :] else -1,
        )
        for seq, (event, key) in enumerate(zip(events, keys, strict=True))
    ]
    assert list(struct.iter_unpack("<IQIq", (tmp_path / "trace").read_bytes())) == expected


@pytest.mark.parametrize("policy", ["mfu", "qdev", "off_lru"])
def test_the_measured_static_set_gets_the_policys_hits(rows, out, policy):
    loaded = {row["query"] for row in rows("static", out, "--policy", policy, "--measured")}
    tested = read_table(out, "events", "seq")[TEST_START:]
    assert len(loaded) == CAPACITY
    assert sum(event["typed_query"] in loaded for event in tested) == measured_hits(out, policy)
