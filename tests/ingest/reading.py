"""Sample logs, and reading them with no JVM."""

import io
import json
from pathlib import Path

import pyarrow as pa

from cachecast.config.load import load_settings
from cachecast.errors import InputError
from cachecast.ingest.detect import batches_of, detect
from cachecast.ingest.inspection import inspect
from cachecast.ingest.layout import ROW, Piece
from cachecast.ingest.rows import to_rows

SAMPLES = Path(__file__).parents[1] / "logs" / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


def inspected(path, *overrides):
    settings = load_settings(None, overrides)
    paths = [str(one) for one in (path if isinstance(path, list) else [path])]
    return inspect(paths, settings)


def rows_in(stream, *overrides, pieces=lambda layout: [Piece("log")]):
    layout = detect(stream, "log", load_settings(None, overrides).logs)
    batches = (
        [batch for piece in pieces(layout) for batch in batches_of(layout, stream, piece)] if layout else []
    )
    return [
        row
        for batch in batches
        for row in to_rows(batch, layout, pa.repeat("log", len(batch[ROW]))).to_pylist()
    ]


def check_read_or_refused(content):
    try:
        rows = rows_in(io.BytesIO(content))
    except InputError:
        return
    assert all(row["reason"] or (row["ts"] and row["typed_query"].strip()) for row in rows)
    assert [row["row"] for row in rows] == sorted({row["row"] for row in rows})


def minutes(count, template="{time},query {n}"):
    """Lines a minute apart from 2026-03-13 06:00."""
    return [template.format(n=n, time=f"2026-03-13 {6 + n // 60:02}:{n % 60:02}:00") for n in range(count)]
