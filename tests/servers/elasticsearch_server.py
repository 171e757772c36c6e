"""Record a real Elasticsearch, with the slow log that it ships."""

import json
import os
import random
import shutil
import signal
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from tests.servers import elasticsearch_clients as clients
from tests.servers.running import INSTALLED, LOOPBACK, Client, Counted, Recording, free_port, serving

FIELDS = {"title": "text", "added": "date", "price": "long"}
FIELDS |= dict.fromkeys(("brand", "colour", "buyer", "tenant"), "keyword")
CONFIG = "cluster.name: shop\nnode.name: node-1\ndiscovery.type: single-node\n"
TODAY = "indices.requests.cache.size: 0.1%\n"
"""Every scenario has this setting, so that one node serves them all."""
HEAP = "-Xms512m\n-Xmx512m\n"
_QUICK_START = "-XX:TieredStopAtLevel=1\n-XX:-UseG1GC\n-XX:+UseSerialGC\n-Xlog:disable\n"
_SWITCHED_OFF = ("xpack.security", "telemetry.tracing", "telemetry.metrics")


@dataclass(frozen=True)
class Scenario:
    requests: object
    shards: int = 1
    documents: int = 3000
    """The query cache takes only segments of 10,000 documents."""
    clients: int = 1
    is_split_by_time: bool = False
    has_query_log: bool = False
    """8.19 has no query log, so the client writes one, with the fields that Elastic gives for 9.4."""


LOOPS = ("counts", "dashboards", "shop")
SCENARIOS = {
    "counts": Scenario(clients.counts),
    "clocks": Scenario(clients.clocks),
    "dashboards": Scenario(clients.dashboards, documents=8000, clients=4, is_split_by_time=True),
    "shop": Scenario(clients.shop, shards=2, documents=24_000, clients=2),
    "pages": Scenario(clients.cached_pages, documents=12_000),
    "tenants": Scenario(clients.tenants),
    "query_log": Scenario(clients.tenants, shards=2, has_query_log=True),
}


class Node(ExitStack):
    """A node that starts when it is first needed, and starts again only for other settings."""

    config = None

    def record(self, folder, scenario, traffic, pasted=None):
        if self.config != (config := CONFIG + (pasted or TODAY)):
            self.close()
            self._start(config)
        (folder / "config").mkdir()
        (folder / "config/elasticsearch.yml").write_text(config)
        (folder / "config/jvm.options").write_text(HEAP)
        client, slow_log = Client(self.port), self.home / "logs/shop_index_search_slowlog.json"
        indices = _fill(client, scenario, traffic)
        start, queries = slow_log.stat().st_size, []
        requests = traffic.requests(scenario.requests)
        test = len(requests) * 7 // 10
        queries += self._send(requests[:test], scenario.clients)
        before = _counters(client, folder)
        queries += self._send(requests[test:], scenario.clients)
        counted = _counters(client, folder).since(before)
        client.call(f"/{','.join(indices)}", method="DELETE")

        log = folder / "search.json"
        log.write_bytes(
            "".join(queries).encode() if scenario.has_query_log else slow_log.read_bytes()[start:]
        )
        settings = [
            f"engine.config={folder}/config/elasticsearch.yml",
            f"engine.counters={folder}/stats.json",
        ]
        return Recording(log, settings, {"request_cache": counted})

    def _start(self, config):
        """Elasticsearch refuses to run as root, and no other user can enter pytest's folders. So it runs
        from a copy in a folder of its own."""
        self.home, self.port = Path(self.enter_context(tempfile.TemporaryDirectory())), free_port()
        shutil.copytree(INSTALLED / "elasticsearch", self.home, dirs_exist_ok=True)
        network = f"network.host: {LOOPBACK}\nhttp.port: {self.port}\ntransport.port: 0\n"
        off = "".join(f"{name}.enabled: false\n" for name in _SWITCHED_OFF)
        off += "cluster.routing.allocation.disk.threshold_enabled: false\n"
        (self.home / "config/elasticsearch.yml").write_text(network + off + config)
        (self.home / "config/jvm.options.d/test.options").write_text(HEAP + _QUICK_START)
        (self.home / "tmp").mkdir()
        java_home = Path(shutil.which("java")).resolve().parents[1]
        command = ["env", f"ES_JAVA_HOME={java_home}", f"HOME={self.home}", f"ES_TMPDIR={self.home}/tmp"]
        command += ["bin/elasticsearch", "--pidfile", self.home / "pid"]
        if os.getuid() == 0:
            for path in (self.home, *self.home.rglob("*")):
                shutil.chown(path, "nobody")
            command = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups", *command]
        self.enter_context(serving(command, self.home, self.port))
        # The command is only a launcher, which starts the node as a second process.
        self.callback(os.kill, int((self.home / "pid").read_text()), signal.SIGKILL)
        Client(self.port).call("/_cluster/health?wait_for_status=green")
        self.config = config

    def _send(self, requests, threads):
        """Send the requests from several clients at once, and return them as the lines of a query log."""
        own = threading.local()

        def send(request):
            own.client = getattr(own, "client", None) or Client(self.port)
            return _query_log_line(*request, own.client.call(*request))

        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(send, requests))


