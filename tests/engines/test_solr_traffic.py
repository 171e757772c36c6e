"""What applications' requests look up in Solr's caches. The recordings hold the same rules to a real
server."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cachecast.engines.outcome import model_of
from tests.engines.local import caches_of, requests_of, written
from tests.engines.logs import solr_line
from tests.engines.test_requests import counts

SCHEMA = """<schema>
  <fieldType name="s" class="solr.StrField"/><field name="brand" type="s"/>
  <fieldType name="n" class="solr.IntPointField"/><field name="price" type="n"/>
  <fieldType name="b" class="solr.BoolField"/><field name="new" type="b"/>
  <fieldType name="d" class="solr.DatePointField"/><field name="day" type="d"/>
</schema>"""
CONFIG = """<config><query><filterCache/><queryResultCache autowarmCount="9"/>{}</query>
  <searchComponent name="e" class="solr.QueryElevationComponent">
    <str name="config-file">e.xml</str></searchComponent>
  <queryParser name="own" class="com.example.Parser"/>
  <requestHandler name="/select"><arr name="last-components"><str>e</str></arr></requestHandler></config>"""
ELEVATED = """<elevate>
  <query text="tea"><doc id="1"/></query><query text="jam"><doc id="1" exclude="true"/></query>
</elevate>"""
FILES = {"solrconfig.xml": CONFIG.format(""), "schema.xml": SCHEMA, "e.xml": ELEVATED}


@pytest.fixture
def solr(tmp_path):
    """Returns the lookups, hits and computations of the result cache, and those of the filterCache."""

    def replayed(*requests):
        lines = (each if isinstance(each, str) else solr_line(n, each) for n, each in enumerate(requests))
        (tmp_path / "log").write_text("".join(lines))
        results = model_of(*requests_of(tmp_path / "log", written(tmp_path, FILES)))
        return counts(results), counts(results.next_cache(results.today))

    return replayed


@pytest.mark.parametrize(
    "spellings",
    [
        [
            "brand:b1",
            'brand:"b1"',
            "{!term f=brand}b1",
            "(brand:(b1))",
            "{!field f=brand v='b1'}",
            "-brand:b1",
        ],
        [
            "brand:(a OR b)",
            "brand:b brand:a",
            "brand:b || brand:a",
            "-brand:a -brand:b",
            "{!bool should=brand:a should=brand:b}",
        ],
        ["brand:a AND new:true", "+new:T +brand:a", "{!q.op=AND}brand:a new:1"],
        ["price:[0 TO 10}", "price:{-1 TO 09]"],
        ["day:[2026-03-11T00:00:00Z TO *]", "day:[NOW/DAY TO *]", "day:[2026-03-12T00:00:00.000Z-1DAY TO *]"],
        ["{!terms f=brand}a,b", "{!terms f=brand tag=t}b,a"],
        [r"brand:a\ b", 'brand:"a b"', 'brand:"${none:a b}"'],
    ],
)
def test_equal_filters_in_other_spellings_are_one_set(solr, spellings):
    _, filters = solr(*({"q": f"w{n}", "fq": text} for n, text in enumerate(spellings)))
    assert filters == (len(spellings), len(spellings) - 1, 1)


def test_filters_that_only_look_alike_are_apart(solr):
    texts = [
        "brand:a",
        "brand:A",
        "+brand:a",
        "brand:a^2",
        "brand:a*",
        "brand:a OR brand:b",
        "brand:a AND brand:b",
    ]
    assert solr(*({"q": "a", "fq": text} for text in texts))[1][1] == 0


@pytest.mark.parametrize(
    ("more", "lookups"),
    [
        ({"fq": "filter(brand:a) OR filter(brand:b)"}, 3),
        ({"fq": "filter(brand:a)"}, 1),
        ({"fq": ["{!typo3access}0", "*:*", "{!collapse field=brand}"]}, 0),
        ({"fq": "{!bool filter=brand:a must=new:true}"}, 2),
        ({"fq": "{!parent which=new:true}brand:a"}, 1),
        ({"fq": ["{!collapse field=brand}", "new:true"], "expand": "true"}, 3),
        ({"q": "{!knn f=v}[1,2]", "fq": ["{!tag=t}brand:a", "new:true"]}, 4),
        ({"q": "{!knn f=v excludeTags=t}[1,2]", "fq": ["{!tag=t}brand:a", "new:true"]}, 3),
        ({"facet": "on", "facet.field": ["new", "brand"]}, 2),
        (
            {
                "facet": "on",
                "facet.range": "{!facet.range.start=0 facet.range.end=25 facet.range.gap=10}price",
            },
            3,
        ),
        ({"json.facet.p": "{range:{field:price,start:0,end:20,gap:10,other:all}}"}, 5),
        ({"json.facet": "{d:{type:range,field:day,start:'NOW/DAY-7DAYS',end:'NOW/DAY',gap:'+1DAY'}}"}, 7),
        ({"json.facet": "{p:{type:range,field:price,ranges:[{to:5},{range:'[5,*)'}]}}"}, 2),
        ({"fq": ["{!tag=t}brand:a", "new:true"], "json.facet": "{b:{terms:{field:brand,excludeTags:t}}}"}, 4),
        ({"json": json.dumps({"filter": {"#t": "new:true"}, "facet": {"b": {"query": "brand:a"}}})}, 2),
    ],
)
def test_a_request_looks_up_as_many_sets_as_solr_does(solr, more, lookups):
    assert solr({"q": "a"} | more)[1][0] == lookups


def test_the_sets_inside_a_filter_are_looked_up_only_while_it_is_computed(solr):
    nested = {"fq": "filter(brand:a) OR new:true"}
    assert solr({"q": "a"} | nested, {"q": "b"} | nested, {"q": "c", "fq": "brand:a"})[1] == (4, 2, 2)


@pytest.mark.parametrize(
    ("request_", "hits"),
    [
        ({"q": "tea"}, 0),
        ({"q": "tea", "sort": "price asc"}, 1),
        ({"q": "tea", "sort": "price asc", "forceElevation": "true"}, 0),
        ({"q": "tea", "enableElevation": "false"}, 1),
        ({"q": "jam"}, 1),
        ({"q": "a", "elevateIds": "3"}, 0),
        ({"q": "{!knn f=v}[1]", "fq": "new:true"}, 1),
        ({"q": "{!knn f=v}[1]", "fq": ["new:true", "brand:a"]}, 0),
        ({"q": "a", "defType": "edismax", "bf": "ms()"}, 0),
    ],
)
def test_some_keys_equal_no_other(solr, request_, hits):
    assert solr(request_, request_)[0][:2] == (2, hits)


def timed(ends, query, took):
    return solr_line(ends, {"q": query}).replace("QTime=3", f"QTime={took}")


def test_an_equal_search_misses_while_the_first_is_computed(solr):
    assert solr(timed(0.101, "a", 100), timed(0.121, "a", 70), timed(0.151, "a", 50))[0] == (3, 1, 2)


def test_what_is_computed_while_a_searcher_warms_is_not_carried_over(solr):
    commit = solr_line(5.001, "commit").replace("3 ms", "2000 ms")
    lines = [timed(1.001, "early", 0), timed(4.001, "late", 0), commit]
    assert [solr(*lines, timed(6.001, query, 0))[0][1] for query in ("early", "late")] == [1, 0]


def test_a_searcher_that_overlaps_the_one_before_it_is_still_warmed(solr):
    commits = [solr_line(now, "commit").replace("3 ms", "9000 ms") for now in (1.001, 4.001)]
    assert solr(commits[0], timed(2.001, "a", 0), commits[1], timed(5.001, "a", 0))[0][1] == 1


def test_a_plugins_queries_get_no_advice_until_counters_agree(tmp_path):
    lines = [solr_line(now, {"q": "a", "fq": "{!own}1"}) for now in range(100)]
    assert "up to the plugin" in caches_of(tmp_path, lines, FILES)[0]["withheld"]
    counters = json.dumps({"queryResultCache": {"lookups": 100, "hits": 99}})
    assert caches_of(tmp_path, lines, FILES | {"stats": counters})[0]["withheld"] is None


@pytest.mark.parametrize(("hits", "computed"), [(None, None), (1998, 1), (1498, 501)])
def test_the_counters_tell_whether_a_usual_filter_matches_every_document(tmp_path, hits, computed):
    lines = [solr_line(now, {"q": f"w{now // 2}", "fq": "brand:a", "facet": "on"}) for now in range(1000)]
    counters = {"filterCache": {"lookups": 1500, "hits": hits and hits - 499}}
    _, filters = caches_of(tmp_path, lines, FILES | ({"stats": json.dumps(counters)} if hits else {}))
    if hits is None:
        assert "whether the filters on brand match every document" in filters["withheld"]
    else:
        whole = filters["today"]["whole_log"]
        assert (whole["lookups"] - whole["hits"], filters["withheld"]) == (computed, None)


@pytest.mark.parametrize(
    ("element", "index_bytes", "size", "said"),
    [
        (
            '<documentCache size="512"/>',
            10**6,
            512,
            "Keep it. It holds 512 documents, and Solr's rule asks for 150,",
        ),
        ('<documentCache size="64"/>', 10**6, 512, "50 results for 3 requests at once"),
        ("", 10**6, 512, "There is none"),
        ('<documentCache size="64"/>', None, 64, "would tell how large a document can be"),
        ('<documentCache size="64"/>', 10**9, 64, "may not fit"),
        ('<documentCache maxRamMB="9"/>', 10**6, None, "maxRamMB does not bound this cache"),
    ],
)
def test_the_document_cache_is_sized_by_solrs_rule(tmp_path, element, index_bytes, size, said):
    lines = [
        solr_line(n // 3 + 0.5, {"q": f"w{n}", "rows": 50 if n else 5000}, hits=9000) for n in range(300)
    ]
    counters = {"maxDoc": 9000} | ({"INDEX.sizeInBytes": index_bytes} if index_bytes else {})
    files = FILES | {"solrconfig.xml": CONFIG.format(element), "stats": json.dumps(counters)}
    (advice,) = caches_of(tmp_path, lines, files)[0]["by_rule"]
    assert (advice["advised"].get("size"), said in advice["text"]) == (size, True)


PIECES = [
    "{!bool must=$a must=$a}",
    "{!knn preFilter=$a}",
    "{!join v=$a}",
    "${a}",
    "filter(",
    "(",
    ")",
    "{",
    "}",
    "-",
    " OR ",
]
PIECES += [
    "a:",
    "[",
    "]",
    ",",
    "range:",
    "type:",
    "query",
    "terms",
    "facet:",
    "1",
    "1e999",
    "nan",
    "'",
    '"',
    "^",
    "NOW",
    "\\",
]
NAMES = [
    "q",
    "a",
    "fq",
    "json.facet",
    "json.facet.x",
    "facet.range",
    "facet.range.start",
    "facet.range.end",
    "facet.range.gap",
]


@settings(max_examples=40)
@given(st.dictionaries(st.sampled_from(NAMES), st.lists(st.sampled_from(PIECES), min_size=1).map("".join)))
def test_a_request_of_any_shape_is_computed(solr, parameters):
    assert solr({"q": "first"}, {"facet": "on", "expand": "true"} | parameters)[0][2] == 2
