"""Commits and starts belong to the core of the requests, in the layout of each release of Solr."""

import io
import json

import pytest

from tests.ingest.reading import rows_in

TIME = "2026-04-17 06:00:00.000"
REPLICA = "books_shard1_replica_n1"
CLOUD = f"c:books s:shard1 r:core_node3 x:{REPLICA}"
BARE = f"books shard1 core_node3 {REPLICA}"
THREAD = (
    f"searcherExecutor-9-thread-1-processing-n:10.0.0.1:8983_solr x:{REPLICA} c:books s:shard1 r:core_node3"
)
REQUEST = "webapp=/solr path=/select params={q=tea} hits=4 status=0 QTime=3"
START = "Opening new SolrCore at [/var/solr/data/books], dataDir=[/var/solr/data/books/data/]"
COMMIT = "Registered new searcher autowarm time: 0 ms"


def log_of(head, own, other_head=None):
    """`own` is the core as Solr 8 and earlier put it before a message."""
    opening = f"[{own}] " if own else ""
    other = (other_head or head).format("SolrCore")
    return f"{other} {opening}{START}\n{other} {own}{COMMIT}\n{head.format('S.Request')} {own}{REQUEST}\n"


def usual(thread, context):
    return f"{TIME} INFO  ({thread}) [{context}] o.a.s.c.{{}}"


def events_in(log, *overrides):
    rows = [row for row in rows_in(io.BytesIO(log.encode()), *overrides) if row["received"]]
    return [(json.loads(row["received"]).get("event"), row["place"]) for row in rows]


LAYOUTS = {
    "5.0": (log_of(f"INFO  - {TIME}; org.apache.solr.core.{{}};", "[books] "), "books"),
    "5.1": (log_of(f"INFO  - {TIME}; [{BARE}] org.apache.solr.core.{{}};", f"[{REPLICA}] "), REPLICA),
    "6": (log_of(usual("searcherExecutor-9-thread-1-processing-x:books", "   x:books"), "[books] "), "books"),
    "7, cloud": (log_of(usual(THREAD, CLOUD), f"[{REPLICA}] "), REPLICA),
    "7, no context": (log_of(usual("qtp1", CLOUD), f"[{REPLICA}] ", usual("s-1", "   ")), REPLICA),
    "7, stale context": (
        log_of(usual("qtp1", "   x:books"), "[books] ", usual("s-1", "   x:films")),
        "books",
    ),
    "8": (
        log_of(usual("searcherExecutor-9-thread-1-processing-x:books", "   x:books"), "[books]  "),
        "books",
    ),
    "8, thread in brackets": (log_of(f"{TIME} [{THREAD}] INFO o.a.s.c.{{}} -", f"[{REPLICA}] "), REPLICA),
    "9": (
        log_of(usual("searcherExecutor-9-processing-books null-3", "c: s: r: x:books t:null-3"), ""),
        "books",
    ),
    "9, cloud": (log_of(usual(f"searcherExecutor-9-processing-{BARE}", f"{CLOUD} t:a-3"), ""), REPLICA),
    "9, layout of 8": (log_of(usual("searcherExecutor-9-processing-books null-3", "   books"), ""), "books"),
    "9, cloud, layout of 8": (log_of(usual("qtp1", BARE), ""), REPLICA),
    "10": (log_of(usual("qtp1", " x:books t:a-3"), "").replace("webapp=/solr ", ""), "books"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_starts_commits_and_requests_are_of_one_core(layout):
    log, core = LAYOUTS[layout]
    assert events_in(log, "logs.where.core=books") == [("start", core), ("commit", core), (None, core)]


@pytest.mark.parametrize("nothing", ["   ", "c: s: r: x: t:null-18", " t:null-18"])
def test_a_reload_in_solr_9_is_of_the_core_that_its_first_line_names(nothing):
    request = f"{usual('qtp1', ' x:books').format('S.Request')} {REQUEST}"
    reload = (
        f"{usual('qtp1', ' x:books').format('CoreContainer')} Reloading SolrCore 'books' using configuration"
    )
    unnamed = [f"{usual('qtp1', nothing).format('SolrCore')} {message}" for message in (START, COMMIT)]
    assert events_in("\n".join([request, reload, *unnamed]))[1:] == [("start", "books"), ("commit", "books")]
