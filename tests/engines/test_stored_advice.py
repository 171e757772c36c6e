"""Runs from before the heap, credentials and TTLs were checked must not export unsafe lines."""

import json

import pytest
from deltalake import DeltaTable

from tests.export import folders


@pytest.mark.parametrize(
    ("engine", "today", "advised", "wanted", "unwanted"),
    [
        ("solr", {"size": 512}, {"size": 2400}, '<filterCache size="512"/>', "2400"),
        ("redis", {}, {"maxmemory": "9mb", "maxmemory-policy": "allkeys-lru"}, "EX 600", "allkeys"),
        ("nginx", {}, {"proxy_cache_path": "/c"}, "proxy_no_cache $http_authorization", "They hit"),
    ],
)
def test_the_stored_advice_of_an_earlier_release_is_exported_safely(
    tmp_path, export, engine, today, advised, wanted, unwanted
):
    folders.write_log(tmp_path, ["a"])
    folders.finish_run(tmp_path, 1)
    runs = DeltaTable(tmp_path / "tables/runs")
    runs.update(new_values={"settings": json.dumps({"engine": {"config": "/etc/engine"}})})
    cache = {"run_id": "one", "engine": engine, "cache": "filterCache" if engine == "solr" else "search"}
    rows = [
        cache | {"settings": json.dumps(each), "is_current": each is today, "is_recommended": each is advised}
        for each in (today, advised)
    ]
    folders.write_table(tmp_path, "engine_caches", rows)
    text = export(engine, tmp_path)[0]
    assert (wanted in text, unwanted in text, "Run again." in text) == (True, False, True)
