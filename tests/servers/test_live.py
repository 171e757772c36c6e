"""The example service, in an environment that has only cachecast_live, in front of a real Solr."""

import json
import re
import subprocess
import sys
from datetime import timedelta
from urllib.parse import parse_qs, urlencode

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.pipeline.registry import RESULT_STAGES
from cachecast.pipeline.settings import RunSettings
from cachecast.study import policies_of
from tests.export.folders import START
from tests.live.bundles import unpack_stored
from tests.running import run_stages
from tests.servers import solr_server
from tests.servers.running import HERE, Client, free_port, serving, until
from tests.sim.traces import make_trace
from tests.studies.live.runs import replays

pytestmark = pytest.mark.engines

CHECKOUT = HERE.parents[1]
CAPACITY = 300


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    subprocess.run([sys.executable, "-m", "venv", venv := tmp_path_factory.mktemp("venv")], check=True)
    install = [
        "install",
        "--quiet",
        "--constraint",
        CHECKOUT / "requirements.lock",
        CHECKOUT / "lib/cachecast_live",
    ]
    subprocess.run([venv / "bin/pip", *install], check=True)
    return [venv / "bin/python", "-I"]


def test_alone_it_runs_every_policy_with_no_spark_and_no_java(python, tmp_path):
    script = """
import importlib.util, pathlib, shutil, sys
from cachecast_live import Cache
print(*filter(importlib.util.find_spec, ["pyspark", "cachecast", "xgboost"]), shutil.which("java"))
for bundle in pathlib.Path(sys.argv[1]).glob("*/"):
    cache = Cache.load(bundle)
    for query in 20 * ["Red shoes.com", "red shoes.com"]:
        cache.get(query, str)
    print(cache.stats()["hits"], cache.stats()["model_errors"])
"""
    shown = subprocess.check_output(
        [*python, "-c", script, unpack_stored(tmp_path)], env={"PATH": "", "HOME": tmp_path}, text=True
    )
    assert shown.splitlines() == ["None", *6 * ["38 0"]]


def test_the_requests_that_reach_solr_are_the_predicted_misses(python, spark, traffic, export, tmp_path):
    queries, start = traffic.queries, len(traffic.queries) - traffic.test_searches
    times = [START + timedelta(minutes=number) for number in range(len(queries))]
    pq.write_table(pa.table({"timestamp": times, "query": queries}), tmp_path / "log.parquet")
    quick = ("studies=result", "result_cache.policies=sdc", f"result_cache.capacities={CAPACITY}")
    # The service gets a day's searches in seconds, so no result may expire in the replay either.
    run_stages(spark, tmp_path / "log.parquet", out := tmp_path / "out", *quick, "engine.ttl=36500d")
    export("live", out, "--to", tmp_path / "bundle", "--measured")
    replay = replays(out)["sdc"]
    hits = policies_of(RESULT_STAGES, RunSettings())["sdc"].replay(
        make_trace(queries, start), CAPACITY, **json.loads(replay["params"])
    )
    predicted = [query for query, hit in zip(queries[start:], hits[start:], strict=True) if not hit]
    assert len(predicted) == replay["requests"] - replay["hits"]

    def received(count):
        def logged():
            lines = re.findall(r"path=/select params=\{(.*?)\}", (tmp_path / "solr.log").read_text())
            return [parse_qs(line)["q"][0] for line in lines]

        until(lambda: len(logged()) >= count)
        return logged()

    with solr_server.started(tmp_path) as solr:
        core, port = solr.filled_core(tmp_path, solr_server.SCENARIOS["plain"], traffic), free_port()
        url = f"http://127.0.0.1:{solr.port}/solr/{core}"
        (home := tmp_path / "service").mkdir()
        with serving(
            [*python, CHECKOUT / "examples/service/service.py", tmp_path / "bundle", url, port], home, port
        ):
            service = Client(port)
            pages = [service.call(f"/search?{urlencode({'q': query})}") for query in queries[start:]]
            assert received(CAPACITY + len(predicted))[CAPACITY:] == predicted
            assert f"cachecast_hits_total {replay['hits']}\n" in service.send("/metrics")[1].decode()

            assert service.send("/commit", method="POST")[0].status == 200
            service.call(f"/search?{urlencode({'q': queries[-1]})}")
            assert received(CAPACITY + len(predicted) + 1)[-1] == queries[-1]
            export("live", out, "--to", tmp_path / "bundle")
            assert service.send("/reload", method="POST")[0].status == 200
            assert len(received(2 * CAPACITY + len(predicted))) == 2 * CAPACITY + len(predicted)
        for query, page in zip(queries[start::20], pages[::20], strict=True):
            direct = Client(solr.port).call(f"/solr/{core}/select?{urlencode({'q': query})}")
            assert page["response"] == direct["response"]
