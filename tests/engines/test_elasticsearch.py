"""The request cache of Elasticsearch: what it takes, what a log cannot tell, and the files that set it."""

import json
import random
from collections import Counter

import pytest

from cachecast.engines.elasticsearch.config import SIZE
from cachecast.engines.elasticsearch.requests import row_of
from cachecast.errors import InputError
from tests.engines.local import caches_of, configured, studied, written
from tests.engines.logs import slow_line
from tests.servers.recordings import unpacked

YML = {"elasticsearch.yml": f"{SIZE}: 100kb"}
WORDS = [f"w{int(random.Random(number).paretovariate(0.2))}" for number in range(3000)]


def row(source, hits=9, hashed=True):
    """The readers keep numbers as text."""
    source = json.loads(json.dumps({"size": 0} | source), parse_int=str, parse_float=str)
    logged = {"shard": "[shop][0]", "source": source, "hits": hits, "search_type": ""}
    return row_of({"received": json.dumps(logged), "seconds": 0}, hashed)


def count(word, **more):
    return {"size": 0, "query": {"match": {"title": word}}, **more}


def line(now, source, total=9):
    return slow_line(now, source).replace("total_hits[9 ", f"total_hits[{total} ")


def statistics(nodes=1, searches=0, **request_cache):
    counted = {"hit_count": 0, "miss_count": 0, "memory_size_in_bytes": 0} | request_cache
    indices = {"request_cache": counted, "search": {"query_total": searches}}
    return json.dumps({"nodes": {f"n{number}": {"indices": indices} for number in range(nodes)}})


@pytest.mark.parametrize(
    ("query", "is_cached"),
    [
        ({"range": {"day": {"gte": "now-7d/d"}}}, False),
        ({"range": {"day": {"gte": "2026-01-01||/d"}}}, True),
        ({"range": {"name": {"gte": "nowak"}}}, True),
        ({"term": {"day": {"value": "now"}}}, False),
        ({"terms": {"day": ["now-1d/d"]}}, False),
        ({"match": {"day": {"query": "now/d"}}}, False),
        ({"match": {"title": {"query": "now", "operator": "OR"}}}, True),
        ({"query_string": {"query": "day:[2020-01-01 TO now]"}}, False),
        ({"query_string": {"query": 'a:"b" AND day:(>=now-1h)'}}, False),
        ({"query_string": {"query": "now", "fields": []}}, False),
        ({"query_string": {"query": "now playing", "fields": ["title^1.0"]}}, True),
        ({"query_string": {"query": "city:nowra"}}, True),
        ({"function_score": {"gauss": {"day": {"scale": "10d"}}}}, False),
        ({"function_score": {"gauss": {"day": {"scale": "10d", "origin": "2026-01-01"}}}}, True),
        ({"function_score": {"random_score": {"field": "_seq_no"}}}, False),
        ({"function_score": {"random_score": {"field": "_seq_no", "seed": 4}}}, True),
        ({"more_like_this": {"like": ["tea", {"_index": "shop", "_id": "1"}]}}, False),
        ({"more_like_this": {"like": ["tea"]}}, True),
        ({"script": {"script": {"source": 'doc["a"].value > Math.random()'}}}, False),
        ({"script": {"script": {"source": 'doc["a"].value > Math.sqrt(2)'}}}, True),
    ],
)
def test_what_is_never_cached(query, is_cached):
    found = row({"query": query})
    assert (found["uses_now"] or found["is_refused"]) != is_cached


@pytest.mark.parametrize("source", [{"suggest": {"s": {}}}, {"knn": [{}]}, {"profile": True}])
def test_some_kinds_of_search_are_never_cached(source):
    assert row(source)["is_refused"]


def terms(field, size, **inner):
    return {"terms": {"field": field, "size": size}, "aggs": inner}


@pytest.mark.parametrize(
    ("aggregation", "hits", "measured"),
    [
        (terms("brand", 100), 20_000, 1544),
        (terms("buyer", 1000), 20_000, 32_848),
        (terms("brand", 10, top={"top_hits": {"size": 1}}), 20_000, 8248),
        (terms("brand", 10, buyers={"cardinality": {"field": "buyer"}}), 20_000, 6592),
        ({"cardinality": {"field": "buyer"}}, 1000, 4632),
        ({"cardinality": {"field": "buyer"}}, 4000, 32_848),
        ({"date_histogram": {"field": "day", "fixed_interval": "3h"}}, 20_000, 8328),
        ({"date_histogram": {"field": "day", "calendar_interval": "day"}}, 20_000, 1496),
    ],
)
def test_the_bounds_of_an_entry_hold_what_a_real_node_measured(aggregation, hits, measured):
    found = row({"aggs": {"a": aggregation}}, hits)
    assert 0.9 * found["least_bytes"] <= measured <= 1.1 * found["most_bytes"]


