"""Sixty made-up searches, and the lines that servers would log of them."""

import io
import json
import random
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from urllib.parse import quote_plus

QUERIES = [
    "red shoes",
    "weather",
    "café crème",
    "c++ tutorial",
    "100% cotton",
    "salt & pepper",
    "größe 42",
    "tax form",
]
START = datetime(2026, 4, 17, 6, tzinfo=UTC)


class Search(NamedTuple):
    n: int
    at: datetime
    user: int
    query: str

    @property
    def iso(self):
        return f"{self.at:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z"

    @property
    def escaped(self):
        return quote_plus(self.query)

    def later(self, seconds):
        return self._replace(at=self.at + timedelta(seconds=seconds))


def searches(count=60, seed=0, gap=1200, queries=QUERIES):
    chance, at, found = random.Random(seed), START, []
    for n in range(count):
        found.append(Search(n, at, chance.randrange(1, 30), queries[n] if n < 8 else chance.choice(queries)))
        at += timedelta(milliseconds=round(1000 * gap * chance.uniform(0.5, 1.5)))
    return found


SEARCHES = searches()


def lines(render, header=None, of=SEARCHES):
    """`render` gives a line, a record or a list of them for a search."""
    rendered = [render(search) for search in of]
    flat = [line for each in rendered for line in (each if isinstance(each, list) else [each])]
    texts = [line if isinstance(line, str) else json.dumps(line) for line in flat]
    return "".join(f"{line}\n" for line in ([header] if header else []) + texts)


def assert_as_made(found, distinct=8, count=60):
    assert (found["searches"], found["distinct_queries"]) == (count, distinct)
    assert (found["first_queries"], found["checks"]) == (QUERIES[:5], [])
    assert (found["first"], found["last"]) == tuple(f"{SEARCHES[end].iso[:19]}Z" for end in (0, -1))


def solr_message(search, parameters="q={}"):
    given = parameters.replace("{}", search.escaped)
    return f"webapp=/solr path=/select params={{{given}}} hits=4 status=0 QTime=3"


def solr(search, parameters="q={}", core="books"):
    time = search.iso[:-1].replace("T", " ")
    return f"{time} INFO  (qtp7-19) [ x:{core}] o.a.s.c.S.Request {solr_message(search, parameters)}"


def access(search, url="/search?q={}", status=200, agent="Mozilla/5.0"):
    request = f"GET {url.replace('{}', search.escaped)} HTTP/1.1"
    time = f"{search.at:%d/%b/%Y:%H:%M:%S} +0000"
    return f'203.0.113.{search.user} - - [{time}] "{request}" {status} 812 "-" "{agent}"'


def source(search):
    return json.dumps({"query": {"match": {"title": search.query}}})


def slow_message(search, index="shop", shard=0, shards=1):
    return (
        f"[{index}][{shard}] took[4ms], took_millis[4], total_hits[9 hits], stats[], "
        f"search_type[QUERY_THEN_FETCH], total_shards[{shards}], source[{source(search)}], id[], "
    )


def slow_text(search, node="node-1", **place):
    time = search.iso[:-1].replace(".", ",")
    return f"[{time}][WARN ][i.s.s.query  ] [{node}] {slow_message(search, **place)}"


def slow_json(search, node="node-1", index="shop", shard=0, shards=1):
    said = {
        "timestamp": search.iso,
        "component": "i.s.s.query",
        "node.name": node,
        "message": f"[{index}][{shard}]",
    }
    return said | {"took_millis": "4", "total_shards": str(shards), "source": source(search)}


def jetty(search):
    agent = "Solr[org.apache.solr.client.solrj.impl.Http2SolrClient] 2.0"
    shard = access(search, "/solr/books_shard1/select?q={}&isShard=true", agent=agent)
    return [access(search, "/solr/books/select?q={}&wt=json", agent=agent), shard]


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(files, mode="w:gz"):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode=mode) as archive:
        link = tarfile.TarInfo("link.log")
        link.type, link.linkname = tarfile.SYMTYPE, "solr.log"
        archive.addfile(link)
        for name, content in files.items():
            member, content = (
                tarfile.TarInfo(name),
                content if isinstance(content, bytes) else content.encode(),
            )
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()
