"""One run on a small Solr log: under a rule, sharded, sampled, and with a user's policy."""

from datetime import UTC, datetime
from types import SimpleNamespace

import numpy as np
import pytest

from cachecast.engines.query_sample import sample_by_query
from cachecast.engines.tables import ENGINE_METRICS
from cachecast.errors import InputError
from cachecast.execution.local import LocalRuntime
from cachecast.execution.tables import Tables
from cachecast.ingest.tables import EVENTS
from cachecast.phases import split_phases
from cachecast.pipeline.load_settings import load_settings
from cachecast.storage.folder import Folder
from cachecast.studies.result.engine_rule import rule_in_force, rule_notes
from cachecast.studies.result.tables import LRU_CURVE, RESULT_CACHE_METRICS
from cachecast_live.forms import normalizer
from tests.running import run_stages
from tests.sim.freshness import references
from tests.sim.traces import make_trace, skewed_keys

SEARCHES, HISTORY = 3000, 2100
SETTINGS = (
    "studies=result",
    "result_cache.capacities=[100]",
    "result_cache.policies=[lru, mine, infinite]",
    "replay.partitions=2",
    "engine={ttl: 15m, flush_every: 10m, autowarm: 11, sample_searches: 1500}",
)
RULE = {"ttl": 900, "flush_every": 600, "autowarm": 11}
OWN_LRU = """
from cachecast import Policy, replay_keys

def replay(trace, capacity, share):
    assert len(trace.columns["typed_query"]) == len(trace.keys)
    return replay_keys(trace.keys, "lru", int(capacity * share))

POLICIES = [Policy("mine", "dynamic", replay, [{"share": 0.02}, {"share": 1}], ["typed_query"])]
"""


