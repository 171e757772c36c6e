"""Remove the searches that are older than `logs.retain_days`, with all that was made from them.

Each step can be repeated, and `log_files` is written last, so a run that is killed is finished by the next.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

from cachecast.context import Context
from cachecast.ingest.file_sync import store_rows
from cachecast.ingest.log_file import EXPIRED, LogFile
from cachecast.ingest.searches import time_literal
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import LOG_FILES, LOG_ROWS
from cachecast.storage import files
from cachecast.storage.schema import Row

_DERIVED_FILES = ("stages", "models", "report.html", "summary.json")


def retained(context: Context, log_files: Sequence[LogFile]) -> list[LogFile]:
    """Delete expired searches, and return the files that still have rows in the log."""
    settings, tables = context.settings[Logs], context.tables
    newest = max((file.last_ts for file in log_files if file.last_ts), default=None)
    if settings.retain_days and newest:
        zone = ZoneInfo(settings.timezone)
        last_day = min(newest, datetime.now(UTC)).astimezone(zone).date()
        start = datetime.combine(last_day - timedelta(settings.retain_days - 1), time(), zone)
        log_files = _expire(context, log_files, start)
        context.notes.append(f"Searches before {start:%Y-%m-%d} are not kept (logs.retain_days).")
        tables.purge(LOG_ROWS)
        tables.purge(LOG_FILES)
    return [file for file in log_files if file.format != EXPIRED]


def _expire(context: Context, log_files: Sequence[LogFile], start: datetime) -> Sequence[LogFile]:
    """Delete the rows before `start`. `log_rows` is scanned, since it can hold rows of a refused file."""
    tables, listed = context.tables, {file.file for file in log_files}
    spans = context.runtime.rows(
        "SELECT file, min(ts) AS `first`, max(ts) AS `last` FROM {rows} GROUP BY file",
        rows=tables.read(LOG_ROWS, ["file", "ts"]),
    )
    old = {span["file"] for span in spans if span["file"] not in listed or (span["first"] or start) < start}
    old |= {file.file for file in log_files if file.first_ts and file.first_ts < start}
    if not old:
        return log_files
    _delete_derived_data(context)
    partly = sorted(old & listed & {span["file"] for span in spans if span["last"] and span["last"] >= start})
    # A row with no time has no text either.
    rest = tables.read(LOG_ROWS, where=f"ts IS NULL OR ts >= {time_literal(start)}", file=partly)
    _, groups = store_rows(tables, rest, sorted(old))
    left = _recounted(log_files, old, groups, {file.path for file in context.logs})
    tables.replace(LOG_FILES, map(asdict, left))
    return left


def _recounted(
    log_files: Sequence[LogFile],
    old: Collection[str],
    groups: Mapping[str, list[Row]],
    given: Collection[str],
) -> list[LogFile]:
    """A file that has expired is listed for as long as it is given, so that it is not read again."""
    left = []
    for file in log_files:
        if file.file in old:
            file = file.recounted(groups.get(file.file, []))
            file = file if file.rows else replace(file, format=EXPIRED, notes=[])
        if file.format != EXPIRED or (file.given in given and not file.gone):
            left.append(file)
    return left


def _delete_derived_data(context: Context) -> None:
    """Delete whole tables, since Delta's log can quote their rows. Metric tables hold no queries."""
    folder = context.folder
    for name in _DERIVED_FILES:
        folder.delete(name)
    for table in folder.names("tables"):
        has_runs = any(child.name.startswith("run_id=") for child in files.children(folder.path(table)))
        if not has_runs and table.removeprefix("tables/") not in (LOG_ROWS.name, LOG_FILES.name):
            folder.delete(f"{table}/_delta_log")
            folder.delete(table)
