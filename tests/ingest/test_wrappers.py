import csv
import gzip
import io
import json

import fastavro
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import orc

from cachecast.errors import InputError
from cachecast.ingest.wrappers import json_documents
from tests.ingest.made_up import (
    SEARCHES,
    access,
    assert_as_made,
    lines,
    slow_json,
    slow_text,
    solr,
    solr_message,
)
from tests.ingest.reading import rows_in


def as_csv(*cells):
    csv.writer(text := io.StringIO(), lineterminator="").writerow(cells)
    return text.getvalue()


def docker(s, line):
    return {"log": line, "stream": "stdout", "time": s.iso}


INNER = {
    "solr": solr,
    "access": access,
    "slow text": slow_text,
    "slow json": lambda s: json.dumps(slow_json(s)),
    "json": lambda s: json.dumps({"query": s.query, "ts": s.iso}),
}
WRAPPERS = {
    "docker": lambda s, line: docker(s, line + "\n"),
    "docker, split": lambda s, line: [docker(s, part) for part in (line[:30], line[30:] + "\n")],
    "docker -t": lambda s, line: f"{s.iso} {line}",
    "fluent bit": lambda s, line: {"date": 1.5, "log": line, "kubernetes": {"pod_name": "a"}},
    "kubernetes, split": lambda s, line: [f"{s.iso} stdout P {line[:30]}", f"{s.iso} stdout F {line[30:]}"],
    "kubectl": lambda s, line: f"[pod/search-0/engine] {s.iso} {line}",
    "compose": lambda s, line: f"\x1b[36mshop_search_1  |\x1b[0m {s.iso} {line}",
    "syslog": lambda s, line: f"<14>{s.at:%b %e %T} web-1 search: {line}",
    "rsyslog": lambda s, line: f"{s.iso[:19]}+00:00 web-1 docker/4f2a[812]: {line}",
    "syslog 5424": lambda s, line: f'<14>1 {s.iso} web-1 search 812 - [meta a="b c"] {line}',
    "journal": lambda s, line: {
        "__REALTIME_TIMESTAMP": "1776408156000000",
        "_HOSTNAME": "a",
        "MESSAGE": line,
    },
    "google": lambda s, line: {"insertId": "x", "textPayload": line, "timestamp": s.iso},
    "splunk": lambda s, line: {"preview": False, "result": {"_raw": line, "_time": s.iso}},
    "syslog in docker": lambda s, line: docker(s, f"{s.at:%b %e %T} web-1 search[1]: {line}\n"),
}


@pytest.mark.parametrize("inner", INNER)
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_every_wrapper_comes_off_every_format(look, wrapper, inner):
    found = look(lines(lambda s: WRAPPERS[wrapper](s, INNER[inner](s))))
    assert_as_made(found)
    assert found["wrapper"]
    assert found["rejected"] == 0


@pytest.mark.parametrize("inner", INNER)
def test_cloud_exports_as_a_table_or_a_document(look, inner):
    assert_as_made(
        look(lines(lambda s: as_csv(s.iso, INNER[inner](s), "a"), "@timestamp,@message,@logStream"))
    )
    events = [{"timestamp": 1, "message": INNER[inner](s)} for s in SEARCHES]
    assert_as_made(look(json.dumps({"events": events, "searchedLogStreams": []}, indent=2)))


def log4j(s):
    instant = {"epochSecond": int(s.at.timestamp()), "nanoOfSecond": 1000 * s.at.microsecond}
    said = {"loggerName": "org.apache.solr.core.SolrCore.Request", "message": solr_message(s)}
    return said | {"instant": instant, "contextMap": {"core": f"x:core{s.n // 59}"}}


@pytest.mark.parametrize(
    ("render", "distinct"),
    [
        (log4j, 9),
        (
            lambda s: [
                f"{s.at:%d.%m.%Y %T} org.apache.solr.core.SolrCore execute",
                f"INFO: [] {solr_message(s)} ",
            ],
            8,
        ),
        (lambda s: f"{s.at:%a %F %T} UTC web-1 solr[812]: {solr(s)}", 8),
        (lambda s: f"{s.iso} ecs/search/4f2a {slow_text(s)}", 8),
        (lambda s: f"{s.iso} stdout F INFO [books] {solr_message(s)}", 8),
        (lambda s: f"{s.iso} stdout F {json.dumps({'query': s.query})}", 8),
        (lambda s: {"jsonPayload": slow_json(s), "timestamp": s.iso}, 8),
        (lambda s: {"timestamp": s.iso, "query": s.query, "message": access(s, "/?q=other")}, 8),
        (lambda s: [f"web-1  | {access(s)}", "db-1   | checkpoint complete"], 8),
        (lambda s: [f"web-1  | {access(s)}"] * 2 + [f"solr-1 | {solr(s)}"], 8),
    ],
)
def test_a_wrapper_adds_only_what_the_line_lacks(look, render, distinct):
    assert_as_made(look(lines(render)), distinct)


