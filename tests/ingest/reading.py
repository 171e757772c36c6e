"""Sample logs, and reading them with no JVM."""

import io
import json
from pathlib import Path

import pyarrow as pa

from cachecast.errors import InputError
from cachecast.ingest.detect import batches_of, detect
from cachecast.ingest.inspection import inspect
from cachecast.ingest.layout import ROW, Layout, Piece
from cachecast.ingest.log_file import logs_in
from cachecast.ingest.rows import ROWS_SCHEMA, to_rows
from cachecast.ingest.rules.joining import join
from cachecast.ingest.rules.rule import COLUMNS, RowRule
from cachecast.pipeline.load_settings import load_settings

SAMPLES = Path(__file__).parents[1] / "logs" / "samples"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
CASES = SAMPLES.parent / "cases"
EXPECTED_OF_CASES = json.loads((CASES / "expected.json").read_text())
_DEFAULTS = load_settings(None, []).logs


def inspected(path, *overrides):
    settings = load_settings(None, overrides)
    paths = [str(one) for one in (path if isinstance(path, list) else [path])]
    return inspect(paths, settings)


def _table(layout, batches):
    rows = (to_rows(batch, layout, pa.repeat("log", len(batch[ROW]))) for batch in batches)
    return pa.Table.from_batches(rows, ROWS_SCHEMA)


def rows_in(stream, *overrides, pieces=lambda layout: [Piece("log")]):
    layout = detect(stream, "log", load_settings(None, overrides).logs)
    batches = (batch for piece in pieces(layout) for batch in batches_of(layout, stream, piece))
    return _table(layout, batches).to_pylist() if layout else []


def joined(rows):
    """The usable rows of a table, after the rule that joins them."""
    usable = rows.select(COLUMNS).filter(rows["reason"].is_null())
    has = {
        "has_searches": usable["event"].null_count > 0,
        "has_click_events": "click" in usable["event"].to_pylist(),
    }
    return RowRule(lambda rows: join(rows, **has), ("user",)).on(usable).to_pylist()


def searches_in(content, *overrides):
    rows = pa.Table.from_pylist(rows_in(io.BytesIO(content.encode()), *overrides), ROWS_SCHEMA)
    return [row for row in joined(rows) if not row["reason"]]


def check_read_or_refused(content):
    try:
        tables = [
            _table(found, batches_of(found, stream, Piece(name)))
            for name, stream, found in logs_in(io.BytesIO(content), "log", _DEFAULTS)
            if isinstance(found, Layout)
        ]
    except InputError:
        return
    for table in tables:
        numbers = table["row"].to_pylist()
        assert numbers == sorted({*numbers})
        assert all(row["reason"] or (row["ts"] and row["typed_query"].strip()) for row in joined(table))


def minutes(count, template="{time},query {n}"):
    """Lines a minute apart from 2026-03-13 06:00."""
    return [template.format(n=n, time=f"2026-03-13 {6 + n // 60:02}:{n % 60:02}:00") for n in range(count)]
