"""Large files at a URI, against the same files read from a path."""

import gzip
import io
import json
import lzma
import tarfile

import pytest

from cachecast.ingest import spark_text
from cachecast.ingest.readers import pieces
from cachecast.storage.frames import using_properties
from tests.running import read_table, run_stages

TIMES = [f"2026-03-13 {6 + n // 3600:02}:{n // 60 % 60:02}:{n % 60:02}" for n in range(4000)]
JSON_LINES = "".join(json.dumps({"time": time, "query": f"é{n % 90}"}) + "\n" for n, time in enumerate(TIMES))
QUOTED = "\ufefftime,query\r\n" + "\r\n".join(
    f'{time},"two\r\nlines {n}"' if n % 300 < 40 else f"{time},q{n % 70}" for n, time in enumerate(TIMES)
)


def tar_of(text):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("inner.log")).size = len(text.encode())
        archive.addfile(member, io.BytesIO(text.encode()))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("contents", "least_pieces"),
    [
        ({"a [1] 5%.log": JSON_LINES.encode() + b"broken\xff\n"}, 3),
        (
            {
                "quoted.csv": QUOTED.encode(),
                "wide.csv": QUOTED.encode("utf-16"),
                "packed.csv.gz": gzip.compress(QUOTED.encode()),
                "packed.xz": lzma.compress(JSON_LINES.encode()),
                "logs.tar.gz": gzip.compress(tar_of(JSON_LINES)),
            },
            5,
        ),
    ],
)
def test_a_large_file_is_split_and_has_no_limit(spark, tmp_path, monkeypatch, contents, least_pieces):
    (logs := tmp_path / "logs").mkdir()
    for name, content in contents.items():
        (logs / name).write_bytes(content)
    monkeypatch.setattr(pieces, "PIECE_BYTES", 100)
    monkeypatch.setattr(spark_text, "LARGEST_WHOLE", 100)
    read_rows = spark_text.read_rows

    def note(rows):
        with (tmp_path / "pieces").open("a") as noted:
            print(len(rows), file=noted)
        return rows

    def watched(spark, parsers, finish):
        return read_rows(spark, parsers, lambda rows: note(finish(rows)))

    monkeypatch.setattr(spark_text, "read_rows", watched)
    small = {
        "spark.sql.files.maxPartitionBytes": "70000",
        "spark.sql.execution.arrow.maxRecordsPerBatch": "310",
    }
    with using_properties(spark, small):
        run_stages(spark, f"file://{logs}", tmp_path / "uri", only=["ingest"])
    run_stages(None, logs, tmp_path / "path", only=["ingest"])

    by_uri, by_path = (
        [
            row | {"file": row["file"].removeprefix("file://")}
            for row in read_table(tmp_path / out, "log_rows", "file", "row")
        ]
        for out in ("uri", "path")
    )
    assert by_uri == by_path
    assert len(by_path) >= len(TIMES) * len(contents)
    assert len((tmp_path / "pieces").read_text().split()) >= least_pieces
