"""No confident advice comes of a log that the replay cannot follow."""

import json

import pytest

from tests.engines.local import Run, caches_of, written
from tests.engines.logs import access_line, solr_line
from tests.sim.traces import skewed_keys

KEYS = skewed_keys(1, 3000, 30_000)
SOLR = {"solrconfig.xml": '<config><query><queryResultCache size="20"/><filterCache/></query></config>'}
COLLATED = {"spellcheck": "true", "spellcheck.collate": "true", "spellcheck.maxCollationTries": 10}


def searches(more=None, every=1):
    return [
        solr_line(now, {"q": f"w{key}", "fq": "a:1"} | (more if more and now % every == 0 else {}))
        for now, key in enumerate(KEYS)
    ]


def with_counters(lookups, hits):
    return SOLR | {"stats": json.dumps({"queryResultCache": {"lookups": lookups, "hits": hits}})}


def test_counters_of_the_logs_period_that_disagree_withhold_the_advice(tmp_path, export):
    lines = (solr_line(now, {"q": f"w{key}"}) for now, key in enumerate(skewed_keys(1, 9000, 30_000)))
    config = written(tmp_path, with_counters(9000, 8000))
    run = Run(None, tmp_path, lines, config, f"engine.counters={tmp_path}/stats")
    assert run.said.startswith(
        "No advice: the counters contradict the replay of queryResultCache, with 88.9%"
    )
    assert "Give the log of every request and commit" in run.said
    assert (run.deploy, run.flagged("is_recommended")) == ([], {})
    xml = export("solr", run.out)[0]
    assert '<queryResultCache size="20"/>' in xml
    assert "<!-- Warning: No advice: the counters contradict" in xml


@pytest.mark.parametrize(
    ("more", "every", "withheld"),
    [
        (COLLATED, 10, [True, True]),
        (COLLATED, 125, [False, False]),
        ({"mlt": "true"}, 10, [True, True]),
        ({"fq": "{!join from=a to=b fromIndex=users}c:1"}, 10, [True, True]),
        ({"json.facet": "{a:{terms:b}}"}, 10, [False, False]),
        ({"json.facet": "{a:{type:terms,field:b,facet:{c:'avg(d)'}}}"}, 10, [False, True]),
        ({"json.facet": "{a:{type:terms,field:b,limit:-1,facet:{c:'avg(d)'}}}"}, 10, [False, False]),
        ({"json.facet": "{a:{type:query,q:'b:1',facet:{c:{query:'d:1'}}}}"}, 10, [False, True]),
        ({"json.facet": "{a:"}, 10, [False, True]),
        ({"facet": "on", "facet.pivot": "a,b"}, 10, [False, True]),
        ({"facet": "on", "facet.field": "a", "f.a.facet.method": "enum"}, 10, [False, True]),
        ({"fq": "{!join from=a to=b}c:1"}, 10, [False, True]),
        ({"fq": "{!join from=a to=b score=none}c:1"}, 10, [False, False]),
        ({"expand": "true"}, 2, [False, True]),
        ({"expand": "false"}, 2, [False, False]),
    ],
)
def test_traffic_that_is_not_modelled_withholds_the_advice_on_its_cache(tmp_path, more, every, withheld):
    caches = caches_of(tmp_path, searches(more, every), SOLR)
    assert [bool(cache["withheld"]) for cache in caches] == withheld
    assert (caches[0]["advised"] == caches[0]["today"]) == withheld[0]


def test_counters_that_agree_restore_it(tmp_path):
    counted = caches_of(tmp_path, searches(COLLATED), SOLR)[0]["today"]["whole_log"]
    results, _ = caches_of(tmp_path, searches(COLLATED), with_counters(counted["lookups"], counted["hits"]))
    assert results["withheld"] is None
    assert results["advised"]["hits"] > results["today"]["hits"]


def test_one_configuration_is_not_advised_for_several_collections(tmp_path):
    lines = (solr_line(now, {"q": f"w{key}"}, ("books", "shop")[now % 2]) for now, key in enumerate(KEYS))
    assert "logs.where.core=books" in caches_of(tmp_path, lines, SOLR)[0]["withheld"]


def test_a_restart_empties_the_caches_but_is_no_commit(tmp_path):
    opening = "o.a.s.c.SolrCore Opening new SolrCore at [/data/shop], dataDir=[/data/shop/data/]\n"
    lines = []
    for now in range(1000):
        if now % 100 == 0:
            registered = solr_line(now, "commit")
            lines += [registered.partition("o.a.s")[0] + opening, registered]
        lines.append(solr_line(now, {"q": f"w{now % 10}"}))
    results, _ = caches_of(tmp_path, lines, SOLR)
    assert (results["today"]["whole_log"]["hits"], results["obstacles"]) == (900, [])


@pytest.mark.parametrize(
    ("location", "reason"),
    [
        ("grpc_pass app;", "No location passes these searches on"),
        ("proxy_pass http://app; auth_basic shop;", "asks every request for credentials"),
        ("proxy_pass http://app; proxy_no_cache $skip;", "cannot follow $skip"),
    ],
)
def test_no_nginx_cache_is_advised_where_it_would_store_nothing(tmp_path, location, reason):
    lines = (access_line(now, f"q=w{key}") for now, key in enumerate(KEYS))
    (cache,) = caches_of(tmp_path, lines, {"nginx.conf": f"server {{ location / {{ {location} }} }}"})
    assert reason in cache["withheld"]
    assert cache["advised"]["settings"] == {}
