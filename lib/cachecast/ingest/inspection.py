"""Read a log as ingest would, in this process and with no JVM."""

import json
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from deltalake import QueryBuilder
from deltalake.exceptions import DeltaError

from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.execution.arrow import with_columns
from cachecast.execution.local import LocalRuntime
from cachecast.ingest import reasons
from cachecast.ingest.counting import count_left_out, groups_by_file
from cachecast.ingest.delta_input import DeltaLog
from cachecast.ingest.detect import batches_of, complete_layout
from cachecast.ingest.formats.columnar import columnar_layout, numbered_batches
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.layout import ROW, Batch, Layout, Piece
from cachecast.ingest.log_file import Found, LogFile, logs_in
from cachecast.ingest.misreading import SAMPLED, check_misreading, sampled_stretches
from cachecast.ingest.normalize import query_form
from cachecast.ingest.notes import notes_on, passed_over, why_passed_over
from cachecast.ingest.rows import repeated, to_rows
from cachecast.ingest.rules.plan import rules_for
from cachecast.ingest.rules.rule import COLUMNS, SCHEMA, group_numbers, in_order
from cachecast.ingest.searches import in_window, rest_of_key
from cachecast.ingest.settings import Logs
from cachecast.ingest.validation import require_days, require_logs, require_searches, require_some_left
from cachecast.storage import files
from cachecast.storage.query import open_table
from cachecast.storage.schema import Row

SAMPLE_ROWS = 500_000
_SAMPLE_SECONDS = 8
_SHOWN = 5


@dataclass
class _Reading:
    found: dict[str, Found] = field(default_factory=dict)
    given: dict[str, str] = field(default_factory=dict)
    batches: list[pa.RecordBatch] = field(default_factory=list)
    sampled: bool = False


def inspect(patterns: Sequence[str], chosen: Settings, *, whole: bool = False) -> dict[str, Any]:
    """Describe a log. Unless `whole`, a large one is read only from its start, and marked `sampled`."""
    settings = chosen[Logs]
    paths = sorted(
        {file.path for pattern in patterns for file in files.find(files.plain_path(pattern), "the log")}
    )
    reading = _read(paths, settings, whole)
    require_logs(reading.found)
    require_days(reading.found)
    rows = pa.Table.from_batches(reading.batches, SCHEMA)
    runtime = LocalRuntime(any_size=True)
    groups = groups_by_file(runtime, rows)
    log_files = [
        LogFile.of(file, found, groups.get(file, []), reading.given[file])
        for file, found in reading.found.items()
    ]
    require_searches(log_files, settings)

    ruled = inside = runtime.sql(f"SELECT * FROM {{rows}} WHERE {in_window(settings)}", rows=rows)
    for rule in rules_for(log_files, settings.drop):
        ruled = rule.on(ruled)
    searches = in_order(ruled.filter(pc.field("reason").is_null()))
    left_out = ruled.filter(pc.field("reason").is_valid())
    counts = count_left_out(runtime, left_out)
    if not reading.sampled:  # The rest of the log may lie in the window, or have the searches.
        require_some_left(len(inside), len(searches), counts, log_files)
    rejected = pa.concat_tables([rows.filter(pc.field("reason").is_valid()), left_out])

    queries = query_form(chosen)(searches["typed_query"].combine_chunks())
    keys = group_numbers([queries, *rest_of_key(searches)])
    keyed = with_columns(searches, query=queries, key=keys).select(SAMPLED)
    sample = pa.concat_tables(keyed[each.start : each.stop] for each in sampled_stretches(len(keys)))
    doubts = list(check_misreading(sample, len(keys)))
    with_searches = {*pc.unique(searches["file"]).to_pylist()}
    used = [file for file in log_files if file.file in with_searches] or log_files[-1:]
    layout = reading.found[used[0].file]
    key_texts = pc.unique(searches["key_fields"].drop_null())[:1000].to_pylist()
    first, last = (
        time and f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in pc.min_max(searches["ts"]).as_py().values()
    )
    return {
        "checks": [doubt._asdict() for doubt in doubts],
        "format": ", ".join(sorted({file.format for file in used})),
        "wrapper": used[0].wrapper,
        "files": len(paths) + len(log_files) - len({file.given for file in log_files}),
        "passed_over": [
            {"file": file.file, "reason": why_passed_over(file)} for file in passed_over(log_files)
        ],
        "encoding": layout.text.encoding if isinstance(layout, Layout) and layout.text else None,
        "columns": used[0].columns,
        "key_fields": sorted({name for text in key_texts for name in json.loads(text)}),
        "sampled": reading.sampled,
        "rows_read": len(rows),
        "searches": len(searches),
        "collapsed": len(inside) - len(ruled),
        "rejected": len(rejected),
        "outside_window": rows["reason"].null_count - len(inside),
        "distinct_queries": int(keys.max(initial=-1)) + 1,
        "first": first,
        "last": last,
        "first_queries": searches["typed_query"][:_SHOWN].to_pylist(),
        "rejected_by_reason": dict(Counter(rejected["reason"].to_pylist()).most_common()),
        "first_rejects": _first_rejects(rejected),
        "notes": [*(doubt.message for doubt in doubts), *notes_on(log_files, counts)],
    }


