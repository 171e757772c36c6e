"""Which requests meet which caches, and when two are the same to an engine."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cachecast.engines.outcome import model_of
from cachecast.engines.requests import nodes_of
from cachecast.engines.tally import COMPUTED, HITS, LOOKUPS
from tests.engines.local import requests_of, written
from tests.engines.logs import access_line, slow_line, solr_line

SCHEMA = """<schema><fieldType name="string" class="solr.StrField"/>
  <fieldType name="text" class="solr.TextField">
    <analyzer type="index"><tokenizer name="keyword"/></analyzer>
    <analyzer type="query"><tokenizer class="solr.StandardTokenizerFactory"/>
      <filter name="stop" words="stop.txt" ignoreCase="true"/><filter name="lowercase"/>
      <filter class="solr.SynonymGraphFilterFactory" synonyms="synonyms.txt"/><filter name="asciiFolding"/>
      <filter name="keywordMarker" protected="keep.txt"/><filter name="englishMinimalStem"/></analyzer>
  </fieldType><field name="brand" type="string"/><dynamicField name="*_t" type="text"/></schema>"""
CONFIG = """<config><query><filterCache/><queryResultCache autowarmCount="{warm}"/>
  <queryResultWindowSize>20</queryResultWindowSize><queryResultMaxDocsCached>40</queryResultMaxDocsCached></query>
  <requestHandler name="/select"><lst name="defaults"><str name="df">title_t</str></lst></requestHandler>
  <requestHandler name="/own">
    <lst name="appends"><str name="fq">{{!term f=owner v=$who}}</str></lst></requestHandler>
