"""The ingest stage: add the given files to the folder's log, and build `events` from all of it."""

from collections import Counter
from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.digest import digest
from cachecast.errors import InputError
from cachecast.ingest.archive import LogFile, update_archive
from cachecast.ingest.normalize import query_form
from cachecast.ingest.profile import describe
from cachecast.ingest.searches import collapse, in_window, to_events, with_drop_reason
from cachecast.ingest.settings import Drop
from cachecast.ingest.tables import EVENTS, LOG_ROWS, REJECTED_ROWS
from cachecast.storage.frames import rows_of, using_properties
from cachecast.storage.session import scaled_to_log


def run(context: Context) -> Summary:
    log_files = update_archive(context)
    rows = sum(file.rows for file in log_files)
    with using_properties(context.spark, scaled_to_log(context.spark, rows)):
        return _write_events(context, log_files)


def _write_events(context: Context, log_files: Sequence[LogFile]) -> Summary:
    settings = context.settings.logs
    rows = context.tables.read(LOG_ROWS).where(F.col("file").isin([file.file for file in log_files]))
    usable = rows.where(F.col("reason").isNull())
    rejected_rows = rows.where(F.col("reason").isNotNull()).select(*REJECTED_ROWS.types)
    rejected = sum((Counter(file.rejected) for file in log_files), Counter[str]())

    outside = usable.where(~in_window(settings)).count() if settings.since or settings.until else 0
    if outside == sum(file.usable for file in log_files):
        raise InputError(
            f"No search lies between logs.since and logs.until. {_span(log_files)} Widen the window."
        )
    searches = usable.where(in_window(settings))
    must_collapse, must_drop = any(file.collapses for file in log_files), settings.drop != Drop()
    marked = with_drop_reason(collapse(searches) if must_collapse else searches, settings.drop)
    if must_collapse or must_drop:
        marked = marked.cache()
    if must_drop:
        rejected += _dropped(marked)
        rejected_rows = rejected_rows.unionByName(
            marked.where(F.col("reason").isNotNull()).select(*REJECTED_ROWS.types)
        )
    context.tables.replace(REJECTED_ROWS, rejected_rows)
    context.tables.replace(
        EVENTS,
        to_events(marked.where(F.col("reason").isNull()), query_form(context.settings)),
    )
    marked.unpersist()

    summary = describe(context.tables.read(EVENTS), settings.timezone)
    context.notes.extend(
        [*_notes(context, log_files), *(finding["message"] for finding in summary["checks"])]
    )
    rows_read = sum(file.rows for file in log_files)
    collapsed = rows_read - outside - rejected.total() - summary["searches"]
    if collapsed < 0 or (collapsed and not must_collapse):
        raise RuntimeError(f"Ingest cannot account for {collapsed} rows.")
    return summary | {
        "rows_read": rows_read,
        "collapsed": collapsed,
        "rejected": rejected.total(),
        "outside_window": outside,
        "rejected_by_reason": dict(sorted(rejected.items(), key=lambda item: (-item[1], item[0]))),
        "synthetic": any(file.synthetic for file in log_files),
        "files_version": digest([(file.file, file.version) for file in log_files]),
    }


def _dropped(marked: DataFrame) -> Counter[str]:
    counts = {row["reason"]: row["count"] for row in rows_of(marked.groupBy("reason").count())}
    if not counts.pop(None, 0):
        raise InputError("The settings under logs.drop leave no search. Loosen them.")
    return Counter(counts)


def _span(log_files: Sequence[LogFile]) -> str:
    times = [time for file in log_files for time in (file.first_ts, file.last_ts) if time]
    return f"The log runs from {min(times):%Y-%m-%d %H:%M} to {max(times):%Y-%m-%d %H:%M} UTC."


def _notes(context: Context, log_files: Sequence[LogFile]) -> list[str]:
    notes = list(dict.fromkeys(note for file in log_files for note in file.notes))
    if any(file.synthetic for file in log_files):
        notes.append("The log is synthetic, so every figure is modelled.")
    given = {file.path for file in context.logs}
    if earlier := [file for file in log_files if given and file.file not in given and file.usable]:
        more = f" and {len(earlier) - 1:,} more files" if len(earlier) > 1 else ""
        notes.append(
            f"The figures include {sum(file.usable for file in earlier):,} rows that earlier runs added to "
            f"this folder, from {earlier[0].file.rpartition('/')[2]}{more}. "
            "To study a log alone, give a new --out."
        )
    return notes
