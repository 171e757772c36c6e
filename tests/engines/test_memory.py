"""Memory is known, or it is not spent."""

import json

import pytest

from cachecast.engines.elasticsearch.config import SIZE
from cachecast.engines.redis.config import in_bytes
from cachecast.engines.solr.heap import Node
from cachecast.errors import InputError
from tests.engines.local import Run, caches_of, configured, written
from tests.engines.logs import slow_line, solr_line
from tests.sim.traces import skewed_keys

MIB = 1 << 20
KEYS = skewed_keys(1, 9000, 30_000)
SOLR = '<config><query><queryResultCache size="64"/><filterCache size="{}"/></query></config>'
PER_USER = [solr_line(now, {"q": f"w{now}", "fq": f"user:u{key}"}, hits=119) for now, key in enumerate(KEYS)]
COUNTS = [
    slow_line(now, {"size": 0, "query": {"match": {"title": f"w{key}"}}}) for now, key in enumerate(KEYS)
]
SEARCHES = ["timestamp,query\n", *(f"{1_773_230_400 + now},w{key}\n" for now, key in enumerate(KEYS))]


def solr_statistics(documents, heap, cores=("shop",)):
    each = {f"solr.core.{core}": {"SEARCHER.searcher.maxDoc": documents} for core in cores}
    return json.dumps({"metrics": {"solr.jvm": {"memory.heap.max": heap}, **each}})


@pytest.mark.parametrize(
    ("files", "overrides", "mebibytes"),
    [
        ({"solrconfig.xml": "<config/>"}, (), None),
        ({"solrconfig.xml": "<config/>"}, ("engine.heap=480m",), 480),
        ({"solrconfig.xml": "<config/>", "solr.in.sh": '#SOLR_HEAP="512m"\n'}, (), None),
        ({"c/conf/solrconfig.xml": "<config/>", "solr.in.sh": 'SOLR_HEAP="2g"\r\n'}, (), 2048),
        ({"solrconfig.xml": "<config/>", "solr.in.sh": 'SOLR_JAVA_MEM="-Xms1g -Xmx3g"'}, (), 3072),
        ({"elasticsearch.yml": "", "jvm.options": "## -Xmx4g\n"}, (), None),
        ({"opensearch.yml": "", "jvm.options": "-Xmx1g", "jvm.options.d/a.options": "-Xmx16g"}, (), 16384),
        ({"opensearch.yml": "", "jvm.options": "-Xmx1g"}, ("engine.heap=2GiB",), 2048),
    ],
)
def test_the_heap_is_read_and_never_guessed(tmp_path, files, overrides, mebibytes):
    assert configured(written(tmp_path, files), *overrides).heap == (mebibytes and mebibytes * MIB)


def test_a_heap_without_its_unit_is_refused():
    with pytest.raises(InputError, match="Give its unit"):
        configured("engine.heap=512")


@pytest.mark.parametrize(("array_bytes", "waste"), [(100, 1), (375_000, 1.4), (625_000, 1.68), (MIB + 1, 2)])
def test_a_large_array_takes_whole_regions(array_bytes, waste):
    assert Node(512 * MIB).waste(array_bytes) == pytest.approx(waste, abs=0.01)


@pytest.mark.parametrize("overrides", [(), ("engine.heap=8g",), ("engine.memory=4GB",)])
def test_the_largest_result_never_raises_the_filter_cache(tmp_path, overrides):
    results, filters = caches_of(tmp_path, PER_USER[:1000], {"solrconfig.xml": SOLR.format(64)}, *overrides)
    assert filters["advised"]["settings"]["size"] == 64
    assert not filters["today"]["knows_bytes"]
    assert "admin/metrics" in results["missing"]["command"]


def test_with_no_known_heap_a_cache_grows_little_and_is_bounded_in_bytes(tmp_path):
    lines = (solr_line(now, {"q": f"w{now % 1000} {'long ' * 30}"}) for now in range(3000))
    results, _ = caches_of(tmp_path, lines, {"solrconfig.xml": SOLR.format(64)})
    assert "size" not in results["advised"]["settings"]
    assert results["advised"]["full_bytes"] <= results["today"]["full_bytes"] + 16 * MIB


