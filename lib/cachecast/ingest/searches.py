"""From a log's usable rows to `events`: keep the window, apply the rules, and number."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import Numbers, grouped, in_batches, with_columns
from cachecast.compute.hashing import xxhash64
from cachecast.compute.ordering import in_ranges
from cachecast.ingest.normalize import KEY_DEFAULTS, normalized
from cachecast.ingest.rules.rule import ORDER, RowRule
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import EVENTS
from cachecast.storage.parts import only

TASK_ROWS = 250_000
LOGGED = [name for name in EVENTS.types if name not in ("seq", "key", "query")]
"""The columns that `events` takes from `log_rows`."""


def in_window(rows: pa.Table, settings: Logs) -> pa.Table:
    if settings.since:
        rows = only(rows, pc.greater_equal(rows["ts"], settings.instant(settings.since)))
    return only(rows, pc.less(rows["ts"], settings.instant(settings.until))) if settings.until else rows


def from_time(start: datetime | None, rows: pa.Table) -> pa.Table:
    return only(rows, pc.greater_equal(rows["ts"], start)) if start else rows


def usable(rows: pa.Table) -> pa.Table:
    return only(rows, rows["reason"].is_null())


def unusable(rows: pa.Table) -> pa.Table:
    return rows.select(["file", "row", "reason"]).filter(rows["reason"].is_valid())


def with_rules(rows: Batches, rules: Iterable[RowRule], count: int) -> Batches:
    """`count` is about that of the rows. A small log stays in one task, where the rule on copies has all its
    evidence. The tasks are the same on any machine, so that rule's verdict is too."""
    for rule in rules:
        rows = grouped(rows, partial(_together, rule), count // TASK_ROWS + 1) if rule.by else rows
        rows = rows.map(rule.on).flat_map(in_batches)
    return rows


def _together(rule: RowRule, rows: pa.Table) -> Numbers:
    return xxhash64(pc.utf8_lower(pc.coalesce(*rows.select(rule.by).columns)))


def to_events(
    searches: Batches, places: Batches, count: int, normalize: Callable[[str], str], after: int = 0
) -> Batches:
    """`places` are the same `count` searches in the same batches, and need only the columns of `ORDER`.
    They are numbered `after` so many others."""

    def numbered(stretch: tuple[int, pa.Table]) -> Iterator[pa.Table]:
        first, rows = after + stretch[0], stretch[1]
        for batch in in_batches(rows):
            query = normalized(batch["typed_query"].combine_chunks(), normalize)
            seq, first = pa.arange(first, first + len(batch)), first + len(batch)
            yield with_columns(batch, seq=seq, query=query, key=xxhash64(query, *rest_of_key(batch)))

    return in_ranges(searches.map(lambda rows: rows.select(LOGGED)), places, ORDER, count).flat_map(numbered)


def rest_of_key(rows: pa.Table) -> list[pa.ChunkedArray]:
    return [rows[name].fill_null(value) for name, value in KEY_DEFAULTS.items()]
