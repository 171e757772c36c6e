"""The live cache against a run's own tables."""

import json
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.studies.live.shared import STUDY_OF
from cachecast_live import Cache
from cachecast_live.bundle import read_bundle
from cachecast_live.keys import join_key
from cachecast_live.learned.features import COLUMNS, Features
from cachecast_live.learned.history import OUTCOMES
from cachecast_live.learned.models import DensityModel
from cachecast_live.policies import NAMES
from tests.running import read_table
from tests.studies.live.runs import CAPACITY, in_two_cases, replays, searches_tested, studied, synthetic

ODD = [
    "http://www.Example.com/a",
    "shop com",
    "東京 タワー",
    "Café naïve",
    "???",
    "runs running run",
    "hotell paris",
]


@pytest.fixture(scope="module")
def out(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    log = synthetic(folder, 12_000)
    queries = [ODD[n % 7] if n % 50 == 0 else query for n, query in enumerate(log["query"].to_pylist())]
    log = in_two_cases(log.set_column(log.column_names.index("query"), "query", pa.array(queries)))
    log = log.append_column("sort", pa.array(["price" if len(query) % 5 == 0 else None for query in queries]))
    words = Counter(word for query in queries for word in query.lower().split() if word.isalpha())
    (folder / "df.tsv").write_text(
        "term\tdf\n" + "".join(f"{word}\t{7 * n + len(word)}\n" for word, n in words.items())
    )
    return studied(
        spark,
        folder,
        log,
        "logs.timezone=Asia/Kolkata",
        "index.stemmer=english",
        "engine.ttl=3d",
        f"index.term_df={folder}/df.tsv",
    )


@pytest.fixture
def measured(export, tmp_path):
    def bundle(out, policy):
        export("live", out, "--to", tmp_path / policy, "--policy", policy, "--measured")
        return tmp_path / policy

    return bundle


def feed(cache, search, compute=str):
    cache.get(
        search["typed_query"], compute, page=search["page"], key_fields=search["key_fields"], at=search["ts"]
    )


def key_in(search):
    return join_key(search["typed_query"], search["page"], search["key_fields"] or "")


def microseconds(search):
    return round(search["ts"].timestamp() * 1e6)


@pytest.mark.parametrize("policy", NAMES)
def test_it_has_the_hits_of_the_replay(out, measured, policy):
    cache, replay = Cache.load(measured(out, policy)), replays(out)[policy]
    warmed = cache.warm(str)
    for search in searches_tested(out):
        feed(cache, search)
    stats = cache.stats()
    if policy in ("mlsdc", "hazard", "hazard_cost"):
        assert stats["hits"] / replay["requests"] == pytest.approx(replay["hit_rate"], abs=0.003)
    else:
        assert (stats["hits"], stats["warming_queries"] - warmed) == (
            replay["hits"],
            replay["warming_queries"],
        )
    assert (stats["hits"] + stats["misses"], stats["model_errors"]) == (replay["requests"], 0)


def test_hazard_cost_learns_from_the_time_of_compute_in_whatever_unit(out, measured, monkeypatch):
    def misses(slowness):
        cache, clock, missed = Cache.load(measured(out, "hazard_cost")), [0.0], []
        cache.warm(str)
        monkeypatch.setattr("cachecast_live.cache.perf_counter", lambda: clock[0])
        first, *others = searches_tested(out)
        # Its time makes the warmed results as old as they were in the replay.
        feed(cache, first, lambda _: missed.append(first))
        for search in others:
            monkeypatch.setattr(
                "cachecast_live.cache.time_ns", lambda search=search: 1000 * microseconds(search)
            )

            def compute(_, search=search):
                missed.append(search)
                clock[0] += slowness(search) * search["latency_ms"] / 1000

            feed(cache, search | {"ts": None}, compute)
        return missed

    def is_odd(search):
        return search["key"] % 2

    usual, replay = misses(lambda _: 7), replays(out)["hazard_cost"]
    assert 1 - len(usual) / replay["requests"] == pytest.approx(replay["hit_rate"], abs=0.003)
    slowed = misses(lambda search: 1 + 99 * is_odd(search))
    assert np.mean(list(map(is_odd, slowed))) < np.mean(list(map(is_odd, usual))) - 0.01


def test_the_online_features_are_sparks_search_by_search(out, measured, monkeypatch):
    """They are computed with no sight of a later search, so Spark's hold nothing of one either."""
    monkeypatch.setattr("cachecast.studies.live.features.features_used", lambda _: set(COLUMNS))
    features, searches = Features(read_bundle(measured(out, "mlsdc"))), searches_tested(out)
    online = []
    for search in searches:
        features.observe(key_in(search), search["typed_query"], microseconds(search))
        online.append(features.row.copy())
    sparks = read_table(out, "features", "seq")[-len(searches) :]
    for name, values in zip(COLUMNS, np.transpose(online), strict=True):
        if name not in OUTCOMES:
            expected = np.array([row[name] for row in sparks], np.float32)
            assert len(np.unique(expected[~np.isnan(expected)])) > 1, name
            np.testing.assert_allclose(values, expected, rtol=1e-5, atol=1e-6, err_msg=name)


def test_the_online_densities_are_the_replays_given_the_same_outcomes(out, measured, monkeypatch):
    model, searches = DensityModel(read_bundle(measured(out, "hazard")), pytest.fail), searches_tested(out)
    sparks, scores = (
        read_table(out, name, "seq")[-len(searches) :] for name in ("features", "learned_scores")
    )
    observe, places, online = Features.observe, list(map(COLUMNS.index, OUTCOMES)), []

    def observe_with_outcomes(features, *search):
        observe(features, *search)
        features.row[places] = np.array([sparks[len(online)][name] for name in OUTCOMES], np.float32)

    monkeypatch.setattr(Features, "observe", observe_with_outcomes)
    for search in searches:
        online.append(model.levels(key_in(search), search["typed_query"], microseconds(search), np.nan)[0])
    assert (np.array(online) == [row["hazard_worth"] for row in scores]).all(axis=1).mean() > 0.99


@pytest.mark.parametrize("policy", NAMES)
def test_the_bundle_of_the_whole_log_starts_full_and_knows_the_last_searches(out, export, tmp_path, policy):
    export("live", out, "--to", tmp_path, "--policy", policy, "--capacity", 120)
    cache, last = Cache.load(tmp_path), searches_tested(out)[-1]
    assert (cache.warm(str), cache.stats()["log_end_seconds"]) == (120, int(last["ts"].timestamp()))
    feed(cache, last)
    assert cache.stats()["hits"] == 1


def test_the_advice_gives_plain_caches_the_same_memory(out):
    matches = {each["policy"]: each for each in json.loads((out / "summary.json").read_text())["live_caches"]}
    assert matches.keys() == set(NAMES)
    for match in matches.values():
        assert match["at_equal_memory"]["Redis"]["settings"]["maxmemory"] == str(match["memory_bytes"])
    hazard = matches["hazard"]
    assert hazard["lru_bytes"] < hazard["memory_bytes"] > 100 * CAPACITY * 4096
    assert hazard["at_equal_memory"]["Redis"]["hit_rate"] > hazard["hit_rate"]
    assert "plain cache is the cheaper way" in (out / "report.html").read_text()
    (advised,) = [row for row in read_table(out, "recommendations") if row["choice"] == "live"]
    assert (advised["needs_model"], advised["baseline_policy"]) == (False, "Redis")


@pytest.mark.parametrize("key", ["exact", "normalized"])
def test_the_promise_is_for_its_key_its_shards_and_each_ttl(measured, command, tmp_path, key):
    pq.write_table(in_two_cases(synthetic(tmp_path, 4000)), tmp_path / "log.parquet")
    rules = [f"front_cache.key={key}", "replay.partitions=3", "query.normalize=bag_of_words"]
    rules += [
        "query.correct_spelling=true",
        "result_cache.policies=sdc,sdc_daily",
        "result_cache.capacities=200",
    ]
    flags = [part for rule in rules for part in ("--set", rule)]
    out = tmp_path / "out"
    assert (
        command("run", "--logs", tmp_path / "log.parquet", "--out", out, "--studies", "result", *flags)[0]
        == 0
    )
    searches, studied_rows = searches_tested(out), read_table(out, "result_cache_metrics")
    assert len(replays(out)) == 2
    for policy, replay in replays(out).items():
        for ttl, column in ((None, "hit_rate"), (3600, "hour_hit_rate"), (86_400, "day_hit_rate")):
            cache = Cache.load(measured(out, policy), ttl=ttl)
            cache.warm(str)
            for search in searches:
                feed(cache, search)
            # A measured bundle's results are as old as they were under its own TTL.
            assert cache.stats()["hits"] / len(searches) == pytest.approx(
                replay[column], abs=0.01 if ttl else 0
            )
        assert replay["hit_rate"] < replay["day_hit_rate"] < min(row["hit_rate"] for row in studied_rows)


def test_a_study_replays_each_policy_of_the_live_cache():
    assert tuple(STUDY_OF) == NAMES