def test_a_count_has_a_known_size_and_opensearch_also_keeps_the_request():
    assert (row(count("tea"))["least_bytes"], row(count("tea"))["most_bytes"]) == (592, 592)
    assert row(count("tea"), hashed=False)["least_bytes"] == pytest.approx(695, rel=0.05)


@pytest.mark.parametrize(
    "source",
    [
        {"aggs": {"a": {"terms": [], "aggs": 3}, "b": None}, "query": [1], "sort": 4, "post_filter": "x"},
        {"aggs": {"a": {"date_histogram": {"interval": "0ms", "hard_bounds": {"min": "2026-99-99"}}}}},
        {"aggs": {"a": {"cardinality": {"precision_threshold": 0}}}, "size": 10**30},
        {"query": {"bool": {"filter": [None, {"range": {}}, {"match": {}}], "must": 3}}},
    ],
)
def test_a_malformed_request_still_has_a_size(source):
    assert 592 <= row(source)["least_bytes"] <= row(source)["most_bytes"]


def test_results_of_unknown_size_withhold_the_advice_only_if_the_hits_depend_on_them(tmp_path):
    days = {"days": {"date_histogram": {"field": "day", "fixed_interval": "1h"}}}
    lines = [line(now, count(word, aggs=days), 5000) for now, word in enumerate(WORDS)]
    (small,) = caches_of(tmp_path, lines, YML)
    (large,) = caches_of(tmp_path, lines, {"elasticsearch.yml": f"{SIZE}: 500mb"})
    assert "size of the aggregations' results" in small["withheld"]
    assert (large["withheld"], large["today"]["knows_bytes"]) == (None, False)


def test_statistics_give_the_size_of_entries_in_a_full_cache(tmp_path):
    recording = unpacked("elasticsearch", "dashboards", tmp_path)
    (guessed,), (fitted,) = (studied(recording.log, *recording.settings[:given]) for given in (1, 2))
    assert guessed["withheld"]
    assert (fitted["withheld"], fitted["check"]["agrees"]) == (None, True)


@pytest.mark.parametrize("stats", [False, True])
def test_filtered_aliases_withhold_the_advice_whatever_the_counters_say(tmp_path, stats):
    recording = unpacked("elasticsearch", "tenants", tmp_path)
    (cache,) = studied(recording.log, *recording.settings[: 1 + stats])
    assert "filtered aliases" in cache["withheld"]


def test_a_tag_for_each_alias_restores_the_advice(tmp_path):
    tenants = [random.Random(-now).randrange(3) for now in range(len(WORDS))]
    searches = list(enumerate(zip(WORDS, tenants, strict=True)))
    lines = [line(now, count(word, stats=[f"t{tenant}"]), tenant) for now, (word, tenant) in searches]
    (cache,) = caches_of(tmp_path, lines, {"elasticsearch.yml": f"{SIZE}: 10mb"})
    distinct = len({search for _, search in searches})
    assert (cache["withheld"], cache["today"]["whole_log"]["hits"]) == (None, len(WORDS) - distinct)


def test_a_hint_that_only_a_miss_logs_is_not_in_the_key(tmp_path):
    digests = ({"compression": 100.0, "execution_hint": "DEFAULT"}, {"compression": 100.0})
    sources = (count("a", aggs={"p": {"percentiles": {"tdigest": each}}}) for each in digests)
    lines = (
        line(now, source).replace('": ', '":').replace(', "', ',"') for now, source in enumerate(sources)
    )
    assert caches_of(tmp_path, lines, YML)[0]["today"]["whole_log"]["hits"] == 1


