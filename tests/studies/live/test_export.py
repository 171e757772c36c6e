"""The command, on folders made by hand."""

import json
from dataclasses import replace
from stat import S_IMODE

import pytest

from cachecast.studies.live.bundle import write_bundle
from cachecast_live import Cache, Search
from cachecast_live.bundle import read_bundle
from tests.export.folders import HOSTILE, metric, write_table
from tests.live.bundles import made_run, sdc_bundle

QUERIES = ["a", "b", "a", "c", "a", "b", "d", "e"]


@pytest.fixture
def run(tmp_path):
    def make(*rows, advised=(), settings=(), is_live_replayed=True):
        made_run(tmp_path / "out", QUERIES, range(8), 2, rows[0], *settings)
        write_table(tmp_path / "out", "result_cache_metrics", [{"partitions": 1} | row for row in rows])
        if is_live_replayed:
            figures = {"ttl": "10m", "hit_rate": 0.125, "hour_hit_rate": 0.15, "day_hit_rate": 0.2}
            write_table(tmp_path / "out", "live_cache_metrics", [row | figures for row in rows])
        choices = [("overall", "arc", 4, True, "lru", 0.1), *advised]
        names = ("choice", "policy", "capacity", "worth_changing", "baseline_policy", "baseline_hit_rate")
        write_table(
            tmp_path / "out",
            "recommendations",
            [{"run_id": "one", **dict(zip(names, each, strict=True))} for each in choices],
        )
        return tmp_path / "out", "--to", tmp_path / "bundle"

    return make


def held(bundle):
    found = []
    Cache.load(bundle).warm(found.append)
    return found


def test_the_default_is_the_advised_cache_as_it_stands_at_the_end(run, export, tmp_path):
    rows = [metric("sdc", size, static_share=0.5) for size in (2, 4)]
    flags = run(
        *rows,
        metric("sdc_daily", 4, 0.9, static_share=0.5, half_life_days=1),
        advised=[("live", "sdc", 2, False, "Redis", 0.3)],
    )
    about = export("live", *flags)[1]
    assert "sdc with 2 entries, as it stands at the end of the log. Its TTL is 10m." in about
    assert "it answered 12.5% of the test phase, with that key and TTL" in about
    assert "A longer TTL gives 15.0% with an hour and 20.0% with a day" in about
    assert "The test phase is shorter than 10m" in about
    manifest = read_bundle(tmp_path / "bundle").manifest
    assert [manifest[name] for name in ("hit_rate", "key", "ttl_seconds")] == [0.125, "exact", 600]
    assert manifest["about"] in about
    assert "does not advise it: with as much memory, Redis answered 30.0%" in about
    assert held(tmp_path / "bundle") == [Search("A", 1, {}), Search("E", 1, {})]
    export("live", *flags, "--measured")
    assert [search.query for search in held(tmp_path / "bundle")] == ["A", "B"]
    about = export("live", *flags, "--capacity", "5")[1]
    assert "sdc_daily with 5 entries" in about
    assert "not replayed" in about
    assert "advise" not in about


@pytest.mark.parametrize(
    ("fallback", "params", "share"), [("sdc", {"static_share": 0.5}, 0.5), ("lru", {}, 0), ("mfu", {}, 1)]
)
def test_where_hazard_lost_the_winner_is_shipped_as_it_was_measured(
    run, export, tmp_path, fallback, params, share
):
    about = export("live", *run(metric("hazard", 4, fallback=fallback, **params)), "--policy", "hazard")[1]
    assert f"lost on validation to {fallback}" in about
    manifest = read_bundle(tmp_path / "bundle").manifest
    assert (manifest["policy"], manifest["params"]) == ("sdc", {"static_share": share})


