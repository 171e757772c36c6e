"""Record a real OpenSearch."""

import json
import time
from dataclasses import dataclass

from tests.servers.running import Client, Counted, Recording, counted_in_test_phase, free_port, java, serving
from tests.servers.traffic import brand, pages

FIELDS = {"title": "text", "brand": "keyword", "price": "long", "added": "date"}


def counts(query, chance):
    return [{"size": 0, "query": {"match": {"title": query}}}]


def facets(query, chance):
    filters = [{"term": {"brand": brand(chance)}}] * (chance.random() < 0.2)
    filters += [{"range": {"added": {"lte": "now"}}}] * (chance.random() < 0.2)
    aggregations = {"brands": {"terms": {"field": "brand"}}, "cheapest": {"min": {"field": "price"}}}
    matching = {"bool": {"must": {"match": {"title": query}}, "filter": filters}}
    return [{"size": 0, "query": matching, "aggs": aggregations}]


def results(query, chance):
    search = {"query": {"match": {"title": query}}, "_source": False}
    counted = counts(query, chance) * (chance.random() < 0.2)
    return [*counted, *(search | {"from": 10 * page} for page in pages(chance))]


@dataclass(frozen=True)
class Scenario:
    requests: object
    config: str = ""
    shards: int = 1
    refresh_seconds: int | None = None
    per_second: int | None = None


LOOPS = ("pages",)
SCENARIOS = {
    "counts": Scenario(counts, "indices.requests.cache.size: 200kb\n"),
    "facets": Scenario(facets, "indices:\n  requests.cache.size: 0.1%\n", shards=2),
    "pages": Scenario(results),
    "refreshes": Scenario(counts, "indices.requests.cache.expire: 2s\n", refresh_seconds=4, per_second=500),
}


def record(folder, scenario, traffic, pasted=None):
    (config := folder / "config").mkdir()
    (config / "opensearch.yml").write_text(pasted or scenario.config)
    (config / "jvm.options").write_text("-Xms1g\n-Xmx1g\n")
    port, log = free_port(), folder / "slow.log"
    with serving(
        [*java("opensearch", f"-Dslow.log={log}", "-XX:TieredStopAtLevel=1"), folder, port], folder, port
    ):
        client = Client(port)
        _fill(client, scenario.shards, traffic)
        period = None

        def send(number, request):
            nonlocal period
            if scenario.refresh_seconds and period != (period := time.time() // scenario.refresh_seconds):
                client.call("/shop/_doc?refresh=true", traffic.document(-number - 1))
            client.call("/shop/_search", request)

        def counters():
            statistics = client.call("/_stats/request_cache")
            (folder / "counters.json").write_text(json.dumps(statistics))
            cache = statistics["_all"]["total"]["request_cache"]
            lookups = cache["hit_count"] + cache["miss_count"]
            return {"request_cache": Counted(lookups, cache["hit_count"], cache["memory_size_in_bytes"])}

        requests = traffic.requests(scenario.requests)
        counted = counted_in_test_phase(requests, send, counters, scenario.per_second)
    settings = [f"engine.config={config}/opensearch.yml", f"engine.counters={folder}/counters.json"]
    settings += [f"engine.flush_every={scenario.refresh_seconds}s"] * bool(scenario.refresh_seconds)
    return Recording(log, settings, counted)


def _fill(client, shards, traffic):
    client.call("/_cluster/health?wait_for_status=green")
    settings = {"number_of_shards": shards, "number_of_replicas": 0, "refresh_interval": -1}
    settings["search.slowlog.threshold.query.trace"] = "0ms"
    mappings = {"properties": {name: {"type": kind} for name, kind in FIELDS.items()}}
    client.call("/shop", {"settings": settings, "mappings": mappings}, "PUT")
    lines = "".join(f'{{"index":{{}}}}\n{json.dumps(document)}\n' for document in traffic.documents())
    assert not client.call("/shop/_bulk?refresh=true", lines.encode())["errors"]
    client.call("/shop/_flush", method="POST")
