"""Read a log as ingest would, in this process and with no JVM."""

import json
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from cachecast.config.settings import Settings
from cachecast.errors import InputError
from cachecast.ingest import reasons
from cachecast.ingest.detect import batches_of, detect, settle
from cachecast.ingest.formats.parquet import DELTA, columnar_layout, to_batch
from cachecast.ingest.layout import ROW, Batch, Layout, Piece
from cachecast.ingest.normalize import query_form
from cachecast.ingest.rows import ROWS_SCHEMA, to_rows
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import SEARCH_COLUMNS
from cachecast.ingest.verdict import FileCount, require_days, require_searches
from cachecast.storage import files
from cachecast.storage.schema import Row

SAMPLE_ROWS = 500_000
_SAMPLE_SECONDS = 8
_SHOWN = 5


@dataclass
class _Reading:
    layouts: dict[str, Layout] = field(default_factory=dict)
    batches: list[pa.RecordBatch] = field(default_factory=list)
    sampled: bool = False


def inspect(patterns: Sequence[str], chosen: Settings, *, whole: bool = False) -> dict[str, Any]:
    """Describe a log. Unless `whole`, a large one is read only from its start, and marked `sampled`."""
    settings, normalize = chosen.logs, query_form(chosen)
    paths = sorted(
        {file.path for pattern in patterns for file in files.find(files.plain_path(pattern), "the log")}
    )
    reading = _read(paths, settings, whole)
    require_days(reading.layouts)
    rows = pa.Table.from_batches(reading.batches, ROWS_SCHEMA).to_pandas(types_mapper=pd.ArrowDtype)
    require_searches([_count(path, rows) for path in reading.layouts or paths], settings)

    usable = rows[rows["reason"].isna()].sort_values(["ts", "file", "row"])
    inside = _in_window(usable, settings)
    marked = _with_drop_reason(_collapse(inside), settings)
    searches = marked[marked["reason"].isna()]
    rejected = pd.concat(
        [frame.loc[frame["reason"].notna(), ["file", "row", "reason"]] for frame in (rows, marked)]
    )
    typed = (
        searches[["typed_query", "page", "key_fields"]]
        .fillna({"page": 1, "key_fields": ""})
        .drop_duplicates()
    )
    first_layout = next(iter(reading.layouts.values()))
    return {
        "format": ", ".join(sorted({layout.format for layout in reading.layouts.values()})),
        "files": len(paths),
        "encoding": getattr(getattr(first_layout.reader, "text", None), "encoding", None),
        "columns": dict(first_layout.columns.roles),
        "key_fields": sorted(
            {name for text in typed["key_fields"].unique()[:1000] if text for name in json.loads(text)}
        ),
        "sampled": reading.sampled,
        "rows_read": len(rows),
        "searches": len(searches),
        "collapsed": len(inside) - len(marked),
        "rejected": len(rejected),
        "outside_window": len(usable) - len(inside),
        "distinct_queries": len(
            {
                (normalize(query), *rest)
                for query, *rest in zip(*(typed[name].tolist() for name in typed), strict=True)
            }
        ),
        "first": f"{searches['ts'].min():%Y-%m-%dT%H:%M:%SZ}" if len(searches) else None,
        "last": f"{searches['ts'].max():%Y-%m-%dT%H:%M:%SZ}" if len(searches) else None,
        "first_queries": searches["typed_query"].head(_SHOWN).tolist(),
        "rejected_by_reason": dict(Counter(rejected["reason"].tolist()).most_common()),
        "first_rejects": _first_rejects(rejected),
        "notes": list(dict.fromkeys(note for layout in reading.layouts.values() for note in layout.notes)),
    }


def _read(paths: Sequence[str], settings: Logs, whole: bool) -> _Reading:
    reading, rows, deadline = _Reading(), 0, time.monotonic() + _SAMPLE_SECONDS
    for path in paths:
        with _opened(path, settings) as (layout, batches):
            for batch in batches:
                assert layout is not None
                if not whole and rows and (rows >= SAMPLE_ROWS or time.monotonic() > deadline):
                    reading.sampled = True
                    return reading
                reading.layouts[path] = layout
                reading.batches.append(to_rows(batch, layout, pa.repeat(path, len(batch[ROW]))))
                rows += len(batch[ROW])
    return reading