def _read(paths: Sequence[str], settings: Logs, whole: bool) -> _Reading:
    """A sample does not end before it has a usable row."""
    reading, rows, sound, deadline = _Reading(), 0, 0, time.monotonic() + _SAMPLE_SECONDS
    for path in paths:
        for name, found, batches in _opened(path, settings):
            for batch in batches:
                assert isinstance(found, Layout)
                if not whole and sound and (rows >= SAMPLE_ROWS or time.monotonic() > deadline):
                    reading.sampled = True
                    return reading
                reading.found[name], reading.given[name] = found, path
                reading.batches.append(
                    to_rows(batch, found, repeated(name, pa.string(), len(batch[ROW]))).select(COLUMNS)
                )
                rows, sound = rows + len(batch[ROW]), sound + reading.batches[-1]["reason"].null_count
            reading.found[name], reading.given[name] = found, path
    return reading


def _opened(path: str, settings: Logs) -> Iterator[tuple[str, Found, Iterator[Batch]]]:
    if files.is_delta(path):
        yield path, *_delta(path, settings)
        return
    with files.open_binary(path) as stream:
        for name, member, found in logs_in(stream, path, settings):
            yield (
                name,
                found,
                batches_of(found, member, Piece(name)) if isinstance(found, Layout) else iter(()),
            )


def _delta(path: str, settings: Logs) -> tuple[Layout, Iterator[Batch]]:
    if plain := DeltaLog.at(path):
        return (layout := plain.layout(settings)), plain.all_batches(layout)
    try:
        table = open_table(path)
    except DeltaError as error:
        raise InputError(
            f"Cannot read the Delta table {path} without Spark: {error}. Use cachecast run."
        ) from None

    def scan() -> Iterator[pa.RecordBatch]:
        selected = QueryBuilder().register("log", table).execute("SELECT * FROM log")
        return iter(pa.RecordBatchReader.from_stream(selected))

    schema = pa.schema(table.schema().to_arrow())
    layout = columnar_layout(DELTA.name, schema, next(scan(), None), path, settings)
    layout = complete_layout(layout, lambda each: numbered_batches(each, scan()), path, settings)
    return layout, numbered_batches(layout, scan())


def _first_rejects(rejected: pa.Table) -> list[Row]:
    """Damaged rows come before lines that are simply no searches."""
    is_damaged = pc.field("reason").isin([*reasons.UNPARSABLE, reasons.CUT_SHORT, reasons.HIDDEN_REQUEST])
    places = rejected.select(["file", "row", "reason"])
    return pa.concat_tables([places.filter(is_damaged), places.filter(~is_damaged)])[:_SHOWN].to_pylist()
