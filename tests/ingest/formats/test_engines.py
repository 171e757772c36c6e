import json

import pytest

from cachecast.errors import InputError
from tests.ingest import made_up
from tests.ingest.made_up import assert_as_made, lines, slow_json, slow_text, source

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
        look("\n".join(ACCESS.format(url, 200) for url in ("/search?q=a", "/find?term=a")))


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


@pytest.mark.parametrize(
    ("parameters", "overrides"),
    [
        ("q={!boost+b%3D$rank+v%3D$a}&rank=log(sold)&a={!bool+must%3D$b}&b={!dismax+v%3D$c}&c={}", []),
        ("q={!bool+filter%3D$f+should%3D$a}&f=kind:map&a={!lucene+v%3D'$b'}&b={}", []),
        ('q=_query_:"{!dismax+qf%3D$fields+v%3D$words}"&fields=title&words={}', []),
        ("q=${words}&words={}", []),
        ("q={!bool+must%3D$a}&a={!bool+must%3D$q+must%3D$b}&b={}", []),
        ("qq={}&fq=kind:map", []),
        ("was={}", ["logs.columns.query=was"]),
    ],
)
def test_solr_finds_the_words_behind_any_references(look, parameters, overrides):
    assert_as_made(look(lines(lambda s: made_up.solr(s, parameters)), *overrides))


def test_a_filter_behind_two_references_is_part_of_the_key(look):
    found = look(lines(lambda s: made_up.solr(s, f"fq={{!bool+must%3D$a}}&a={{!term+v%3D$b}}&b={s.n % 3}")))
    assert (found["searches"], found["distinct_queries"], found["first_queries"][0]) == (60, 3, "*:*")


def test_an_engines_log_can_be_filtered(look):
    cores = lines(lambda s: [made_up.solr(s), made_up.solr(s, core="films")])
    assert_as_made(look(cores, "logs.where.core=books"))
    indices = lines(lambda s: [slow_text(s), slow_text(s, index="films")])
    assert_as_made(look(indices, "logs.where.index=shop"))


@pytest.mark.parametrize(
    ("render", "cut"),
    [
        (made_up.solr, lambda s: made_up.solr(s).partition("} hits")[0] + "&fq=id:(1+2..."),
        (slow_text, lambda s: slow_text(s).replace('"}}}', "")),
        (slow_text, lambda s: slow_text(s).partition("}}}")[0]),
        (slow_json, lambda s: slow_json(s) | {"source": source(s)[:-9]}),
        (slow_json, lambda s: json.dumps(slow_json(s))[:-9]),
        (slow_json, lambda s: json.dumps(slow_json(s))[:60]),
    ],
)
def test_lines_that_were_cut_short_are_counted_and_stop_nothing(look, render, cut):
    assert_as_made(found := look(lines(lambda s: [render(s), cut(s)])))
    assert found["rejected_by_reason"] == {"cut short when logged": 60}
    assert "60 lines were cut short" in found["notes"][0]


def test_a_search_is_one_though_a_shard_took_its_dates_out(look):
    def ranged(**bounds):
        return {"size": 0, "query": {"range": {"day": {"from": None, "boost": 1.0} | bounds}}}

    periods = [ranged(gte="now-7d"), ranged(gte=1773230400000), ranged(gte="2026-03-01")]
    lines = [
        opensearch(source, f"{10 * number:02},000", shard)
        for number, period in enumerate(periods)
        for shard, source in enumerate([ranged(), period])
    ]
    found = look("\n".join(lines))
    assert (found["searches"], found["distinct_queries"]) == (3, 3)


def of_whole_request(s, indices):
    """As OpenSearch logs a search once, on the node that received it."""
    shards = "shards[{total:2, successful:2, skipped:0, failed:0}]"
    details = f"took[4ms], took_millis[4], phase_took_millis[{{query=3}}], {shards}, indices[{indices}]"
    return f"[{s.iso}][WARN ][c.s.r.slowlog] [node-1] {details}, source[{source(s)}], id[]"


@pytest.mark.parametrize(
    ("render", "count", "keys"),
    [
        (lambda s: [slow_text(s, index=name, shards=2) for name in ("ab", "ba")[s.n % 2]], 60, 1),
        (lambda s: [slow_text(s, index=name, shards=2) for name in ("ab", "ac")[s.n % 2]], 60, 2),
        (lambda s: [slow_json(s, index=name, shards=1 + s.n % 2) for name in "ab"[: 1 + s.n % 2]], 60, 2),
        (lambda s: [slow_text(s, index=name, shard=n, shards=2) for name in "ab" for n in (0, 1)], 120, 2),
        (lambda s: of_whole_request(s, ("a, b", "b, a", "a")[s.n % 3]), 60, 2),
    ],
    ids=["in any order", "other indices", "one or two", "at the same time", "of the whole request"],
)
def test_a_search_is_keyed_by_all_its_indices(look, render, count, keys):
    found = look(lines(lambda s: render(s._replace(query="shoes"))))
    assert (found["searches"], found["distinct_queries"]) == (count, keys)


def test_slow_searches_may_follow_a_servers_own_messages(look):
    start = lines(lambda s: {"component": "o.e.n.Node", "cluster.name": "a", "message": "up"}) * 20
    assert_as_made(look(start + lines(slow_json)))