@contextmanager
def _opened(path: str, settings: Logs) -> Iterator[tuple[Layout | None, Iterator[Batch]]]:
    if files.is_delta(path):
        yield _delta(path, settings)
        return
    with files.open_binary(path) as stream:
        layout = detect(stream, path, settings)
        yield layout, batches_of(layout, stream, Piece(path)) if layout else iter(())


def _delta(path: str, settings: Logs) -> tuple[Layout, Iterator[Batch]]:
    from deltalake import DeltaTable, QueryBuilder
    from deltalake.exceptions import DeltaError

    try:
        table = DeltaTable(path)
    except DeltaError as error:
        raise InputError(
            f"Cannot read the Delta table {path} without Spark: {error}. Use cachecast run."
        ) from None
    layout = columnar_layout(DELTA.name, pa.schema(table.schema().to_arrow()), path, settings.columns)

    def batches() -> Iterator[Batch]:
        first_row = 1
        for batch in pa.RecordBatchReader.from_stream(
            QueryBuilder().register("log", table).execute("SELECT * FROM log")
        ):
            yield to_batch(layout, batch, pa.arange(first_row, first_row + len(batch)))
            first_row += len(batch)

    return settle(layout, batches(), path, settings), batches()


def _count(path: str, rows: pd.DataFrame) -> FileCount:
    causes = rows.loc[rows["file"] == path, "reason"]
    return FileCount(path, len(causes), dict(Counter(causes.dropna().tolist())))


def _in_window(rows: pd.DataFrame, settings: Logs) -> pd.DataFrame:
    if settings.since:
        rows = rows[rows["ts"] >= settings.instant(settings.since)]
    return rows[rows["ts"] < settings.instant(settings.until)] if settings.until else rows


def _collapse(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the first row of each search, by the rule of `searches.collapse`."""
    joining = rows[rows["join_ms"].notna()]
    if joining.empty:
        return rows
    same = joining[["user", "typed_query", "page"]].assign(
        request=joining["request"].fillna(joining["key_fields"])
    )
    request = same.groupby(list(same), dropna=False, sort=False).ngroup()
    micros = joining["ts"].astype("int64[pyarrow]").astype("int64")
    burst = (
        (micros.groupby(request).diff() > joining["join_ms"].astype("int64") * 1000).groupby(request).cumsum()
    )
    nth = (
        joining.groupby([request, burst, joining["shard"].fillna("")], sort=False)
        .cumcount()
        .where(joining["shard"].notna(), 0)
    )
    return rows.drop(joining.index[pd.concat([request, burst, nth], axis=1).duplicated()])


def _with_drop_reason(searches: pd.DataFrame, settings: Logs) -> pd.DataFrame:
    drop, reason = settings.drop, searches["reason"]
    if drop.duplicates:
        fields = {
            name: searches[name].astype(object).map(str) if name.startswith("clicked_") else searches[name]
            for name in SEARCH_COLUMNS
        }
        reason = reason.mask(pd.DataFrame(fields).duplicated(), reasons.DUPLICATE)
    if drop.user_searches_per_hour is not None:
        kept = searches[reason.isna()]
        rates = kept.groupby(["user", kept["ts"].dt.floor("h")]).size()
        fast = rates[rates > drop.user_searches_per_hour].index.get_level_values("user")
        reason = reason.mask(reason.isna() & searches["user"].isin(fast), reasons.DROPPED_USER)
    if drop.queries:
        reason = reason.mask(
            reason.isna() & searches["typed_query"].map(drop.drops_query), reasons.DROPPED_QUERY
        )
    return searches.assign(reason=reason)


def _first_rejects(rejected: pd.DataFrame) -> list[Row]:
    """Damaged rows come before lines that are simply no searches."""
    is_damaged = rejected["reason"].isin(list(reasons.UNPARSABLE))
    return (
        pd.concat([rejected[is_damaged].head(_SHOWN), rejected[~is_damaged].head(_SHOWN)])
        .head(_SHOWN)
        .to_dict("records")
    )
