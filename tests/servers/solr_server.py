"""Record a real Solr, as one core or as two shards."""

import io
import random
import shutil
import zipfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlencode
from xml.etree import ElementTree

from tests.servers.running import (
    HERE,
    Client,
    Counted,
    Recording,
    counted_in_test_phase,
    free_port,
    java,
    serving,
    until,
)
from tests.servers.traffic import brand, pages

CACHES = ("queryResultCache", "filterCache")
CONFIG = """<config>
  <luceneMatchVersion>9.12</luceneMatchVersion>
  <schemaFactory class="ClassicIndexSchemaFactory"/>
  <directoryFactory name="DirectoryFactory" class="solr.NRTCachingDirectoryFactory"/>
  <updateHandler class="solr.DirectUpdateHandler2">
    <updateLog/>
  </updateHandler>
  <query>
    <filterCache {filters}/>
    <queryResultCache {results}/>
    <queryResultWindowSize>{window}</queryResultWindowSize>
    <queryResultMaxDocsCached>200</queryResultMaxDocsCached>
  </query>
  <requestHandler name="/select" class="solr.SearchHandler">
    <lst name="defaults">
      <str name="defType">edismax</str>
      <str name="qf">{fields}</str>
      <int name="rows">10</int>
    </lst>
  </requestHandler>
</config>
"""
CLOUD = """<solr><solrcloud>
  <str name="host">127.0.0.1</str><int name="hostPort">{port}</int><str name="hostContext">solr</str>
  <str name="zkHost">${{zkHost}}</str>
</solrcloud></solr>"""


def plain(query, chance):
    return [{"q": query}]


def paged(query, chance):
    return [{"q": query, "start": 10 * page} for page in pages(chance)]


def filtered(query, chance):
    filters = [f"brand:{brand(chance)}"] if chance.random() < 0.5 else []
    return [{"q": query, "fq": filters + (["price:[0 TO 50]"] if chance.random() < 0.2 else [])}]


def dated(query, chance):
    return [{"q": query, "fq": "added:[* TO NOW]" if chance.random() < 0.4 else "added:[* TO NOW/DAY]"}]


def uncached(query, chance):
    cursor = {"q": query, "sort": "score desc,id asc", "cursorMark": "*"}
    refused = {"q": "{!edismax cache=false v=$text}", "defType": "lucene", "text": query}
    return [chance.choice([{"q": query}, cursor, refused])]


def browsed(query, chance):
    (request,) = filtered(query, chance)
    return [request | {"start": 10 * page} for page in pages(chance)]


def spelled(query, chance):
    words = query.split()
    forms = [
        query,
        query.title(),
        f"the {query}",
        query.replace("e", "é"),
        " ".join(words[::-1]),
        f"{query}s",
    ]
    return [{"q": chance.choice(forms)}]


def faceted(query, chance):
    field = chance.choice(["brand", "{!ex=b}brand"])
    facets = {"facet": "true", "facet.field": field, "facet.query": "price:[0 TO 9]"}
    tagged = f"{{!tag=b}}brand:{brand(chance)}"
    kinds = [
        {"q": query, "rows": 0},
        {"q": query, "fl": "id,score"},
        {"q": query, "fq": tagged, **facets},
        {"q": query, "sort": "price asc", "fq": [f"-brand:{brand(chance)}", "{!cache=false}price:[5 TO *]"]},
        {"q": "*:*", "defType": "lucene", "fq": tagged, "rows": chance.choice([0, 10, 300])},
    ]
    return [chance.choice(kinds)]


@dataclass(frozen=True)
class Scenario:
    requests: object = plain
    config: dict = field(default_factory=dict)
    commits: int = 0
    """For each 20,000 searches."""
    shards: int = 1
    per_second: int | None = None


USUAL = {
    "results": 'size="512" autowarmCount="0"',
    "filters": 'size="64" autowarmCount="0"',
    "window": 20,
    "fields": "title",
}
WARMED = {"results": 'size="${results.size:512}" autowarmCount="64"'}
LOOPS = ("filters", "plain", "paging", "two-shards")
SCENARIOS = {
    "plain": Scenario(),
    "paging": Scenario(paged, {"window": 30}),
    "filters": Scenario(filtered),
    "date-math": Scenario(dated),
    "uncached": Scenario(uncached),
    "commits": Scenario(commits=150),
    "commits-autowarm": Scenario(config=WARMED, commits=150),
    "analysed": Scenario(spelled, {"fields": "title_en", "results": 'maxRamMB="2"'}),
    "facets": Scenario(faceted, WARMED | {"filters": 'size="256" autowarmCount="25%"'}, commits=20),
    "idle": Scenario(config={"results": 'size="4096" initialSize="64" maxIdleTime="3"'}, per_second=800),
    "two-shards": Scenario(browsed, WARMED, commits=20, shards=2),
}


