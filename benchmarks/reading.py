"""How long clean logs take to read, as a ratio to another commit in the same run.

    python -m benchmarks.reading COMMIT [--searches N] [--rounds N] [--only FORMAT ...] [--no-spark]

The same synthetic searches are written in each format. `inspect --all` and the ingest stage are timed as
whole commands, the two commits in turn, and the quickest round counts. It exits with 1 if one is slower
by more than a twentieth, which is about what rounds differ by.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus

import pyarrow.parquet as pq

from benchmarks.timing import ROOT, library_of

SLOWEST = 1.05

Search = dict[str, Any]


def _aol(search: Search) -> str:
    start = "{user}\t{query}\t{ts:%F %T}".format(**search)
    return "\n".join(
        [f"{start}\t{rank}\thttp://a.example" for rank in range(1, 1 + search["n"] % 3)] or [start]
    )


def _solr(search: Search) -> str:
    return (
        "{ts:%F %T}.000 INFO  (qtp7-19) [ x:shop] o.a.s.c.S.Request webapp=/solr path=/select "
        "params={{q={escaped}&fq=kind:book&wt=json}} hits=12 status=0 QTime={took}"
    ).format(**search)


def _slow_log(search: Search) -> str:
    source = json.dumps({"query": {"match": {"title": search["query"]}}})
    line = (
        "[{ts:%FT%T},000][WARN ][i.s.s.query] [node-1] [shop][{shard}] took[4ms], took_millis[{took}], "
        "total_hits[9 hits], search_type[QUERY_THEN_FETCH], total_shards[2], source[{source}], id[], "
    )
    return "\n".join(line.format(shard=shard, source=source, **search) for shard in (0, 1))


def _access(search: Search) -> str:
    line = '10.0.{user} - - [{ts:%d/%b/%Y:%T} +0000] "GET {url} HTTP/1.1" 200 812 "-" "Mozilla/5.0"'
    return "\n".join(line.format(url=url, **search) for url in (f"/search?q={search['escaped']}", "/app.css"))


FORMATS: dict[str, tuple[str, Callable[[Search], str]]] = {
    "csv": ("time,user,query\n", lambda search: "{ts:%F %T},{user},{query}".format(**search)),
    "aol": ("AnonID\tQuery\tQueryTime\tItemRank\tClickURL\n", _aol),
    "jsonl": ("", lambda search: json.dumps({name: str(search[name]) for name in ("ts", "user", "query")})),
    "solr": ("", _solr),
    "slow_log": ("", _slow_log),
    "access_log": ("", _access),
}


def _seconds(library: Path, *arguments: object) -> float:
    command, started = [sys.executable, "-m", "cachecast", *map(str, arguments)], time.perf_counter()
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(library)}, check=True, capture_output=True)
    return time.perf_counter() - started


def _write_logs(folder: Path, count: int) -> None:
    _seconds(ROOT / "lib", "generate", "--searches", count, "--out", folder / "parquet")
    rows = pq.read_table(folder / "parquet", columns=["timestamp", "user_id", "query"]).to_pylist()
    searches = [
        {"n": n, "ts": row["timestamp"], "user": row["user_id"], "query": row["query"], "took": n % 40}
        | {"escaped": quote_plus(row["query"])}
        for n, row in enumerate(rows)
    ]
    for name, (header, render) in FORMATS.items():
        (folder / name).write_text(header + "\n".join(map(render, searches)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--searches", type=int, default=200_000)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--only", nargs="+", default=["parquet", *FORMATS], choices=["parquet", *FORMATS])
    parser.add_argument("--no-spark", action="store_true")
    options, ratios = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        earlier = library_of(options.commit, folder)

        def timed(command: str, log: Path, library: Path) -> float:
            if command == "inspect":
                return _seconds(library, "inspect", "--all", log)
            return _seconds(library, "stage", "ingest", "--logs", log, "--out", tempfile.mkdtemp(dir=folder))

        _write_logs(folder, options.searches)
        for log in (folder / name for name in options.only):
            for command in ["inspect"] if options.no_spark else ["inspect", "ingest"]:
                libraries = (earlier, ROOT / "lib")
                rounds = [[timed(command, log, each) for each in libraries] for _ in range(options.rounds)]
                before, now = map(min, zip(*rounds, strict=True))
                ratios.append(now / before)
                print(
                    f"{log.name:<11} {command:<8} {before:6.1f} s {now:6.1f} s {ratios[-1]:5.2f}", flush=True
                )
    return int(max(ratios) > SLOWEST)


if __name__ == "__main__":
    sys.exit(main())