def solr_line(now, key, spelling, start):
    words = [f"w{key}", f"x{key * 31 % 97}"]
    query = ("+".join(words), "+".join(words).upper(), "+".join(words[::-1]))[spelling]
    time = datetime.fromtimestamp(1_773_209_351 + 5 * now, UTC)
    return (
        f"{time:%Y-%m-%d %H:%M:%S}.000 INFO  (qtp1-1) [   x:shop] o.a.s.c.S.Request [shop]  webapp=/solr "
        f"path=/select params={{q={query}&start={start}&rows=10}} hits=5 status=0 QTime=3\n"
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("engine"), np.random.default_rng(0)
    spellings, starts = random.integers(0, 3, SEARCHES), random.choice([0, 0, 0, 10], SEARCHES)
    lines = map(solr_line, range(SEARCHES), skewed_keys(1, SEARCHES, 2000), spellings, starts)
    (folder / "solr.log").write_text("".join(lines))
    (folder / "mine.py").write_text(OWN_LRU)
    return folder


def run(spark, folder):
    own = f"result_cache.policy_file={folder}/mine.py"
    return run_stages(spark, folder / "solr.log", folder / "out", *SETTINGS, own)


@pytest.fixture(scope="module")
def outcomes(folder):
    return run(None, folder)


@pytest.fixture(scope="module")
def tables(folder, outcomes):
    return Tables(LocalRuntime(), Folder.create(str(folder / "out")))


def trace_of(events, key=lambda event: event["key"]):
    history = sum(event["seq"] < HISTORY for event in events)
    return make_trace(map(key, events), history, [event["ts"].timestamp() for event in events])


def counted(cache, trace, **rule):
    hits, warming_queries = references.run(cache, trace, **rule)
    return sum(hits[trace.history_end :]), warming_queries


def test_the_sweep_agrees_with_a_plain_engine_of_half_the_size_on_the_sample(tables):
    searches = tables.read(EVENTS).sort_by("seq")
    sample = sample_by_query(tables.runtime, searches, "typed_query", SEARCHES, 2)
    events, rows = sample(searches).to_pylist(), tables.rows(ENGINE_METRICS)
    assert len(events) == pytest.approx(SEARCHES / 2, rel=0.1)
    assert {row["flush_seconds"] for row in rows} == {None, 3600, 600, 60, 15, 1}, "a day is too long here"
    checked = [row for row in rows if row["flush_seconds"] in (None, 600)]
    for row in checked:
        form, warm = normalizer(row["normalize"]), row["autowarm"]
        trace = trace_of(events, lambda event, form=form: (form(event["typed_query"]), event["page"]))
        cache = (references.Lru if row["policy"] == "lru" else references.Caffeine)(50)
        rule = {"ttl": row["ttl_seconds"], "flush_every": row["flush_seconds"]}
        hits, warming = counted(cache, trace, **rule, autowarm=warm if "%" in warm else round(int(warm) / 2))
        requests = len(events) - trace.history_end
        assert (row["hits"], row["warming_queries"], row["sample_share"]) == (hits, warming, 0.5)
        assert row["backend_load"] == (requests - hits + warming) / requests
    assert (
        len({row["hits"] for row in checked if (row["varied"], row["policy"]) == ("normalize", "lru")}) == 3
    )


def test_the_report_shows_the_sweep_and_says_that_it_is_sampled(folder, tables):
    page = (folder / "out" / "report.html").read_text()
    assert all(f"{row['hit_rate']:.2%}" in page for row in tables.rows(ENGINE_METRICS))
    assert "estimates from one in 2 queries. Checked against the whole log" in page


def test_a_rule_applies_to_each_shard_of_the_metrics_and_the_curve(outcomes, tables):
    events = sorted(tables.rows(EVENTS), key=lambda event: event["seq"])
    shards = [trace_of([event for event in events if event["key"] % 2 == shard]) for shard in (0, 1)]
    expected = [
        counted(references.Lru(50), trace, **RULE | {"autowarm": warmed})
        for trace, warmed in zip(shards, (6, 5), strict=True)
    ]
    metrics = {row["policy"]: row for row in tables.rows(RESULT_CACHE_METRICS)}
    assert [metrics["lru"]["hits"], metrics["lru"]["warming_queries"]] == np.sum(expected, axis=0).tolist()
    assert metrics["lru"]["engine_rule"] == "ttl=15m, flush_every=10m, autowarm=11"
    curve = {row["capacity"]: row["hits"] for row in tables.rows(LRU_CURVE)}
    assert curve[max(size for size in curve if size <= 100)] == metrics["lru"]["hits"]
    assert curve[max(curve)] == metrics["infinite"]["hits"] == outcomes["replay"].summary["infinite_hits"]


def context_with(tables, *overrides, searches=SEARCHES):
    settings = load_settings(None, overrides)
    phases = split_phases(searches, settings.split)
    return SimpleNamespace(settings=settings, tables=tables, phases=phases, capacities=[10**6])


def test_a_rule_longer_than_the_test_phase_is_noted(tables):
    assert "shorter than engine.ttl" in " ".join(rule_notes(context_with(tables, "engine.ttl=2h")))
    assert "shorter" not in " ".join(rule_notes(context_with(tables, "engine.ttl=1h")))


def test_warming_that_would_take_hours_is_refused(tables):
    often = "engine.flush_every=1s"
    assert rule_in_force(context_with(tables, often, "engine.autowarm=50%", searches=10**6)).flush_every == 1
    with pytest.raises(InputError, match="Warm fewer entries"):
        rule_in_force(context_with(tables, often, "engine.autowarm=100%", searches=10**6))


def test_a_users_policy_is_tuned_and_measured_under_the_rule(tables):
    metrics = {row["policy"]: row for row in tables.rows(RESULT_CACHE_METRICS)}
    assert (metrics["mine"]["params"], metrics["mine"]["hits"]) == ('{"share": 1}', metrics["lru"]["hits"])
    assert (metrics["mine"]["is_own"], metrics["lru"]["is_own"]) == (True, False)


def test_an_edited_policy_is_replayed_again_and_its_fault_comes_back_from_the_task(spark, folder, outcomes):
    (folder / "mine.py").write_text(OWN_LRU.replace("return ", "return ~"))
    with pytest.raises(InputError, match=r"^Policy mine hit on the first request for a key"):
        run(spark, folder)