def test_what_cannot_be_exported_is_refused_and_nothing_is_lost(run, refusal, tmp_path):
    flags = run(metric("sdc", 4, static_share=0.5))
    assert "one of sdc, sdc_daily, std_sdc_c2, mlsdc, hazard, hazard_cost" in refusal(
        "live", *flags, "--policy", "arc"
    )
    assert "learned among --studies" in refusal("live", *flags, "--policy", "hazard")
    assert not (tmp_path / "bundle").exists()
    (tmp_path / "bundle").mkdir()
    (tmp_path / "bundle" / "notes.txt").write_text("mine")
    assert "holds other files" in refusal("live", *flags)
    assert [file.name for file in (tmp_path / "bundle").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize("marks", [({"is_own": False}, {"is_own": True}), ({}, {})], ids=["new", "format 1"])
def test_a_users_own_policy_is_not_taken_for_the_one_of_its_name(run, export, refusal, tmp_path, marks):
    rows = metric("sdc", 4, static_share=0.5) | marks[0], metric("sdc_daily", 4, 0.9) | marks[1]
    flags = run(*rows, settings=["result_cache.policy_file=mine.py"])
    assert "is your own policy" in refusal("live", *flags, "--policy", "sdc_daily")
    assert "sdc with 4 entries" in export("live", *flags)[1]


def test_the_time_between_commits_is_its_ttl(run, export, tmp_path):
    about = export("live", *run(metric("sdc", 4, static_share=0.5), settings=["engine.flush_every=90s"]))[1]
    assert "Its TTL is 90s" in about
    assert "The replay saw no commits" in about
    assert read_bundle(tmp_path / "bundle").manifest["ttl_seconds"] == 90


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "do not rely on that: the run gave no advice"),
        ({"advised": [("live", "sdc", 4, True, "Redis", 0.1)], "is_live_replayed": False}, "is unknown"),
    ],
    ids=["withheld", "first release"],
)
def test_it_promises_nothing_that_the_run_does_not(run, export, tmp_path, options, words):
    about = export("live", *run(metric("sdc", 4, static_share=0.5), **options))[1]
    assert words in about
    assert "25.0%" not in about
    assert read_bundle(tmp_path / "bundle").manifest["hit_rate"] is None


def test_it_carries_the_runs_warnings(tmp_path):
    made = made_run(tmp_path / "out", QUERIES, range(8), 2, metric("sdc", 4, static_share=0.5))
    noted = replace(made, row=made.row | {"notes": ["Half of the log is twice there."]})
    about = write_bundle(noted, tmp_path / "bundle", "sdc", 4, measured=False)
    assert "Warning: Half of the log is twice there." in about
    assert read_bundle(tmp_path / "bundle").manifest["warnings"] == noted.row["notes"]


@pytest.mark.parametrize(
    ("before", "folder", "files"), [(None, 0o700, 0o600), (0o755, 0o700, 0o600), (0o2750, 0o2750, 0o640)]
)
def test_a_bundle_is_closed_to_other_users(run, export, tmp_path, before, folder, files):
    flags, bundle = run(metric("sdc", 4, static_share=0.5)), tmp_path / "bundle"
    if before:
        export("live", *flags)
        bundle.chmod(before)
    export("live", *flags)
    assert S_IMODE(bundle.stat().st_mode) == folder
    assert {S_IMODE(file.stat().st_mode) for file in bundle.iterdir()} == {files}


def test_users_text_comes_back_as_it_was_typed(tmp_path):
    queries = [" ".join(query.lower().split()) for query in HOSTILE]
    assert {search.query for search in held(sdc_bundle(tmp_path, queries, 20))} == set(
        map(str.upper, queries)
    )


def test_key_fields_are_matched_in_any_order(tmp_path):
    fields = [{"sort": "price", "brand": "é", "page_size": "10"}, {"brand": "é"}, {}]
    texts = [json.dumps(each, ensure_ascii=False) if each else None for each in fields]
    cache = Cache.load(sdc_bundle(tmp_path, ["a"] * 3, 6, fields=texts))
    assert cache.warm(lambda search: search.key_fields) == 3
    spellings = [{"page_size": "10", "Brand": "é", "sort": "price"}, texts[0], {"brand": "é"}, None]
    assert [cache.get("A", str, key_fields=each) for each in spellings] == [fields[0], *fields]
    assert cache.get("A", lambda search: search.key_fields, key_fields={"user": 7}) == {"user": 7}


def test_what_every_search_of_an_engines_log_has_need_not_be_given(tmp_path):
    fields = [
        {"core": "shop", "handler": "/select"},
        {"core": "shop", "fq": ["a:1", "b:2"], "handler": "/select"},
    ]
    cache = Cache.load(sdc_bundle(tmp_path, ["a"] * 2, 4, fields=list(map(json.dumps, fields))))
    cache.warm(lambda search: search.key_fields)
    assert [cache.get("A", str), cache.get("A", str, key_fields={"fq": ("a:1", "b:2")})] == fields


def test_fields_that_the_log_has_in_two_orders_are_one_entry(tmp_path):
    bundle = sdc_bundle(tmp_path, ["a"] * 2, 4, fields=['{"x": "1", "y": "2"}', '{"y": "2", "x": "1"}'])
    assert held(bundle) == [Search("A", 1, {"x": "1", "y": "2"})]