@pytest.mark.parametrize("cores", [["shop"], ["shop", "b", "c", "d"]])
def test_advised_caches_leave_room_for_two_searchers_on_every_core(tmp_path, cores):
    files = {"solrconfig.xml": SOLR.format(16), "stats": solr_statistics(5_000_000, 2048 * MIB, cores)}
    _, filters = caches_of(tmp_path, PER_USER[:3000], files, "engine.memory=100GB")
    sets = filters["advised"]["settings"]["maxRamMB"] * MIB / 625_000
    # Each set takes a whole region of 1 MiB.
    assert 16 < sets <= 0.4 * 2048 / 2 / len(cores)


def test_caches_that_can_outgrow_the_heap_are_bounded_first_at_the_cost_of_hits(tmp_path, export):
    files = {"solrconfig.xml": SOLR.format(2400), "stats": solr_statistics(5_000_000, 512 * MIB)}
    run = Run(None, tmp_path, PER_USER, written(tmp_path, files), f"engine.counters={tmp_path}/stats")
    today, advised = (run.flagged(flag)["filterCache"] for flag in ("is_current", "is_recommended"))
    assert run.said.startswith("Today's caches can outgrow the heap of 537 MB: filterCache can reach 1.5 GB")
    assert today["full_bytes"] == pytest.approx(2400 * 625_000, rel=0.05)
    assert advised["hits"] < today["hits"]
    assert advised["full_bytes"] // 625_000 <= 0.4 * 512 / 2
    xml = export("solr", run.out)[0]
    assert f'<filterCache maxRamMB="{json.loads(advised["settings"])["maxRamMB"]}"/>' in xml
    assert "<!-- Warning: Today's caches can outgrow the heap" in xml


def test_the_bound_is_advised_where_all_other_advice_is_withheld(tmp_path, export):
    files = {"solrconfig.xml": SOLR.format(2400), "stats": solr_statistics(5_000_000, 512 * MIB)}
    run = Run(None, tmp_path, PER_USER[:500], written(tmp_path, files), f"engine.counters={tmp_path}/stats")
    assert run.said.startswith("Today's caches can outgrow the heap")
    assert "No advice beyond that" in run.said
    assert "<filterCache maxRamMB=" in export("solr", run.out)[0]


def test_bytes_are_those_of_the_statistics(tmp_path):
    saved = {"lookups": 1000, "hits": 0, "size": 64, "ramBytesUsed": 64 * 300_000}
    files = {"solrconfig.xml": SOLR.format(64), "stats": json.dumps({"filterCache": saved})}
    _, filters = caches_of(tmp_path, PER_USER[:1000], files)
    assert filters["today"]["memory_bytes"] == pytest.approx(saved["ramBytesUsed"], rel=0.1)


@pytest.mark.parametrize(
    ("today", "overrides", "advised"),
    [("1%", (), "1%"), ("1%", ("engine.heap=16g",), "1%"), ("200mb", (), "200mb"), ("80%", (), "20%")],
)
def test_a_request_cache_shrinks_only_to_protect_the_heap(tmp_path, today, overrides, advised):
    (cache,) = caches_of(tmp_path, COUNTS, {"elasticsearch.yml": f"{SIZE}: {today}"}, *overrides)
    assert cache["advised"]["settings"][SIZE] == advised
    assert (cache["missing"] is None, cache["risk"] is None) == (bool(overrides), today == advised)


def test_a_share_of_a_known_heap_is_raised_as_a_share(tmp_path):
    (cache,) = caches_of(tmp_path, COUNTS, {"elasticsearch.yml": f"{SIZE}: 0.01%"}, "engine.heap=1g")
    assert 0.01 < float(cache["advised"]["settings"][SIZE].removesuffix("%")) <= 5


@pytest.mark.parametrize("size", ["2mb", "2gb"])
def test_an_assumed_page_size_changes_no_maxmemory(tmp_path, size):
    (cache,) = caches_of(tmp_path, SEARCHES, {"redis.conf": f"maxmemory {size}"})
    assert cache["advised"]["settings"]["maxmemory"] == size
    assert cache["missing"]["command"] == "redis-cli INFO > stats.txt"


def test_redis_grows_by_the_pages_that_its_statistics_show_within_its_machine(tmp_path):
    info = f"used_memory:21000000\ntotal_system_memory:{200 * MIB}\ndb0:keys=100,expires=100\n"
    files = {"redis.conf": "maxmemory 20mb\nmaxmemory-policy volatile-lru", "stats": info}
    (cache,) = caches_of(tmp_path, SEARCHES, files, "engine.ttl=1d")
    assert cache["today"]["entries"] == pytest.approx(100, abs=2)
    assert 20 * MIB < in_bytes(cache["advised"]["settings"]["maxmemory"]) <= 80 * MIB