def test_the_nodes_in_one_stream_have_caches_of_their_own():
    rows = rows_in(io.BytesIO(lines(lambda s: f"solr-{s.n % 2} | {solr(s)}").encode()))
    assert {row["place"] for row in rows} == {"solr-0 books", "solr-1 books"}


def test_a_table_set_off_with_bars_is_no_compose_log(look):
    found = look(lines(lambda s: f"u{s.user} | {s.query} | {s.iso}", "user | query | time"))
    assert (found["wrapper"], found["columns"]["user"], found["searches"]) == (None, "user", 60)


RECORDS = [{"ts": s.iso, "query": s.query, "results": [{"id": 1}, {"id": 2}]} for s in SEARCHES]


@pytest.mark.parametrize(
    "document",
    [
        json.dumps(RECORDS),
        json.dumps({"total": 60, "fields": ["ts"], "data": RECORDS, "more": [{"a": 1}]}),
        json.dumps({"query": "export", "timestamp": 1776408156, "rows": RECORDS}, indent="\t"),
        json.dumps(
            {"took": 1, "hits": {"hits": [{"_id": "a", "_source": each} for each in RECORDS]}}, indent=1
        ),
        "\n".join(json.dumps({"items": RECORDS[start : start + 20]}) for start in (0, 20, 40)),
        "\n".join(json.dumps(each, indent=2) for each in RECORDS),
        "\ufeff[\r\n" + ",\r\n".join(map(json.dumps, RECORDS)) + "\r\n]",
    ],
    ids=["bare", "under a key", "with a query", "hits", "pages", "spread", "a line each"],
)
def test_json_documents(look, document):
    assert_as_made(look(gzip.compress(document.encode()), "logs.limits.line_characters=500"))


def test_a_document_that_is_cut_off_is_refused(look):
    with pytest.raises(InputError, match="truncated or damaged JSON after its first 59 records"):
        look(json.dumps(RECORDS)[:-30])


@given(
    st.lists(st.text(min_size=1).map("a{}".format), min_size=1, max_size=8), st.integers(1, 40), st.booleans()
)
def test_an_array_is_read_alike_in_chunks_of_any_size(queries, chunk, is_indented):
    document = {"n": 12.5e3, "rows": [{"ts": 1776408156, "q": query} for query in queries], "end": True}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(json_documents, "_CHUNK", chunk)
        rows = rows_in(io.BytesIO(json.dumps(document, indent=is_indented or None).encode()))
    assert [row["typed_query"] for row in rows] == queries


def as_avro(codec):
    time = {"type": "long", "logicalType": "timestamp-micros"}
    search = {"type": "record", "name": "Text", "fields": [{"name": "query", "type": ["null", "string"]}]}
    schema = {
        "type": "record",
        "name": "Row",
        "fields": [{"name": "ts", "type": time}, {"name": "a", "type": search}],
    }
    fastavro.writer(
        stored := io.BytesIO(), schema, [{"ts": s.at, "a": {"query": s.query}} for s in SEARCHES], codec
    )
    return stored.getvalue()


def as_orc(compression):
    table = pa.Table.from_pylist([{"n": s.n, "a": {"query": s.query}, "ts": s.at} for s in SEARCHES])
    orc.write_table(table, stored := io.BytesIO(), compression=compression, batch_size=16, stripe_size=1)
    return stored.getvalue()


@pytest.mark.parametrize(
    ("write", "codec"),
    [
        *((as_avro, each) for each in ("deflate", "snappy", "zstandard")),
        (as_orc, "zlib"),
        (as_orc, "uncompressed"),
    ],
)
def test_avro_and_orc_are_read_whole_or_refused(look, write, codec):
    assert_as_made(look(write(codec)))
    with pytest.raises(InputError, match=r"truncated or damaged (Avro|ORC) file"):
        look(write(codec)[:-30])


def test_text_may_start_like_orc(look):
    assert_as_made(look(lines(lambda s: f"1,{s.iso},{s.query}", "ORCID,time,query")))
