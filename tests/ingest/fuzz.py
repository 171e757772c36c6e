"""Fuzz the log readers, starting from the samples. Needs `pip install atheris`.

    python -m tests.logs.fuzz CORPUS_FOLDER -max_total_time=300 -rss_limit_mb=2048 -timeout=10

Put each input that it saves in `tests/logs/found/`, which the test suite replays.
"""

import gzip
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["cachecast.ingest"]):
    from tests.ingest.reading import SAMPLES, check_read_or_refused


def seed(corpus):
    corpus.mkdir(parents=True, exist_ok=True)
    for sample in filter(Path.is_file, SAMPLES.iterdir()):
        content = sample.read_bytes()
        if sample.suffix == ".gz":
            (corpus / sample.stem).write_bytes(gzip.decompress(content)[:600])
        is_text = sample.suffix not in (".gz", ".xlsx", ".parquet")
        (corpus / sample.name).write_bytes(content[:1600] if is_text else content)


if __name__ == "__main__":
    seed(Path(sys.argv[1]))
    atheris.Setup(sys.argv, check_read_or_refused)
    atheris.Fuzz()
