"""Record a real Solr, as one core or as two shards."""

import io
import random
import shutil
import threading
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import urlencode
from xml.etree import ElementTree

from tests.servers import solr_scenarios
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

SCENARIOS, LOOPS = solr_scenarios.SCENARIOS, solr_scenarios.LOOPS
CACHES = ("queryResultCache", "filterCache")
CONFIG = """<config>
  <luceneMatchVersion>8.11</luceneMatchVersion>
  <schemaFactory class="ClassicIndexSchemaFactory"/>
  <directoryFactory name="DirectoryFactory" class="solr.NRTCachingDirectoryFactory"/>
  <updateHandler class="solr.DirectUpdateHandler2">
    <updateLog/>
  </updateHandler>
  <query>
    <filterCache {filters}/>
    <queryResultCache {results}/>
    <documentCache size="512"/>
    <queryResultWindowSize>{window}</queryResultWindowSize>
    <queryResultMaxDocsCached>200</queryResultMaxDocsCached>
  </query>
  <requestHandler name="/select" class="solr.SearchHandler">
    <lst name="defaults">
      <str name="defType">edismax</str>
      <str name="qf">{fields}</str>
      <int name="rows">10</int>
    </lst>
    <arr name="last-components">{components}</arr>
  </requestHandler>
  <requestHandler name="/mlt" class="solr.MoreLikeThisHandler"/>
  <searchComponent name="spellcheck" class="solr.SpellCheckComponent">
    <lst name="spellchecker">
      <str name="name">default</str><str name="field">title</str>
      <str name="classname">solr.DirectSolrSpellChecker</str>
    </lst>
  </searchComponent>
  <searchComponent name="elevator" class="solr.QueryElevationComponent">
    <str name="queryFieldType">text</str><str name="config-file">elevate.xml</str>
  </searchComponent>
</config>
"""
CLOUD = """<solr><solrcloud>
  <str name="host">127.0.0.1</str><int name="hostPort">{port}</int><str name="hostContext">solr</str>
  <str name="zkHost">${{zkHost}}</str>
</solrcloud></solr>"""


USUAL = {
    "results": 'size="512" autowarmCount="0"',
    "filters": 'size="64" autowarmCount="0"',
    "window": 20,
    "fields": "title",
    "components": "",
}


class Solr:
    def __init__(self, home, port):
        self.home, self.port, self.recordings = home, port, 0

    def filled_core(self, folder, scenario, traffic, pasted=None):
        """Each use has a core or a collection of its own, so that one JVM serves them all."""
        self.recordings += 1
        self.client, name = Client(self.port), f"shop{self.recordings}"
        config = CONFIG.format(**USUAL | scenario.config)
        (conf := folder / "conf").mkdir(parents=True)
        (conf / "solrconfig.xml").write_text(with_pasted(config, pasted) if pasted else config)
        for file in ("schema.xml", "stopwords.txt"):
            shutil.copy(HERE / "solr" / file, conf)
        if scenario.release == "solr8":
            lines = (conf / "schema.xml").read_text().splitlines(keepends=True)
            vectors = '<fieldType name="vector" class="solr.StrField" multiValued="true"/>'
            (conf / "schema.xml").write_text(
                "".join(vectors if "DenseVector" in line else line for line in lines)
            )
        popular = [
            query
            for query, _ in Counter(traffic.queries).most_common(20)
            if "elevator" in str(scenario.config)
        ]
        rules = "".join(f'<query text="{query.title()}"><doc id="7"/></query>' for query in popular)
        (conf / "elevate.xml").write_text(f"<elevate>{rules}</elevate>")
        self._create(name, conf, scenario.shards)
        self.client.call(
            f"/solr/{name}/update?commit=true", list(map(_with_more_fields, traffic.documents()))
        )
        return name

    def record(self, folder, scenario, traffic, pasted=None):
        """With two cores, `pasted` has the export of each."""
        logged, config = (self.home / "solr.log").stat().st_size, folder / "conf/solrconfig.xml"
        if scenario.other_core:
            both, names, config = (
                (scenario, replace(scenario, config=scenario.other_core)),
                [],
                folder / "home",
            )
            for own, place, lines in zip(both, ("one", "other"), pasted or (None, None), strict=True):
                names.append(self.filled_core(config / place, own, traffic, lines))
                (config / place / "core.properties").write_text(f"name={names[-1]}\n")
        else:
            names = [self.filled_core(folder, scenario, traffic, pasted)]
        requests, clients = traffic.requests(scenario.requests), threading.local()
        commits = _commits(len(requests), scenario.commits, random.Random(traffic.seed))

        def send(number, request):
            client = clients.own = getattr(clients, "own", None) or Client(self.port)
            core, path = names[-1 if number % 3 == 0 else 0], request.pop("path", "select")
            if number in commits:
                client.call(f"/solr/{core}/update?softCommit=true", [traffic.document(-number - 1)])
            client.call(f"/solr/{core}/{path}?{urlencode(request, doseq=True)}")

        def counters():
            assert not any(each.exception() for each in sent)
            return self._counters(name)

        name, sent = f"({'|'.join(names)})", []
        with ThreadPoolExecutor(scenario.clients) as pool:
            at_once = lambda *arguments: sent.append(pool.submit(send, *arguments))  # noqa: E731
            counted = counted_in_test_phase(
                requests, at_once if scenario.clients > 1 else send, counters, scenario.per_second
            )
        (folder / "counters.json").write_bytes(self.client.send(_metrics(name))[1])
        with (self.home / "solr.log").open("rb") as log:
            log.seek(logged)
            (folder / "solr.log").write_bytes(log.read())
        return Recording(
            folder / "solr.log",
            [f"engine.config={config}", f"engine.counters={folder}/counters.json"],
            counted,
        )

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

    def _counters(self, name):
        cores = [
            each for key, each in self.client.call(_metrics(name))["metrics"].items() if key != "solr.jvm"
        ]
        names = ("cumulative_lookups", "cumulative_hits", "ramBytesUsed")
        return {
            cache: Counted(*(sum(core[f"CACHE.searcher.{cache}"][name] for core in cores) for name in names))
            for cache in CACHES
        }


def _metrics(name):
    figures = (
        r"CACHE\.searcher\.(query|filter|document).*|.*\.maxDoc|INDEX\.sizeInBytes|QUERY\./select\.requests"
    )
    expressions = (rf"solr\.core\.{name}(\..*)?:{figures}", r"solr\.jvm:memory\.heap\.max")
    return f"/solr/admin/metrics?{urlencode({'expr': expressions}, doseq=True)}"


def _with_more_fields(document):
    number = int(document["id"])
    vector = [1 + byte for byte in random.Random(number).randbytes(4)]
    more = {
        "family": f"f{number // 3}",
        "place": f"{number % 80},10",
        "stocked": number % 3 > 0,
        "site": "shop",
    }
    return document | more | {"vector": vector}


@contextmanager
def started(home, cloud=False, jvm=(), release="solr"):
    port = free_port()
    (home / "solr.xml").write_text(CLOUD.format(port=port) if cloud else "<solr/>")
    command = java(release, f"-Dsolr.log.dir={home}", f"-Dsolr.install.dir={home}", *jvm)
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
