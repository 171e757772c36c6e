import json

import pytest

from cachecast.errors import InputError

SOLR = (
    "2026-03-13 06:00:0{0}.000 INFO  (qtp1-2) [c:shop s:shard1 r:core_node2 x:shop_1] o.a.s.c.S.Request "
    "webapp=/solr path=/select params={{{1}}} rid=a-1 hits=3 status=0 QTime=2"
)
OPENSEARCH = (
    "[2026-03-13T06:00:{time}][WARN ][i.s.s.{phase}              ] [node-1] [shop][{shard}] took[4ms], "
    "took_millis[4], total_hits[3 hits], stats[], search_type[QUERY_THEN_FETCH], total_shards[2], "
    "source[{source}], id[], "
)
ACCESS = '203.0.113.5 - - [13/Mar/2026:06:00:00 +0000] "GET {} HTTP/1.1" {} 51 "-" "Mozilla/5.0"'


def solr(*parameters):
    return "\n".join(SOLR.format(second, text) for second, text in enumerate(parameters))


def opensearch(source, time="00,000", shard=0, phase="query"):
    return OPENSEARCH.format(time=time, shard=shard, phase=phase, source=json.dumps(source))


def shoes(**more):
    return {"query": {"bool": {"must": [{"match": {"title": "shoes"}}], **more}}}


@pytest.mark.parametrize(
    ("one", "other", "keys"),
    [
        ("q=a&fq=x&fq=y&wt=json&_=1", "fq=y&q=A&fq=x&fl=id&_=2", 1),
        ("q=a&fq=x", "q=a&fq=y", 2),
        ("q=a&sort=price+asc", "q=a", 2),
        ("q=a&start=10&rows=10", "q=a&start=0", 2),
        ("q={!edismax+v%3D$qq}&qq=a", "q={!edismax+v%3D$qq}&qq=b", 2),
        ("q=a&fq={!terms+f%3Did+v%3D$ids}&ids=1", "q=a&fq={!terms+f%3Did+v%3D$ids}&ids=2", 2),
        ('json={"query":"a","filter":["x"]}', "q=a&fq=x", 1),
    ],
)
def test_solr_keys_on_query_filters_and_sort(look, one, other, keys):
    found = look(solr(one, other))
    assert (found["searches"], found["distinct_queries"]) == (2, keys)


def test_solr_counts_a_slow_search_once_and_passes_over_its_other_logging(look):
    line = solr("q=a")
    slow = line.replace("INFO ", "WARN ").replace("S.Request", "S.SlowRequest slow:")
    other = [
        "2026-03-13 06:00:00.000 ERROR (main) [ ] o.a.s.s.Server failed",
        "\tat java.lang.Thread.run(T.java:1)",
    ]
    found = look("\n".join([*other * 9, line, slow, line]))
    assert (found["searches"], found["collapsed"], found["rejected_by_reason"]) == (
        2,
        1,
        {"not a search": 18},
    )
    assert "biased sample" in look(slow)["notes"][0]


def test_shard_lines_count_once_and_repeats_count_again(look):
    lines = [
        opensearch(shoes(), "00,990", 0),
        opensearch(shoes(), "01,020", 1),
        opensearch(shoes(), "01,030", 1, "fetch"),
        opensearch(shoes(), "01,100", 0),
        opensearch(shoes(), "01,100", 1),
        opensearch(shoes(), "30,000", 1, "fetch"),
    ]
    found = look("\n".join(lines))
    assert (found["format"], found["searches"], found["collapsed"]) == ("opensearch", 3, 3)
    assert (found["first_queries"][0], found["first"]) == ("shoes", "2026-03-13T06:00:00Z")
    assert "biased sample" in found["notes"][0]


def test_a_slow_log_keys_on_filters_sort_and_page(look):
    red = shoes(filter=[{"match": {"colour": "red"}}])
    sources = [
        shoes(),
        shoes() | {"timeout": "1s"},
        red,
        shoes() | {"sort": ["price"]},
        shoes() | {"from": 10},
    ]
    found = look("\n".join(opensearch(source, f"{10 * n:02},000") for n, source in enumerate(sources)))
    assert (found["searches"], found["distinct_queries"], set(found["first_queries"])) == (5, 4, {"shoes"})


@pytest.mark.parametrize("source", [shoes(), json.dumps(json.dumps(shoes()))[1:-1]], ids=["object", "twice"])
def test_elasticsearch_7_escapes_its_source_twice_or_not_at_all(look, source):
    line = {"timestamp": "2026-03-13T07:00:00,000+0100", "component": "i.s.s.query", "message": "[shop][0]"}
    found = look(json.dumps(line | {"took_millis": "4", "source": source}))
    assert (found["first_queries"], found["first"]) == (["shoes"], "2026-03-13T06:00:00Z")


def test_an_access_log_finds_its_parameter_and_counts_only_served_searches(look):
    requests = [
        ("/?s=caf%C3%A9", 200),
        ("/?s=caf\\xC3\\xA9", 304),
        ("/?s=a", 301),
        ("/a.png?s=64", 200),
        ("/?s=%FF", 200),
    ]
    found = look("\n".join(ACCESS.format(*request) for request in requests))
    assert found["first_queries"] == ["café", "café"]
    assert found["rejected_by_reason"] == {"failed request": 1, "not a search": 1, "invalid bytes": 1}
    with pytest.raises(InputError, match=r"parameters q and term.*logs\.columns\.query"):
        look("\n".join(ACCESS.format(url, 200) for url in ("/search?q=a", "/suggest?term=a")))


def test_json_fields_may_be_nested_and_numbers_keep_their_spelling(look):
    lines = [
        '{"index": {"_id": 1}}',
        '{"event": {"timestamp": 1773381600000}, "search": {"query": 1.50, "filters": {"a": 1, "b": 2}}}',
        '{"event": {"timestamp": 1773381601000}, "search": {"query": "1.50", "filters": {"b": 2, "a": 1}}}',
        '{"event": {"timestamp": 1773381602000}, "search": {"query": "1.50"}}',
        '{"event": {"timestamp": 1773381603000}, "search": {"query": "\\ud800"}}',
    ]
    found = look("\n".join(lines))
    assert (found["searches"], found["distinct_queries"], found["first"]) == (3, 2, "2026-03-13T06:00:00Z")
    assert found["rejected_by_reason"] == {"not a search": 1, "invalid bytes": 1}
