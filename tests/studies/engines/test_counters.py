import json

import pytest

from cachecast.errors import InputError
from cachecast.studies.engines.counters import Reported, compared, read_counters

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
        ({"metrics": {"solr.core.a": CORE, "solr.core.b": CORE}}, {"queryResultCache": (200, 60, 14)}),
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
    assert read_counters(str(tmp_path / "saved")) == expected


@pytest.mark.parametrize(
    ("text", "cause"), [('{\n"a":', "line 2: this is not whole JSON"), ("{}", "no cache lookup")]
)
def test_statistics_that_say_nothing_are_refused(tmp_path, text, cause):
    (tmp_path / "saved").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_counters(str(tmp_path / "saved"))


@pytest.mark.parametrize(
    ("lookups", "rate", "period", "agrees"),
    [
        (1000, 0.32, "the test phase", True),
        (1000, 0.33, "the test phase", False),
        (3100, 0.2, "the whole log", True),
        (3100, 0.3, "the whole log", False),
        (10**6, 0.3, None, True),
    ],
)
def test_counters_are_set_against_the_period_that_they_cover(lookups, rate, period, agrees):
    today = {"requests": 1000, "lookups": 1000, "hits_low": 290, "hits": 300, "hits_high": 310}
    today["whole_log"] = {"lookups": 3000, "hits_low": 600, "hits": 600, "hits_high": 600}
    check = compared(today, Reported(lookups, int(rate * lookups), None))
    assert (check["period"], check["agrees"]) == (period, agrees)
