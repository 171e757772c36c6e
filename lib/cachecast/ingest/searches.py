"""Turn a log's usable rows into `events`: keep the window, apply the rules, and number the rows."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime

import pyarrow as pa

from cachecast.execution.arrow import with_columns
from cachecast.execution.hashing import xxhash64
from cachecast.execution.runtime import Frame, Runtime
from cachecast.ingest.normalize import KEY_DEFAULTS
from cachecast.ingest.rules.rule import COLUMNS, ORDER, RowRule
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import EVENTS, LOG_ROWS

TASK_ROWS = 250_000
LOGGED = [name for name in EVENTS.types if name not in ("seq", "key", "query")]
"""`events` takes these columns from `log_rows`."""
USABLE, REJECTED = "reason IS NULL", "reason IS NOT NULL"


def in_window(settings: Logs, condition: str = USABLE, start: datetime | None = None) -> str:
    """Return the SQL for the rows that meet a condition, lie in the window, and are not before `start`."""
    since, until = (moment and settings.instant(moment) for moment in (settings.since, settings.until))
    edges = ((">=", since), (">=", start), ("<", until))
    return " AND ".join([condition, *(f"ts {test} {time_literal(time)}" for test, time in edges if time)])


def time_literal(time: datetime) -> str:
    return f"'{time.astimezone(UTC).isoformat()}'"


def with_rules(runtime: Runtime, rows: Frame, rules: Iterable[RowRule], count: int) -> Frame:
    """Apply the rules to about `count` rows. A small log stays in one task, where the rule on copies has all
    its evidence. The tasks are the same on any machine, so that rule's verdict is too."""
    columns = LOG_ROWS.only(COLUMNS).columns
    for rule in rules:
        if rule.by:
            key = f"lower(coalesce({', '.join(f'`{name}`' for name in rule.by)}))"
            rows = runtime.apply_by_key(rows, key, count // TASK_ROWS + 1, rule.on, columns)
        else:
            rows = runtime.map_batches(rows, rule.on, columns)
    return rows


def to_events(
    runtime: Runtime, searches: Frame, normalize: Callable[[pa.Array], pa.Array], first: int = 0
) -> Frame:
    def keyed(rows: pa.Table) -> pa.Table:
        query = normalize(rows["typed_query"].combine_chunks())
        return with_columns(rows, query=query, key=xxhash64(query, *rest_of_key(rows)))

    numbered = runtime.number_rows(searches.select(LOGGED), ORDER, first)
    return runtime.map_batches(numbered, keyed, EVENTS.columns)


def rest_of_key(rows: pa.Table) -> list[pa.ChunkedArray]:
    return [rows[name].fill_null(value) for name, value in KEY_DEFAULTS.items()]
