"""From a log to the tables, the summary and the lines to paste."""

import json
from xml.etree import ElementTree

import pytest

from cachecast.engines import paste
from tests.engines.local import Run, studied, written
from tests.engines.logs import access_line, slow_line, solr_line
from tests.running import read_table
from tests.sim.traces import skewed_keys

SEARCHES = 9000
KEYS = skewed_keys(1, SEARCHES, 30_000)
CONFIG = """<config><query>
  <queryResultCache class="solr.CaffeineCache" size="${size:50}" autowarmCount="0"/>
  <filterCache size="16"/>
  <queryResultWindowSize>10</queryResultWindowSize>
</query></config>"""


@pytest.fixture(scope="module")
def solr(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solr")
    requests = (
        {"q": f"w{key}", "fq": f"brand:b{key % 40}", "start": now % 2 * 10, "shopper": "ann-bloggs"}
        for now, key in enumerate(KEYS)
    )
    (folder / "counters.json").write_text(json.dumps({"queryResultCache": {"lookups": 27000, "hits": 26000}}))
    settings = (
        written(folder, {"solrconfig.xml": CONFIG}),
        f"engine.counters={folder}/counters.json",
        "engine.memory=30MB",
        "engine.heap=1g",
        "index.document_count=20000",
    )
    return Run(None, folder, map(solr_line, range(SEARCHES), requests), *settings)


def test_the_deploy_choice_is_the_recommended_row_and_what_export_writes(solr, export):
    today, advised, (deploy,) = solr.flagged("is_current"), solr.flagged("is_recommended"), solr.deploy
    results = advised["queryResultCache"]
    assert (results["searches"], results["lookups"], deploy["hit_rate"]) == (
        2700,
        2700,
        results["hits"] / 2700,
    )
    assert deploy["baseline_hit_rate"] == today["queryResultCache"]["hits"] / 2700 < deploy["hit_rate_low"]
    assert advised.pop("documentCache")["hits"] is None
    assert sum(row["full_bytes"] for row in advised.values()) <= 30_000_000
    replayed = [row for row in solr.caches if row["cache"] in advised]
    assert all(row["hits_low"] <= row["hits"] <= min(row["hits_high"], row["lookups"]) for row in replayed)
    assert len({(row["cache"], row["settings"]) for row in solr.caches}) == len(solr.caches)

    root, settings = (
        ElementTree.fromstring(export("solr", solr.out)[0].encode()),
        json.loads(results["settings"]),
    )
    assert root.find("queryResultCache").attrib == {
        "class": "solr.CaffeineCache",
        "maxRamMB": str(settings["maxRamMB"]),
        "autowarmCount": "0",
    }
    assert int(root.findtext("queryResultWindowSize")) == settings["queryResultWindowSize"] == 20
    filters = json.loads(advised["filterCache"]["settings"])
    assert root.find("filterCache").attrib == {"maxRamMB": str(filters["maxRamMB"])}


def test_the_summary_is_one_screen_with_the_diff_and_the_disagreement(solr):
    assert len(solr.screen.splitlines()) <= 21
    assert solr.said.startswith("Change queryResultCache and filterCache: hits go from")
    assert "against 96.3%" in solr.said
    assert "Warning: the counters disagree with the prediction, but are of another period" in solr.said
    assert 'line 4, line 3 - <queryResultCache class="solr.CaffeineCache" size="${size:50}"' in solr.said


def test_a_size_of_the_users_own_carries_no_promise(solr, export, refusal):
    xml, about = export("solr", solr.out, "--capacity", 77)
    assert ('size="77"' in xml, "no hit rate is promised" in about) == (True, True)
    assert "--set engine.name=redis" in refusal("redis", solr.out)


def test_parameters_that_may_name_a_user_are_stored_only_as_hashes(solr):
    rows = read_table(solr.out, "log_rows")
    assert "bloggs" not in repr(rows)
    assert len({row["private"] for row in rows}) == 1
    assert rows[0]["private"].startswith("shopper=")


def test_when_searches_cannot_use_the_request_cache_it_says_what_a_cache_in_front_gives(tmp_path, export):
    lines = (slow_line(now, {"query": {"match": {"title": f"w{key}"}}}) for now, key in enumerate(KEYS))
    run = Run(None, tmp_path, lines, "engine.name=elasticsearch", "replay.max_task_searches=4500")
    (front,) = (row for row in run.caches if row["engine"] == "redis")
    assert run.said.startswith("Keep what you have")
    assert "assumed to have its shipped defaults" in run.said
    assert "this cache: 100% ask for hits, use now, or are otherwise never cached." in run.said
    assert f"Redis in front would answer {front['hits'] / 1350:.1%}" in run.said
    assert (front["searches"], front["lookups"], run.deploy[0]["worth_changing"]) == (1350, 1350, False)
    assert f"maxmemory {json.loads(front['settings'])['maxmemory']}\n" in export("redis", run.out)[0]
    assert all(line.startswith("#") for line in export("elasticsearch", run.out)[0].splitlines())


def test_with_no_known_engine_it_advises_a_cache_in_front(tmp_path, export):
    lines = ["timestamp,query\n", *(f"{1_773_230_400 + now},w{key}\n" for now, key in enumerate(KEYS))]
    run = Run(None, tmp_path, lines, "engine.ttl=1h")
    assert run.said.startswith("Put Redis in front of your engine")
    assert (run.flagged("is_current")["keyspace"]["backend_queries"], run.deploy[0]["baseline_hit_rate"]) == (
        2700,
        0,
    )
    assert "EX 3600" in export("redis", run.out)[0]
    assert "did not replay Solr" in export("solr", run.out)[1]


def test_the_diff_of_nginx_names_the_lines_that_it_replaces(tmp_path):
    config = "proxy_cache_path /c keys_zone=s:1m max_size=16k;\nproxy_cache s;\nproxy_cache_valid 1d;"
    lines = (access_line(now, f"q=w{key}") for now, key in enumerate(KEYS))
    run = Run(None, tmp_path, lines, written(tmp_path, {"nginx.conf": config}))
    assert "nginx.conf, line 1" in run.said
    assert "- proxy_cache_path /c keys_zone=s:1m max_size=16k; + proxy_cache" in run.said


def test_a_misread_log_gets_no_advice(tmp_path, export):
    requests = ({"q": "ping" if now % 20 else f"w{now}"} for now in range(SEARCHES))
    run = Run(None, tmp_path, map(solr_line, range(SEARCHES), requests))
    assert run.said.startswith("No advice: 95% of the searches are one and the same")
    assert (run.deploy, run.flagged("is_recommended")) == ([], {})
    xml, about = export("solr", run.out)
    assert ("<queryResultCache" in xml, "gave no advice" in about) == (False, True)
    assert "<!-- Warning: No advice: 95% of the searches are one and the same" in xml


def test_the_example_that_ships_agrees_with_its_counters_and_with_the_readme(pytestconfig):
    example = pytestconfig.rootpath / "examples/solr"
    settings = (f"engine.config={example}/solrconfig.xml", f"engine.counters={example}/counters.json")
    caches = studied(example / "solr.log.gz", *settings)
    assert [each["check"]["agrees"] for each in caches] == [True, True]
    advised = paste.lines("solr", "queryResultCache", caches[0]["advised"]["settings"])["queryResultCache"]
    assert f"+ {advised}" in (pytestconfig.rootpath / "README.md").read_text()


def obstacles(folder, lines, *overrides):
    (folder / "log").write_text("".join(lines))
    return {found["cause"]: found["cost"] for found in studied(folder / "log", *overrides)[0]["obstacles"]}


@pytest.mark.parametrize(
    ("cause", "request_at"),
    [
        ("Unrounded NOW", lambda now: {"fq": "t:[* TO NOW]"}),
        ("A filter on id that hardly ever repeats", lambda now: {"fq": f"-id:{now}"}),
        ("Bypassing the cache with cursors, grouping or cache=false", lambda now: {"cursorMark": "*"}),
    ],
)
def test_what_defeats_solrs_cache_is_named_with_its_cost(tmp_path, cause, request_at):
    """Ten queries take turns, so each of the spoilt quarter would have been a hit."""
    lines = (
        solr_line(now, {"q": f"w{now % 10}"} | (request_at(now) if now % 4 == 0 else {}))
        for now in range(1000)
    )
    assert obstacles(tmp_path, lines) == {cause: pytest.approx(0.25)}


def test_frequent_commits_and_a_small_window_are_named_with_their_costs(tmp_path):
    commits = (
        solr_line(now, {"q": f"w{now % 5}"}) + solr_line(now, "commit") * (now % 10 == 9)
        for now in range(1000)
    )
    assert obstacles(tmp_path, commits) == {"A commit every 10 seconds on average": pytest.approx(0.5)}
    paging = (solr_line(now, {"q": f"w{now // 3}", "start": now % 3 * 10}) for now in range(1200))
    assert obstacles(tmp_path, paging) == {
        "A window of 20 results, fewer than users page through,": pytest.approx(1 / 3)
    }


def test_warming_is_not_advised_for_a_commit_that_falls_just_before_validation(tmp_path):
    lines = (
        solr_line(now, {"q": f"w{now % 400}"}) + solr_line(now, "commit") * (now == 2190)
        for now in range(4000)
    )
    (tmp_path / "log").write_text("".join(lines))
    results = studied(tmp_path / "log")[0]
    assert (
        max(each["validation_hit_rate"] for each in results["others"])
        > results["today"]["validation_hit_rate"] + 0.3
    )
    assert results["advised"] == results["today"]


def test_nginx_is_given_a_longer_ttl_only_where_engine_ttl_allows(tmp_path):
    (tmp_path / "log").write_text("".join(access_line(now, f"q=w{now % 50}") for now in range(3000)))
    config = written(
        tmp_path, {"nginx.conf": "proxy_cache_path /c keys_zone=s:1m; proxy_cache s; proxy_cache_valid 10s;"}
    )
    advised = [studied(tmp_path / "log", config, *more)[0]["advised"] for more in ([], ["engine.ttl=1h"])]
    assert [(each["settings"]["proxy_cache_valid"], each["hits"]) for each in advised] == [
        ("10s", 0),
        ("1h", 900),
    ]