def _query_log_line(path, body, response):
    total = response.get("hits", {}).get("total", {})
    fields = {"type": "dsl", "indices": path.split("/")[1].split(","), "query": json.dumps(body)}
    fields |= {"took_millis": response.get("took"), "shards.successful": response["_shards"]["successful"]}
    fields |= {
        "dsl.total_count": total.get("value"),
        "dsl.total_count_partial": total.get("relation") == "gte",
    }
    line = {"@timestamp": datetime.now(UTC).isoformat(timespec="milliseconds"), "event.outcome": "success"}
    line |= {f"elasticsearch.querylog.{name}": value for name, value in fields.items()}
    return json.dumps(line | {"elasticsearch.node.name": "node-1"}) + "\n"


def _counters(client, folder):
    """The other parts of the statistics describe the machine."""
    statistics = client.call("/_nodes/stats?filter_path=nodes.*.indices,nodes.*.jvm.mem.heap_max_in_bytes")
    (folder / "stats.json").write_text(json.dumps(statistics))
    (node,) = statistics["nodes"].values()
    cache = node["indices"]["request_cache"]
    return Counted(
        cache["hit_count"] + cache["miss_count"], cache["hit_count"], cache["memory_size_in_bytes"]
    )


def _fill(client, scenario, traffic):
    """Index the documents of the last 60 days. Split by time, the last five days have their own index."""
    settings = {"number_of_shards": scenario.shards, "number_of_replicas": 0, "refresh_interval": -1}
    settings["search.slowlog.threshold.query.trace"] = "0ms"
    mappings = {"properties": {name: {"type": kind} for name, kind in FIELDS.items()}}
    indices = ["shop-new", "shop-old"] if scenario.is_split_by_time else ["shop"]
    for index in indices:
        client.call(f"/{index}", {"settings": settings, "mappings": mappings}, "PUT")
    chance, now, lines = random.Random(traffic.seed), time.time(), []
    for number in range(scenario.documents):
        days = 60 * chance.random() ** 2
        document = traffic.document(number) | {
            "added": int(1000 * (now - days * 86_400)),
            "colour": chance.choice(clients.COLOURS),
            "buyer": f"buyer-{chance.randrange(5000)}",
            "tenant": clients.tenant(chance),
        }
        lines += [{"index": {"_index": indices[-(days > 5)], "_id": number}}, document]
    bulk = "".join(f"{json.dumps(line)}\n" for line in lines).encode()
    assert not client.call("/_bulk?refresh=true&filter_path=errors", bulk)["errors"]
    client.call(f"/{','.join(indices)}/_flush", method="POST")
    aliases = (
        {"add": {"index": indices[0], "alias": name, "filter": {"term": {"tenant": name}}}}
        for name in clients.TENANTS
    )
    client.call("/_aliases", {"actions": list(aliases)})
    return indices
