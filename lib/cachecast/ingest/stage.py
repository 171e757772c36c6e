"""The ingest stage: add the given files to the folder's log, and build `events` from all of it."""

from collections import Counter
from collections.abc import Iterator, Sequence

from pyspark.sql import functions as F

from cachecast.context import Context, Summary
from cachecast.digest import digest
from cachecast.ingest import reasons
from cachecast.ingest.archive import update_archive
from cachecast.ingest.doubts import DOUBTS
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.normalize import query_form
from cachecast.ingest.notes import notes_on
from cachecast.ingest.profile import describe
from cachecast.ingest.rules.plan import rules_for
from cachecast.ingest.searches import in_window, to_events, with_rules
from cachecast.ingest.tables import EVENTS, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.verdict import require_some_left
from cachecast.storage.frames import rows_of, using_properties
from cachecast.storage.schema import Row
from cachecast.storage.session import scaled_to_log

# Otherwise Spark measures a batch for Python after every row, in a time that grows with its null lists.
_BATCHES_BY_ROWS = {"spark.sql.execution.arrow.maxBytesPerBatch": str(2**31 - 1)}


def run(context: Context) -> Summary:
    log_files = update_archive(context)
    rows = sum(file.rows for file in log_files)
    with using_properties(context.spark, scaled_to_log(context.spark, rows) | _BATCHES_BY_ROWS):
        return _write_events(context, log_files)


def _write_events(context: Context, log_files: Sequence[LogFile]) -> Summary:
    settings = context.settings.logs
    rows = context.tables.read(LOG_ROWS).where(F.col("file").isin([file.file for file in log_files]))
    usable = rows.where(F.col("reason").isNull())
    rejected_rows = rows.where(F.col("reason").isNotNull()).select(*REJECTED_ROWS.types)
    rejected = sum((Counter(file.rejected) for file in log_files), Counter[str]())

    count = sum(file.usable for file in log_files)
    outside = usable.where(~in_window(settings)).count() if settings.since or settings.until else 0
    searches = inside = count - outside
    rules, left_out = rules_for(log_files, settings.drop), list[Row]()
    ruled = with_rules(usable.where(in_window(settings)), rules, inside)
    if rules:
        place = F.when(F.col("reason") == reasons.COPY, F.col("place")).alias("place")
        groups = rows_of(ruled.cache().groupBy("reason", "file", place).count())
        left_out = [group for group in groups if group["reason"]]
        searches = sum(group["count"] for group in groups if not group["reason"])
        rejected_rows = rejected_rows.unionByName(
            ruled.where(F.col("reason").isNotNull()).select(*REJECTED_ROWS.types)
        )
    try:
        require_some_left(inside, searches, left_out, log_files)
        context.tables.replace(REJECTED_ROWS, rejected_rows)
        events = to_events(ruled.where(F.col("reason").isNull()), query_form(context.settings))
        context.tables.replace(EVENTS, events)
    finally:
        ruled.unpersist()

    summary = describe(context.tables.read(EVENTS), searches, settings.timezone)
    messages = {finding["check"]: finding["message"] for finding in summary["checks"]}
    doubts = [messages.pop(check) for check in DOUBTS if check in messages]
    notes = [*notes_on(log_files, left_out), *_on_sources(context, log_files)]
    context.notes.extend([*doubts, *notes, *messages.values()])
    copies = Counter[str]()
    for group in left_out:
        rejected[group["reason"]] += group["count"]
        copies[group["file"]] += group["count"] * (group["reason"] == reasons.COPY)
    rows_read = sum(file.rows for file in log_files)
    collapsed = rows_read - outside - rejected.total() - summary["searches"]
    if collapsed < 0 or summary["searches"] != searches:
        raise RuntimeError(f"Ingest cannot account for {searches - summary['searches'] or collapsed} rows.")
    return summary | {
        "rows_read": rows_read,
        "collapsed": collapsed,
        "rejected": rejected.total(),
        "outside_window": outside,
        "rejected_by_reason": dict(sorted(rejected.items(), key=lambda item: (-item[1], item[0]))),
        "copies": dict(+copies),
        "synthetic": any(file.synthetic for file in log_files),
        "files_version": digest([(file.file, file.version) for file in log_files]),
    }


def _on_sources(context: Context, log_files: Sequence[LogFile]) -> Iterator[str]:
    if any(file.synthetic for file in log_files):
        yield "The log is synthetic, so every figure is modelled."
    given = {file.path for file in context.logs}
    if earlier := [file for file in log_files if given and file.given not in given and file.usable]:
        more = f" and {len(earlier) - 1:,} more files" if len(earlier) > 1 else ""
        yield (
            f"The figures include {sum(file.usable for file in earlier):,} rows that earlier runs added to "
            f"this folder, from {earlier[0].name}{more}. To study a log alone, give a new --out."
        )