def test_totals_that_grow_show_refreshes(tmp_path):
    lines = [line(now, count(word), now // 60) for now, word in enumerate(WORDS)]
    assert "Set engine.flush_every" in caches_of(tmp_path, lines, YML)[0]["withheld"]
    assert caches_of(tmp_path, lines, YML, "engine.flush_every=1m")[0]["withheld"] is None


@pytest.mark.parametrize(
    "time",
    [
        lambda now: 1_773_230_400_123 + 1000 * now,
        lambda now: f"2026-03-11T12:{now // 60:02}:{now % 60:02}.1Z",
    ],
)
def test_a_clients_clock_is_named_with_what_rounding_would_gain(tmp_path, time):
    def histogram(now):
        return {"days": {"date_histogram": {"field": "day", "extended_bounds": {"max": time(now)}}}}

    (cache,) = caches_of(tmp_path, [line(now, count("a", aggs=histogram(now))) for now in range(600)], YML)
    (obstacle,) = cache["obstacles"]
    assert (cache["today"]["hits"], obstacle["cost"]) == (0, pytest.approx(59 / 60))
    assert obstacle["cause"].endswith("in extended_bounds")


@pytest.mark.parametrize(
    ("size", "counted", "said"),
    [
        (10, {}, "no request reaches the request cache: 100% have a size above 0"),
        (0, {}, "count no lookup, though 100% of the log's requests could be cached"),
        (10, {"searches": 3000, "miss_count": 1500}, "count 1,500 lookups where the log gives 0"),
    ],
)
def test_it_says_why_the_counters_have_few_lookups(tmp_path, size, counted, said):
    lines = [line(now, count(word, size=size)) for now, word in enumerate(WORDS)]
    (cache,) = caches_of(tmp_path, lines, YML | {"stats": statistics(**counted)})
    assert said in (cache["withheld"] or cache["warnings"][0])


def logged_query(now, source, index="shop", **more):
    fields = {"type": "dsl", "indices": [index], "query": json.dumps(source), "took_millis": 2}
    fields |= {"shards.successful": 4, "shards.skipped": 1} | more
    named = {f"elasticsearch.querylog.{name}": value for name, value in fields.items()}
    return json.dumps({"@timestamp": f"2026-03-11T12:{now // 60:02}:{now % 60:02}Z", **named}) + "\n"


QUERY_LOG = [logged_query(now, count(word), f"alias-{now % 2}") for now, word in enumerate(WORDS)]


def test_a_line_of_the_query_log_is_a_lookup_on_each_shard_that_was_not_skipped(tmp_path):
    others = [logged_query(3000, "FROM shop", type="esql")]
    config = {"elasticsearch.yml": f"discovery.type: single-node\n{SIZE}: 10mb"}
    (cache,) = caches_of(tmp_path, QUERY_LOG + others, config)
    misses, whole = (
        len(Counter((word, now % 2) for now, word in enumerate(WORDS))),
        cache["today"]["whole_log"],
    )
    assert (cache["withheld"], whole["lookups"], whole["hits"]) == (None, 9000, 9000 - 3 * misses)
    assert cache["today"]["memory_bytes"] == pytest.approx(3 * 592 * misses, rel=0.01)


@pytest.mark.parametrize("files", [YML, YML | {"stats": statistics(3, miss_count=10)}])
def test_the_query_log_of_a_cluster_does_not_show_the_nodes(tmp_path, files):
    assert "which nodes and replicas" in caches_of(tmp_path, QUERY_LOG, files)[0]["withheld"]


@pytest.mark.parametrize(("every", "lookups"), [(1, 400), (10, 300)])
def test_of_a_slow_log_and_a_query_log_only_the_fuller_counts(tmp_path, every, lookups):
    def of_shard(shard):
        fields = {"message": f"[shop][{shard}]", "took_millis": 2, "source": json.dumps(count("a"))}
        named = {f"elasticsearch.slowlog.{name}": value for name, value in fields.items()}
        return json.dumps({"@timestamp": "2026-03-11T12:00:00Z", **named}) + "\n"

    lines = [of_shard(shard) for _ in range(0, 100, every) for shard in range(4)]
    (cache,) = caches_of(tmp_path, lines + QUERY_LOG[:100], YML)
    assert cache["today"]["whole_log"]["lookups"] == lookups


def test_the_query_log_does_not_show_how_shards_rewrite_dates(tmp_path):
    dated = {"size": 0, "query": {"range": {"day": {"gte": "now-7d"}}}}
    lines = [logged_query(now, dated) for now in range(100)]
    (cache,) = caches_of(tmp_path, lines, {"elasticsearch.yml": "discovery.type: single-node"})
    assert "100% of the requests have dates" in cache["withheld"]


@pytest.mark.parametrize(
    ("text", "line_number"),
    [
        (
            f"esConfig:\n  elasticsearch.yml: |\n    node.name: a\n    {SIZE}: 2%\n  run.sh: |\n    cache: [",
            4,
        ),
        (
            "kind: Service\n---\nspec:\n  nodeSets:\n" + 2 * f"  - config:\n      {SIZE}: 2%\n",
            6,
        ),
        (f"services:\n  es:\n    environment:\n      - {SIZE}=${{CACHE:-2%}}", 4),
        (f"extraEnvs:\n  - name: {SIZE}\n    value: 2%", 3),
        (f"---\n{SIZE}: 2%\nindices.queries.cache.size: ${{UNSET}}\n---\n", 2),
    ],
    ids=["Helm", "ECK", "Compose", "pod", "unreadable query cache"],
)
def test_the_setting_is_found_in_a_deployments_file(tmp_path, text, line_number):
    engine = configured(written(tmp_path, {"values.yaml": text}), "engine.name=elasticsearch")
    assert (engine.today, engine.written[SIZE].line) == ({SIZE: "2%"}, line_number)


def test_nodes_with_different_sizes_are_refused(tmp_path):
    text = f"nodeSets:\n- {SIZE}: 2%\n- {SIZE}: 3%"
    with pytest.raises(InputError, match=r"line 3: .* differs from line 2"):
        configured(written(tmp_path, {"elasticsearch.yml": text}))
