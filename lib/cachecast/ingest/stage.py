"""The ingest stage: add the given files to the folder's log, and build `events` from all of it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

from cachecast.compute.dataset import Batches
from cachecast.context import Context, Summary
from cachecast.digest import digest
from cachecast.ingest import reasons
from cachecast.ingest.archive import update_archive
from cachecast.ingest.counting import count_outcomes, outcomes
from cachecast.ingest.doubts import DOUBTS
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.normalize import query_form
from cachecast.ingest.notes import notes_on
from cachecast.ingest.profile import write_and_describe
from cachecast.ingest.rules.plan import rules_for
from cachecast.ingest.rules.rule import COLUMNS, ORDER
from cachecast.ingest.searches import LOGGED, in_window, to_events, unusable, usable, with_rules
from cachecast.ingest.tables import LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.verdict import require_some_left
from cachecast.storage.parts import Among
from cachecast.storage.schema import Row


def run(context: Context) -> Summary:
    log_files, tables, settings = update_archive(context), context.tables, context.settings.logs
    context.workers.require_room(partial(tables.arrow_bytes, LOG_ROWS))
    count, rules = sum(file.usable for file in log_files), rules_for(log_files, settings.drop)

    def scan(*columns: str, of: Sequence[LogFile] = log_files) -> Batches:
        return tables.scan(LOG_ROWS, ["reason", *columns], Among("file", [file.file for file in of]))

    def inside_window(*columns: str) -> Batches:
        return scan(*columns).map(lambda rows: in_window(usable(rows), settings))

    has_window = settings.since or settings.until
    searches = inside = sum(inside_window("ts").map(len).collect()) if has_window else count
    kept, left_out = inside_window(*LOGGED), list[Row]()
    places = inside_window(*ORDER) if tables.is_plain(LOG_ROWS) else kept
    rejected_rows = scan("file", "row", of=[file for file in log_files if file.rejected])
    if rules:
        ruled = with_rules(inside_window(*COLUMNS), rules, inside).kept()
        searches, left_out = outcomes(ruled.map(count_outcomes).collect())
        kept = places = ruled.map(usable)
        rejected_rows = rejected_rows.union(ruled)
    require_some_left(inside, searches, left_out, log_files)
    tables.replace(REJECTED_ROWS, rejected_rows.map(unusable))
    events = to_events(kept, places, searches, query_form(context.settings))
    summary = write_and_describe(tables, events, searches, settings.timezone)
    return _completed(context, summary, log_files, searches, count - inside, left_out)


def _completed(
    context: Context,
    summary: Summary,
    log_files: Sequence[LogFile],
    searches: int,
    outside: int,
    left_out: Sequence[Row],
) -> Summary:
    rejected = sum((Counter(file.rejected) for file in log_files), Counter[str]())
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
