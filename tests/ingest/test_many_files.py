"""Folders and archives: what is no log in them, and what is in two of their files."""

import gzip
import io
import random

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from cachecast.errors import InputError
from tests.ingest.made_up import (
    SEARCHES,
    access,
    assert_as_made,
    jetty,
    lines,
    searches,
    slow_json,
    slow_text,
    solr,
    tarred,
    zipped,
)

COPY = "dropped: also in another file"
TABLE = lines(lambda s: f"{s.iso},{s.query}", "time,query")
OTHER_FILES = {
    "solr_gc.log": lines(lambda s: f"[{s.iso}][0.1s] GC({s.n}) Pause Young (Normal) 120M->30M(512M) 4,1ms"),
    "gc.log.0": lines(lambda s: f"{s.iso}: 1.2: [GC (Allocation Failure) 12K->3K(51K), 0.004 secs]"),
    "zookeeper.log": lines(lambda s: f"{s.at:%F %T},123 INFO Accepted connection {s.n} from a client"),
    "app.log": lines(lambda s: f"{s.iso}\tinfo\tserved request number {s.n}"),
    "search.log": lines(lambda s: f"[{s.iso}][INFO ][o.e.n.Node   ] [node-1] started, at last"),
    "search_server.json": lines(lambda s: {"timestamp": s.iso, "component": "o.e", "cluster.name": "a"}),
    "search_audit.json": lines(
        lambda s: {"@timestamp": s.iso, "event.action": "access_granted", "url.path": "/a"}
    ),
    "search_index_indexing_slowlog.log": lines(
        lambda s: f'[{s.iso}][WARN ][i.i.s.index] [n] [shop/x] took[1ms], took_millis[1], source[{{"a":'
    ),
    "error.log": lines(
        lambda s: f'{s.at:%Y/%m/%d %T} [error] 7#7: open() failed, request: "GET /?q=a HTTP/1.1"'
    ),
    "solr-console.log": lines(lambda s: f"{s.iso} INFO  (main) [] o.a.s.c.Core up").encode() + b"\xff\xfe\n",
    "heap.hprof": b"JAVA PROFILE" + bytes(5000),
    "logo.png": random.Random(0).randbytes(5000),
    "solr.pid": "4711\n",
    "settings.json": '{\n  "name": "a",\n  "nodes": [{"id": 1}]\n}\n',
    "empty.log": "",
}


def test_what_is_no_search_log_is_passed_over_and_listed(look_in_folder):
    found = look_in_folder(OTHER_FILES | {"solr.log": lines(solr)})
    assert_as_made(found)
    assert {each["file"].rpartition("/")[2] for each in found["passed_over"]} == OTHER_FILES.keys()
    assert "were passed over: app.log, empty.log" in found["notes"][0]


def test_with_no_log_beside_them_they_are_refused(look_in_folder):
    with pytest.raises(InputError, match=r"No file is a search log\. .*logs/(app|gc)\.log"):
        look_in_folder({name: OTHER_FILES[name] for name in ("app.log", "gc.log.0")})


def test_a_day_whose_columns_were_renamed_is_not_passed_over(look_in_folder):
    with pytest.raises(InputError, match=r"day-18\.csv has no query column"):
        look_in_folder({"day-17.csv": TABLE, "day-18.csv": TABLE.replace("query", "typed")})


def test_a_day_whose_few_searches_are_all_damaged_is_not_passed_over(look_in_folder):
    chatter = lines(lambda s: 200 * [f"{s.iso} INFO  (main) [] o.a.s.c.Core up"])
    damaged = lines(lambda s: solr(s).partition(" ")[2])
    with pytest.raises(InputError, match=r"solr\.log\.1: 60 of 60 rows cannot be parsed"):
        look_in_folder({"solr.log": lines(solr), "solr.log.1": chatter + damaged})


def log_folder():
    pq.write_table(
        pa.Table.from_pylist([{"ts": s.at, "query": "a"} for s in SEARCHES[9:12]]), table := io.BytesIO()
    )
    return {
        "./logs/solr.log": lines(solr, of=SEARCHES[40:]),
        "logs/solr.log.1.gz": gzip.compress(lines(solr, of=SEARCHES[20:40]).encode()),
        "../../old.zip": zipped({"solr.log.2": lines(solr, of=SEARCHES[:20])}),
        "logs/more.parquet": table.getvalue(),
        "logs/solr_gc.log": OTHER_FILES["solr_gc.log"],
        "__MACOSX/logs/._solr.log": b"\0\5\26\7",
    }


