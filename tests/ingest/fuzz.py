"""Fuzz the log readers, starting from the samples and the cases. Needs `pip install atheris`.

    python -m tests.ingest.fuzz CORPUS_FOLDER -max_total_time=300 -rss_limit_mb=2048 -timeout=10

Put each input that it saves in `tests/logs/found/`, which the test suite replays.
"""

import gzip
import json
import sys
from itertools import cycle
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["cachecast.ingest"]):
    from tests.ingest import made_up
    from tests.ingest.formats.test_web_logs import SERVERS
    from tests.ingest.reading import CASES, SAMPLES, check_read_or_refused
    from tests.ingest.test_wrappers import INNER, WRAPPERS

_BINARY = (".gz", ".xlsx", ".parquet", ".orc", ".avro")


def seeds():
    for sample in filter(Path.is_file, [*SAMPLES.iterdir(), *CASES.iterdir()]):
        content = sample.read_bytes()
        if sample.suffix == ".gz":
            yield gzip.decompress(content)[:600]
        yield content if sample.suffix in _BINARY else content[:1600]
    few = made_up.SEARCHES[:4]
    for wrap, inner in zip(WRAPPERS.values(), cycle(INNER.values())):
        yield made_up.lines(lambda s, wrap=wrap, inner=inner: wrap(s, inner(s)), of=few).encode()
    for render, header in SERVERS.values():
        yield made_up.lines(lambda s, render=render: render(s, f"/?q={s.escaped}", 200), header, few).encode()
    yield json.dumps({"rows": [{"ts": s.iso, "q": s.query} for s in few]}).encode()
    yield from (
        pack({"a.log": made_up.lines(made_up.solr, of=few)}) for pack in (made_up.zipped, made_up.tarred)
    )


def seed(corpus):
    corpus.mkdir(parents=True, exist_ok=True)
    for number, content in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(content)


if __name__ == "__main__":
    seed(Path(sys.argv[1]))
    atheris.Setup(sys.argv, check_read_or_refused)
    atheris.Fuzz()