</config>"""


def counts(model):
    """Lookups, hits and computations of the whole log."""
    tallies = [model.replay(place, model.today, 0).counts.sum(axis=0) for place in model.places]
    return tuple(sum(tallies)[[LOOKUPS, HITS, COMPUTED]].tolist())


@pytest.fixture
def model(tmp_path):
    def of(lines, files, *overrides):
        (tmp_path / "log").write_text("".join(lines))
        return model_of(*requests_of(tmp_path / "log", written(tmp_path, files), *overrides))

    return of


@pytest.fixture
def solr(model):
    def of(*requests, apart=1, warm=0, overrides=()):
        lines = [
            each if isinstance(each, str) and each != "commit" else solr_line(n * apart, each)
            for n, each in enumerate(requests)
        ]
        files = {"solrconfig.xml": CONFIG.format(warm=warm), "managed-schema": SCHEMA}
        return model(
            lines,
            files
            | {"stop.txt": "# a\nthe | article\n", "keep.txt": "news\n", "synonyms.txt": "tv, television"},
            *overrides,
        )

    return of


def query(text, **more):
    return {"q": text, **more}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (query("The Café hats!"), query("hat  cafe")),
        (query("berries"), query("berry")),
        (query('title_t:"Red Hats" AND brand:X'), query('title_t:"red hat"  AND brand:X')),
        (query("a", fq=["x:1", "y:2"]), query("a", fq=["{!tag=t}y:2", "x:1"], wt="json", session="7")),
        (query("a", sort="score desc"), query("a", rows=0)),
        (query("{!edismax qf=title_t v=$t}", t="Red"), query("{!edismax qf=title_t v=$t}", t="red")),
        (query("a", fq="day:[NOW/DAY-1DAY TO NOW/DAY]"), query("a", fq="day:[NOW-1DAY/DAY TO NOW/DATE]")),
        (query("a", fq="t:[* TO NOW]", NOW=5), query("a", fq="t:[* TO NOW]", NOW=5)),
        (query("buy NOW"), query("buy NOW")),
    ],
)
def test_solr_takes_these_for_the_same(solr, one, other):
    assert counts(solr(one, other)) == (2, 1, 1)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (query("news"), query("new")),
        (query("brand:Acme"), query("brand:acme")),
        (query('"red shoes"'), query('"shoes red"')),
        (query("a b", defType="edismax", pf="title_t"), query("b a", defType="edismax", pf="title_t")),
        (query("a -b"), query("a b")),
        (query("a", fq="x:1"), query("a", fq="-x:1")),
        (query("a", fq="{!cache=false}x:1"), query("a", fq="{!cache=false}x:2")),
        (query("a", sort="x asc"), query("a")),
        (query("a", fq="{!frange l=1}$f", f="$g", g="1"), query("a", fq="{!frange l=1}$f", f="$g", g="2")),
        (query("a", path="/own", who="ann"), query("a", path="/own", who="bob")),
        (query("a", fq="t:[NOW-7DAYS TO *]"),) * 2,
        (query("a", fq="t:[NOW/SECOND TO *]"),) * 2,
        (query("a", defType="edismax", boost="recip(ms(NOW,t),1,1,1)"),) * 2,
    ],
)
def test_solr_keeps_these_apart(solr, one, other):
    assert counts(solr(one, other)) == (2, 0, 2)


def test_a_day_starts_at_midnight_in_the_requests_zone(solr):
    daily = query("a", fq="t:[NOW/DAY TO *]")
    assert [
        counts(solr(each, each, apart=4 * 3600))[1] for each in (daily, daily | {"TZ": "Asia/Tokyo"})
    ] == [1, 0]


@pytest.mark.parametrize(
    "bypass", [query("a", cursorMark="*"), query("{!cache=false}a"), query("a", group="true")]
)
def test_some_requests_never_look(solr, bypass):
    assert counts(solr(bypass, bypass)) == (0, 0, 2)


def test_solr_counts_a_hit_on_an_entry_that_it_cannot_use(solr):
    pages = [query("a", start=start) for start in (0, 10, 20, 30, 40, 40)]
    assert counts(solr(*pages)) == (6, 5, 4), "the last page is past queryResultMaxDocsCached"
    assert counts(solr(query("a"), query("a", fl="id,score"), query("a", fl="score"))) == (3, 2, 2)


def test_filters_are_looked_up_when_a_search_is_computed_or_has_facets(solr):
    def filter_counts(*requests):
        results = solr(*requests)
        return counts(results.next_cache(results.today))

    assert filter_counts(query("a", fq="x:1"), query("a", fq="x:1"), query("b", fq=["-x:1", "*:*"])) == (
        2,
        1,
        1,
    )
    assert filter_counts(query("a", facet="true"), query("a", facet="true")) == (1, 1, 0)


def test_commits_come_from_the_log_unless_flush_every_is_set(solr):
    requests = query("a"), "commit", query("a"), query("a")
    assert counts(solr(*requests)) == (3, 1, 2)
    assert counts(solr(*requests, warm=5)) == (3, 2, 2)
    assert counts(solr(*requests, overrides=["engine.flush_every=1h"])) == (3, 2, 1)
    assert counts(solr(*requests, warm=5, overrides=["engine.flush_every=250ms"])) == (3, 2, 13)


def test_a_listeners_query_warms_the_searcher_that_is_registered_after_it(solr):
    listener = query("a", path="null", event="newSearcher", distrib="false")
    assert counts(solr(query("b"), listener, "commit", query("a"))) == (3, 1, 2)


def test_each_core_has_its_own_caches_and_only_shard_requests_reach_them(solr):
    shard = query("a", isShard="true", distrib="false")
    lines = [
        solr_line(now, request, core)
        for now in (0, 1)
        for request, core in [(shard, "one"), (shard, "two"), (query("a"), "one")]
    ]
    assert counts(
        solr(*lines, solr_line(2, "commit", "two"), solr_line(3, shard, "one"), solr_line(3, shard, "two"))
    ) == (6, 3, 3)


PIECES = [
    "{!",
    "}",
    "v=$a",
    "$a",
    "$b",
    "NOW",
    "/DAY",
    "+99999YEARS",
    "[",
    " TO ",
    "]",
    '"',
    "\\",
    "-",
    "x:",
    "é",
    " ",
    "9" * 30,
]
NAMES = [
    "q",
    "fq",
    "sort",
    "a",
    "b",
    "rows",
    "start",
    "NOW",
    "TZ",
    "defType",
    "qf",
    "facet.query",
    "facet.field",
]


@given(st.dictionaries(st.sampled_from(NAMES), st.lists(st.sampled_from(PIECES), min_size=1).map("".join)))
def test_a_request_of_any_shape_is_one_lookup_or_computation(solr, parameters):
    assert counts(solr(query("first"), {"facet": "on"} | parameters))[::2] == (2, 2)


def test_what_is_not_modelled_is_named(solr):
    notes = " ".join(solr(query("a", **{"facet": "true", "facet.pivot": "a,b"})).notes)
    assert "pivot facets; solr.SynonymGraphFilterFactory." in notes
    assert "shows no commit" in notes


def test_the_request_cache_takes_only_counts_and_is_per_node(model):
    count = {"size": 0, "query": {"match": {"title": "a"}}}
    dated = {"size": 0, "query": {"range": {"t": {"from": "now-1d/d"}}}}
    lines = [
        slow_line(now, source)
        for now, source in enumerate([count, count, dated, dated, count | {"size": 10}])
    ]
    lines += [
        slow_line(5, count, shard=1),
        slow_line(6, count, node="node-2"),
        slow_line(6, count, phase="fetch"),
    ]
    assert counts(model(lines, {"opensearch.yml": ""})) == (4, 1, 6)
    assert counts(model(lines, {"opensearch.yml": ""}, "engine.flush_every=1s")) == (4, 0, 7)
    assert (
        counts(model(lines, {"opensearch.yml": "indices.requests.cache.maximum_cacheable_size: 10"}))[0] == 5
    )


@pytest.mark.parametrize(
    ("key", "hits"), [("", 1), ("proxy_cache_key $uri$arg_q;", 3), ("proxy_cache_key $tidy;", 2)]
)
def test_nginx_keys_on_the_url_as_it_was_sent(model, key, hits):
    config = f"proxy_cache_path /c keys_zone=s:1m; proxy_cache s; proxy_cache_valid 1m; {key}"
    lines = [
        access_line(now, each) for now, each in enumerate(["q=a&x=1", "q=a&x=1", "x=1&q=a", "q=a&x=2", "q=A"])
    ]
    found = model([*lines, access_line(5, "q=a&x=1", "POST")], {"nginx.conf": config})
    assert counts(found) == (5, hits, 6 - hits)
    assert any("$tidy" in note for note in found.unmodelled) == ("$tidy" in key)


def test_files_that_overlap_in_time_are_of_different_nodes():
    spans = {"a/solr.log.1": (0, 5), "b/solr.log.1": (1, 4), "a/solr.log": (5, 9), "b/solr.log": (6, 9)}
    files = [{"file": file, "first": first, "last": last} for file, (first, last) in spans.items()]
    assert list(nodes_of(files).values()) == [0, 1, 0, 1]
