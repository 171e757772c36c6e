import json

import pytest

from cachecast.engines.checking import check_counters, contradiction_reason
from cachecast.engines.counters import Reported, read_statistics
from cachecast.errors import InputError

SOLR = {"lookups": 2, "hits": 1, "cumulative_lookups": 100, "cumulative_hits": 30, "ramBytesUsed": 7}
SHARDS = {
    "request_cache": {"memory_size_in_bytes": 7, "hit_count": 30, "miss_count": 70},
    "query_cache": {"hit_count": 9},
}
BOTH = {"primaries": SHARDS, "total": SHARDS}
CORE = {
    "CACHE.searcher.queryResultCache": SOLR,
    "CACHE.searcher.documentCache": SOLR,
    "CACHE.searcher.perSegFilter": SOLR,
}
BEANS = {
    "filterCache": {"stats": {f"CACHE.searcher.filterCache.{name}": count for name, count in SOLR.items()}}
}


@pytest.mark.parametrize(
    ("saved", "expected"),
    [
        (
            {"metrics": {"solr.core.a": CORE, "solr.core.b": CORE}},
            dict.fromkeys(("queryResultCache", "documentCache"), (200, 60, 14)),
        ),
        ({"solr-mbeans": ["CACHE", BEANS]}, {"filterCache": (100, 30, 7)}),
        (
            {"searches": 9, "queryResultCache": {"lookups": 100, "hits": 30}},
            {"queryResultCache": (100, 30, None)},
        ),
        ({"_all": BOTH, "indices": {"shop": BOTH}}, {"": (100, 30, 7)}),
        ({"nodes": {"x": {"indices": SHARDS | {"indices": {"shop": SHARDS}}}}}, {"": (100, 30, 7)}),
        ("# Stats\r\nkeyspace_hits:30\r\nkeyspace_misses:70\r\nused_memory:7\r\n", {"": (100, 30, 7)}),
        ("     30 HIT\n     60 MISS\n     10 EXPIRED\n      5 BYPASS\n", {"": (100, 30, None)}),
        ("HIT: 30\nMISS=70\n", {"": (100, 30, None)}),
        ('1 - - "GET /?q=HIT" 200 9 MISS\n2 - - "GET /?q=a" 200 9 "HIT" 12\n', {"": (2, 1, None)}),
    ],
)
def test_each_engines_statistics_are_read(tmp_path, saved, expected):
    (tmp_path / "saved").write_text(saved if isinstance(saved, str) else json.dumps(saved))
    reported = read_statistics(str(tmp_path / "saved")).reported()
    assert {cache: counts[:3] for cache, counts in reported.items()} == expected


SOLR_JSON = {
    "metrics": {
        "solr.jvm": {"memory.heap.max": 2**30, "memory.pools.G1-Old-Gen.used": 5000},
        "solr.core.shop": {"CACHE.searcher.filterCache": SOLR | {"size": 3}, "SEARCHER.searcher.maxDoc": 900},
    }
}
SOLR_9 = "".join(
    f'solr_metrics_core_cache{{cacheType="filterCache",core="shop",item="{name}"}} {count}.0\n'
    for name, count in (SOLR | {"size": 3}).items()
) + (
    'solr_metrics_core_searcher_documents{core="shop",type="maxDoc"} 900.0\n'
    'solr_metrics_jvm_heap{item="max",memory="heap"} 1.073741824E9\n'
    'solr_metrics_jvm_heap{item="max",memory="non-heap"} -1.0\n'
    'solr_metrics_jvm_memory_pools_bytes{item="used",space="G1-Old-Gen"} 5000.0\n'
)
SOLR_10 = """# TYPE solr_core_indexsearcher_cache_lookups_total counter
solr_core_indexsearcher_cache_lookups_total{core="shop",name="filterCache",result="hit"} 30.0
solr_core_indexsearcher_cache_lookups_total{core="shop",name="filterCache",result="miss"} 70.0
solr_core_indexsearcher_cache_ram_used_bytes{core="shop",name="filterCache"} 7.0
solr_core_indexsearcher_cache_size{core="shop",name="filterCache"} 3.0
solr_core_indexsearcher_index_docs{core="shop"} 900.0
jvm_memory_limit_bytes{jvm_memory_pool_name="G1 Old Gen",jvm_memory_type="heap"} 1.073741824E9
jvm_memory_limit_bytes{jvm_memory_pool_name="Metaspace",jvm_memory_type="non_heap"} 5.0E8
"""


@pytest.mark.parametrize("text", [json.dumps(SOLR_JSON), SOLR_9, SOLR_10])
def test_solrs_statistics_give_its_heap_its_documents_and_its_entries(tmp_path, text):
    (tmp_path / "saved").write_text(text)
    found = read_statistics(str(tmp_path / "saved"))
    assert (found.heap, found.documents) == (2**30, {"shop": 900})
    assert found.reported() == {"filterCache": Reported(100, 30, 7, 3)}


def test_the_heap_is_the_smallest_of_the_nodes_that_answer_searches(tmp_path):
    nodes = {
        name: {"jvm": {"mem": {"heap_max_in_bytes": heap << 30}}, "indices": indices}
        for name, heap, indices in [("master", 1, {}), ("hot", 16, SHARDS), ("warm", 8, SHARDS)]
    }
    (tmp_path / "saved").write_text(json.dumps({"nodes": nodes}))
    assert read_statistics(str(tmp_path / "saved")).heap == 8 << 30


@pytest.mark.parametrize(
    ("text", "cause"), [('{\n"a":', "line 2: this is not whole JSON"), ("{}", "no cache lookup")]
)
def test_statistics_that_say_nothing_are_refused(tmp_path, text, cause):
    (tmp_path / "saved").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_statistics(str(tmp_path / "saved"))


@pytest.mark.parametrize(
    ("lookups", "rate", "period", "agrees"),
    [
        (1000, 0.32, "the test phase", True),
        (1000, 0.33, "the test phase", False),
        (3100, 0.2, "the whole log", True),
        (3100, 0.3, "the whole log", False),
        (10**6, 0.3, None, True),
        (10**6, 0.9, None, False),
    ],
)
def test_counters_are_set_against_the_period_that_they_cover(lookups, rate, period, agrees):
    today = {"requests": 1000, "lookups": 1000, "hits_low": 290, "hits": 300, "hits_high": 310}
    today["whole_log"] = {"requests": 3000, "lookups": 3000, "hits_low": 600, "hits": 600, "hits_high": 600}
    checks = check_counters({"cache": today}, {"": Reported(lookups, int(rate * lookups), None)})
    assert (checks["cache"]["period"], checks["cache"]["agrees"]) == (period, agrees)
    assert bool(contradiction_reason(checks)) == (bool(period) and not agrees)