class Solr:
    def __init__(self, home, port):
        self.home, self.port, self.recordings = home, port, 0

    def filled_core(self, folder, scenario, traffic, pasted=None):
        """Each use has a core or a collection of its own, so that one JVM serves them all."""
        self.recordings += 1
        self.client, name = Client(self.port), f"shop{self.recordings}"
        config = CONFIG.format(**USUAL | scenario.config)
        (conf := folder / "conf").mkdir()
        (conf / "solrconfig.xml").write_text(with_pasted(config, pasted) if pasted else config)
        for file in ("schema.xml", "stopwords.txt"):
            shutil.copy(HERE / "solr" / file, conf)
        self._create(name, conf, scenario.shards)
        self.client.call(f"/solr/{name}/update?commit=true", traffic.documents())
        return name

    def record(self, folder, scenario, traffic, pasted=None):
        logged = (self.home / "solr.log").stat().st_size
        name = self.filled_core(folder, scenario, traffic, pasted)
        requests = traffic.requests(scenario.requests)
        commits = _commits(len(requests), scenario.commits, random.Random(traffic.seed))

        def send(number, request):
            if number in commits:
                self.client.call(f"/solr/{name}/update?softCommit=true", [traffic.document(-number - 1)])
            self.client.call(f"/solr/{name}/select?{urlencode(request, doseq=True)}")

        counted = counted_in_test_phase(requests, send, lambda: self._counters(name), scenario.per_second)
        (folder / "counters.json").write_bytes(self.client.send(self._metrics(name) + self._sizes(name))[1])
        with (self.home / "solr.log").open("rb") as log:
            log.seek(logged)
            (folder / "solr.log").write_bytes(log.read())
        settings = [f"engine.config={folder}/conf/solrconfig.xml", f"engine.counters={folder}/counters.json"]
        return Recording(folder / "solr.log", settings, counted)

    def _create(self, name, conf, shards):
        if shards == 1:
            shutil.copytree(conf, self.home / name / "conf")
            self.client.call(f"/solr/admin/cores?action=CREATE&name={name}")
            return
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for file in conf.iterdir():
                archive.write(file, file.name)
        upload = f"/solr/admin/configs?action=UPLOAD&name={name}"
        self.client.call(upload, packed.getvalue(), kind="application/octet-stream")
        options = f"name={name}&collection.configName={name}&numShards={shards}"
        self.client.call(f"/solr/admin/collections?action=CREATE&{options}")

    def _metrics(self, name):
        return (
            f"/solr/admin/metrics?expr=solr%5C.core%5C.{name}(%5C..*)?:CACHE%5C.searcher%5C.(query|filter).*"
        )

    def _sizes(self, name):
        expressions = (
            rf"solr\.core\.{name}(\..*)?:SEARCHER\.searcher\.maxDoc",
            r"solr\.jvm:memory\.heap\.max",
        )
        return "&" + urlencode({"expr": expressions}, doseq=True)

    def _counters(self, name):
        cores = self.client.call(self._metrics(name))["metrics"].values()
        names = ("cumulative_lookups", "cumulative_hits", "ramBytesUsed")
        return {
            cache: Counted(*(sum(core[f"CACHE.searcher.{cache}"][name] for core in cores) for name in names))
            for cache in CACHES
        }


@contextmanager
def started(home, cloud=False, jvm=()):
    port = free_port()
    (home / "solr.xml").write_text(CLOUD.format(port=port) if cloud else "<solr/>")
    command = java("solr", f"-Dsolr.log.dir={home}", f"-Dsolr.install.dir={home}", *jvm)
    with serving([*command, home, port, "cloud" if cloud else "alone"], home, port):
        until(lambda: Client(port).send("/solr/admin/cores")[0].status == 200)
        yield Solr(home, port)


def _commits(searches, per_20000, chance):
    """They come in bursts, as imports do."""
    commits, at = set(), 0
    while len(commits) < per_20000 * searches // 20_000:
        gaps = [chance.randint(5, 60), chance.randint(5, 60), chance.randint(100, 900)]
        at = (at + chance.choice(gaps) * 150 // per_20000) % searches
        commits.add(at)
    return commits


def with_pasted(config, pasted):
    """Each exported element takes the place of the one of its name."""
    root = ElementTree.fromstring(config)
    query = root.find("query")
    for element in ElementTree.fromstring(pasted.encode()):
        for old in query.findall(element.tag):
            query.remove(old)
        query.append(element)
    return ElementTree.tostring(root, encoding="unicode")
