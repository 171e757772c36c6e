"""The ingest stage: add the given files to the folder's log, and bring `events` up to date with it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from cachecast.context import Context, Summary
from cachecast.digest import digest
from cachecast.ingest import reasons
from cachecast.ingest.file_sync import sync_files
from cachecast.ingest.incremental import reusable_part, save_state
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.misreading import MISREADING_CHECKS
from cachecast.ingest.normalize import query_form
from cachecast.ingest.notes import notes_on
from cachecast.ingest.profile import count_by_hour, describe
from cachecast.ingest.retention import retained
from cachecast.ingest.rules.plan import rules_for
from cachecast.ingest.rules.rule import UNSETTLED
from cachecast.ingest.searches import to_events
from cachecast.ingest.settings import Logs
from cachecast.ingest.stored_log import StoredLog
from cachecast.ingest.tables import EVENTS, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.validation import require_some_left
from cachecast.storage.schema import Row


def run(context: Context) -> Summary:
    synced, rows = sync_files(context)
    log_files, settings = retained(context, synced), context.settings[Logs]
    context.runtime.require_room(partial(context.tables.arrow_bytes, LOG_ROWS))
    log = StoredLog(context.tables, settings, log_files, None if settings.retain_days else rows)
    rules = rules_for(log_files, settings.drop)
    inside, kept = log.count_in_window(), reusable_part(context, log_files, rules)
    found = log.searches_after(kept, inside)
    if any(group["reason"] == UNSETTLED for group in found.left_out):
        kept = kept.with_no_searches()
        found = log.searches_after(kept, inside)
    searches, left_out = kept.searches + found.total, [*kept.left_out, *found.left_out]
    require_some_left(inside, searches, left_out, log_files)

    context.tables.replace(REJECTED_ROWS, found.rejected, found.replaces)
    events = to_events(context.runtime, found.rows, query_form(context.settings), kept.searches)
    new = {"seq": range(kept.searches, 1 << 62)} if kept.hours else {}
    if new and rules:
        # Rules reach back into the last day's file. `deltalake` would put what stays of it in one file with
        # the new rows, and so write all earlier days again each day.
        context.tables.replace(EVENTS, [], new)
    written = context.tables.store(EVENTS, events, new)
    hours = [*kept.hours, *count_by_hour(context.runtime, written, settings.timezone)]
    save_state(context, log_files, rules, hours, left_out)
    outside = sum(file.usable for file in log_files) - inside
    summary = describe(context.tables, hours, None if kept.hours else written)
    return _with_row_counts(context, summary, log_files, searches, outside, left_out)


def _with_row_counts(
    context: Context,
    summary: Summary,
    log_files: Sequence[LogFile],
    searches: int,
    outside: int,
    left_out: Sequence[Row],
) -> Summary:
    rejected = sum((Counter(file.rejected) for file in log_files), Counter[str]())
    messages = {finding["check"]: finding["message"] for finding in summary["checks"]}
    misreadings = [messages.pop(check) for check in MISREADING_CHECKS if check in messages]
    notes = [*notes_on(log_files, left_out), *_notes_on_sources(context, log_files)]
    context.notes.extend([*misreadings, *notes, *messages.values()])
    copies = Counter[str]()
    for group in left_out:
        rejected[group["reason"]] += group["count"]
        if group["reason"] == reasons.COPY:
            copies[group["file"]] += group["count"]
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
        "copies": dict(copies),
        "synthetic": any(file.synthetic for file in log_files),
        "files_version": digest([(file.file, file.version) for file in log_files]),
    }


def _notes_on_sources(context: Context, log_files: Sequence[LogFile]) -> Iterator[str]:
    if any(file.synthetic for file in log_files):
        yield "The log is synthetic, so every figure is modelled."
    given = {file.path for file in context.logs}
    earlier = [file for file in log_files if file.usable and (file.gone or file.given not in given)]
    if given and earlier:
        more = f" and {len(earlier) - 1:,} more files" if len(earlier) > 1 else ""
        yield (
            f"The figures include {sum(file.usable for file in earlier):,} rows that earlier runs added to "
            f"this folder, from {earlier[0].name}{more}. To study a log alone, give a new --out."
        )