PACKERS = {
    "zip": zipped,
    "tar": lambda files: tarred(files, "w"),
    "tgz": tarred,
    "txz": lambda f: tarred(f, "w:xz"),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_an_archive_is_read_as_a_folder(look, tmp_path, packer):
    found = look(PACKERS[packer](log_folder()))
    assert_as_made(found, distinct=9, count=63)
    assert (found["files"], found["passed_over"][0]["file"]) == (5, f"{tmp_path}/log/logs/solr_gc.log")
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


@pytest.mark.parametrize("packer", PACKERS)
def test_an_archive_that_is_too_large_or_cut_off_is_refused(look, packer):
    packed = PACKERS[packer](log_folder())
    with pytest.raises(InputError, match=r"more than 9,000 bytes.*logs\.limits\.archive_bytes"):
        look(packed, "logs.limits.archive_bytes=9kB")
    for end in (len(packed) // 3, 4096 if packer == "tar" else -60):
        with pytest.raises(InputError, match="truncated or damaged archive"):
            look(packed[:end])


@pytest.mark.parametrize(
    ("richer", "poorer"),
    [
        (lines(solr), lines(jetty)),
        (lines(solr), lines(lambda s: access(s.later(-1)))),
        (lines(solr), lines(lambda s: {"log": solr(s) + "\n", "stream": "stdout"})),
        (lines(slow_json), lines(slow_text)),
        (lines(slow_json), lines(lambda s: slow_text(s.later(7200)))),
        (lines(lambda s: {"ts": s.iso, "q": s.query, "user": s.user}), TABLE),
    ],
    ids=["jetty", "proxy", "docker", "slow log", "slow log in local time", "tables"],
)
def test_searches_in_two_files_count_once_from_the_richer(look_in_folder, richer, poorer):
    found = look_in_folder({"a.log": poorer, "b.log": richer})
    assert_as_made(found)
    assert found["rejected_by_reason"][COPY] == 60
    assert "60 rows of a.log are searches that b.log has too" in found["notes"][0]


@pytest.mark.parametrize("name", ["solr.log.gz", "solr copy.log", "solr-8983-console.log"])
def test_a_file_named_as_a_copy_counts_once_if_it_is_one(look_in_folder, name):
    assert_as_made(look_in_folder({"solr.log": lines(solr), name: lines(solr)}))


def test_what_only_the_poorer_file_has_is_kept_under_the_same_keys(look_in_folder):
    assert_as_made(look_in_folder({"solr.log": lines(solr, of=SEARCHES[35:]), "request.log": lines(jetty)}))


def test_a_log_of_slow_requests_gives_way_to_one_of_all(look_in_folder):
    slow = lines(lambda s: solr(s).replace("Request", "SlowRequest slow:"), of=SEARCHES[::5])
    found = look_in_folder({"solr_slow_requests.log": slow, "request.log": lines(jetty)})
    assert_as_made(found)
    assert (found["format"], found["rejected_by_reason"][COPY]) == ("access_log", 12)


def busy(seed):
    return searches(2000, seed, gap=0.3, queries=[f"query {n % 40}" for n in range(40)])


@pytest.mark.parametrize(
    ("files", "count"),
    [
        ({"a/solr.log": lines(solr), "b/solr.log": lines(solr)}, 120),
        ({"a.log": lines(solr, of=busy(1)), "b.log": lines(jetty, of=busy(2))}, 4000),
        (
            {
                "a.log": lines(solr, of=busy(1)),
                "b.log": lines(jetty, of=busy(1)),
                "c.log": lines(jetty, of=busy(2)),
            },
            4000,
        ),
        ({"a.log": lines(slow_text), "b.json": lines(lambda s: slow_json(s, "node-2"))}, 120),
    ],
    ids=["one format", "two formats", "one of them with a copy", "named nodes"],
)
def test_logs_of_different_nodes_are_not_copies(look_in_folder, files, count):
    assert look_in_folder(files)["searches"] == count
