"""A Solr with 3 million documents and a heap of 480 MB must survive the advice."""

import json
import random
import shutil
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode
from xml.etree import ElementTree

import pytest

from tests.running import read_table, run_stages
from tests.servers import solr_server
from tests.servers.running import HERE, INSTALLED, Client, until

pytestmark = pytest.mark.engines

DOCUMENTS = 3_000_000
JVM = ("-Xmx480m", "-XX:-UseSerialGC", "-XX:+UseG1GC", "-XX:+ExitOnOutOfMemoryError")
QUICK = ("studies=result", "result_cache.policies=lru", "result_cache.capacities=100")
TODAY = solr_server.CONFIG.format(**solr_server.USUAL | {"filters": 'size="512" autowarmCount="0"'})
TODAY = TODAY.replace("<updateLog/>", "")
CACHE = "CACHE.searcher.filterCache"


def readers(user):
    return f"group_s:({' '.join(f'g{group}' for group in sorted(random.Random(user).sample(range(40), 3)))})"


def secured(query, chance):
    return [{"q": query, "mm": "100%", "rows": 0, "fq": readers(int(3000 * chance.random() ** 2))}]


@pytest.fixture(scope="module")
def home(tmp_path_factory, traffic):
    home = tmp_path_factory.mktemp("large")
    (conf := home / "shop/conf").mkdir(parents=True)
    (home / "shop/core.properties").write_text("name=shop\n")
    shutil.copy(HERE / "solr/stopwords.txt", conf)
    (conf / "elevate.xml").write_text("<elevate/>")
    group = '<field name="group_s" type="string" docValues="false" stored="false"/></schema>'
    (conf / "schema.xml").write_text((HERE / "solr/schema.xml").read_text().replace("</schema>", group))
    (home / "titles").write_text("\n".join(traffic.queries))
    arguments = [HERE / "solr/LargeIndex.java", home / "shop/data/index", str(DOCUMENTS), home / "titles"]
    subprocess.run(["java", "-cp", f"{INSTALLED}/solr/*", *arguments], check=True, capture_output=True)
    return home


@contextmanager
def serving(home, config):
    (home / "shop/conf/solrconfig.xml").write_text(config)
    with solr_server.started(home, jvm=JVM) as solr:
        client = Client(solr.port)
        until(lambda: "index" in client.call("/solr/admin/cores")["status"].get("shop", ()))
        yield client


def search(client, requests):
    for request in requests:
        client.call(f"/solr/shop/select?{urlencode(request)}")


def filter_cache(client):
    return client.call(f"/solr/admin/metrics?prefix={CACHE}")["metrics"]["solr.core.shop"][CACHE]


@pytest.fixture(scope="module")
def recording(home, traffic, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    with serving(home, TODAY) as client:
        search(client, traffic.requests(secured))
        (folder / "stats.json").write_bytes(client.send("/solr/admin/metrics")[1])
    shutil.copy(home / "solr.log", folder)
    shutil.copytree(home / "shop/conf", folder / "conf")
    return folder


def advice(recording, out, export, *settings):
    """The filterCache's rows for today and for the advice, the headline, and the configuration as pasted."""
    config = f"engine.config={recording}/conf/solrconfig.xml"
    run_stages(None, recording / "solr.log", out, *QUICK, config, *settings)
    rows = [row for row in read_table(out, "engine_caches") if row["cache"] == "filterCache"]
    today, advised = (next(row for row in rows if row[flag]) for flag in ("is_current", "is_recommended"))
    headline = json.loads((out / "summary.json").read_text())["recommendation"]["headline"]
    return today, advised, headline, solr_server.with_pasted(TODAY, export("solr", out)[0])


def flood(client, traffic):
    """More filters than the heap could hold, with a commit whenever the cache is full."""
    for start in range(0, 2400, 800):
        users = range(10**6 + start, 10**6 + start + 800)
        search(client, ({"q": traffic.queries[0], "rows": 0, "fq": readers(user)} for user in users))
        client.call("/solr/shop/update?softCommit=true", [{"id": f"new{start}"}])


def test_with_statistics_it_bounds_the_cache_and_predicts_its_bytes(
    home, recording, traffic, export, tmp_path
):
    today, advised, headline, config = advice(
        recording, tmp_path, export, f"engine.counters={recording}/stats.json"
    )
    reported = json.loads((recording / "stats.json").read_text())["metrics"]["solr.core.shop"][CACHE]
    assert today["memory_bytes"] == pytest.approx(reported["ramBytesUsed"], rel=0.3)
    assert headline.startswith("Today's caches can outgrow the heap of 503 MB: filterCache can reach")

    requests = traffic.requests(secured)
    with serving(home, config) as client:
        search(client, requests[: -traffic.test_searches])
        before = filter_cache(client)
        search(client, requests[-traffic.test_searches :])
        after = filter_cache(client)
        flood(client, traffic)
    hits = after["cumulative_hits"] - before["cumulative_hits"]
    assert advised["memory_bytes"] == pytest.approx(after["ramBytesUsed"], rel=0.3)
    assert hits >= advised["hits"] - 0.015 * traffic.test_searches


def test_without_statistics_it_leaves_the_cache_and_quotes_no_bytes(
    home, recording, traffic, export, tmp_path
):
    today, advised, _, config = advice(recording, tmp_path, export)
    assert (today["memory_bytes"], advised["full_bytes"]) == (None, None)
    assert ElementTree.fromstring(config).find("query/filterCache").attrib == {
        "size": "512",
        "autowarmCount": "0",
    }
    with serving(home, config) as client:
        search(client, traffic.requests(secured)[:3000])
        flood(client, traffic)
        assert filter_cache(client)["cumulative_evictions"] > 0
