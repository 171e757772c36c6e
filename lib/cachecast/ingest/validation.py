"""Decides whether the files of a log can be studied, so that ingest and `inspect` refuse the same logs."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from cachecast.errors import InputError
from cachecast.ingest.hidden import hidden_searches
from cachecast.ingest.layout import Layout
from cachecast.ingest.log_file import FileCount, Found, LogFile
from cachecast.ingest.reasons import (
    FILTERED_OUT,
    INVALID_BYTES,
    LONE_EVENT,
    LONG_LINE,
    UNPARSABLE,
    MissingColumn,
    NotALog,
)
from cachecast.ingest.settings import Logs
from cachecast.ingest.time_style import ASSUMED_DAY
from cachecast.storage.schema import Row

_TOLERATED_ROWS = 3  # A footer or a truncated last line should not stop a small file.
_LINE_ERRORS = {INVALID_BYTES, LONG_LINE}


def require_logs(found: Mapping[str, Found], earlier: Collection[str] = ()) -> None:
    """Raises if no file is a log, or if a table lacks a column and only digits tell its name from a log's,
    since it is then that log on another day. `earlier` names the logs that were read before."""
    logs = [*earlier, *(file for file, layout in found.items() if isinstance(layout, Layout))]
    series = {re.sub(r"\d+", "0", file) for file in logs}
    errors = {file: error for file, error in found.items() if isinstance(error, NotALog)}
    for file, error in errors.items():
        if isinstance(error, MissingColumn) and re.sub(r"\d+", "0", file) in series:
            raise error
    if errors and not logs:
        nearest = max(errors.values(), key=lambda error: "logs.columns" in str(error))
        raise nearest if len(errors) == 1 else InputError(f"No file is a search log. {nearest}")


def require_days(found: Mapping[str, Found]) -> None:
    """Raises if several files give times of day but no date."""
    undated = [
        file
        for file, layout in found.items()
        if isinstance(layout, Layout) and layout.times.day == ASSUMED_DAY
    ]
    if len(undated) > 1:
        raise InputError(
            f"{undated[0]} and {undated[1]} give times of day but no date, so their order is unknown. "
            "Put each file's date in its name, or set logs.date if they share one."
        )


def require_searches(counts: Sequence[LogFile], settings: Logs) -> None:
    """Raises if a file has too many unparsable rows, or if no file has a usable one."""
    for count in counts:
        _require_parsable(count, settings.limits.unparsable_share)
    if any(count.usable for count in counts):
        return
    name = counts[0].file if len(counts) == 1 else f"The log of {len(counts)} files"
    if hidden := hidden_searches(counts):
        raise InputError(f"{name} hides all of its searches. {hidden.explanation}")
    rejected = sum((Counter(count.rejected) for count in counts), Counter[str]())
    if not rejected:
        raise InputError(f"{name} is empty. Give a log that holds searches.")
    causes = ", ".join(f"{reason}: {rows:,}" for reason, rows in rejected.most_common())
    setting = "logs.where" if FILTERED_OUT in rejected else "logs.columns.query"
    raise InputError(f"{name} has no usable search; every row was rejected ({causes}). Check {setting}.")


def require_some_left(
    inside: int, searches: int, left_out: Sequence[Row], log_files: Sequence[LogFile]
) -> None:
    """Raises if no row lies `inside` the window, or if the rules leave no search."""
    if not inside:
        times = [time for file in log_files for time in (file.first_ts, file.last_ts) if time]
        raise InputError(
            f"No search lies between logs.since and logs.until. The log runs from "
            f"{min(times):%Y-%m-%d %H:%M} to {max(times):%Y-%m-%d %H:%M} UTC. Widen the window."
        )
    if not searches and all(group["reason"] == LONE_EVENT for group in left_out):
        raise InputError("The log has clicks, but no query for them. Give the log of searches too.")
    if not searches:
        raise InputError("The settings under logs.drop leave no search. Loosen them.")


def _require_parsable(count: FileCount, limit: float) -> None:
    faults = {reason: rows for reason, rows in sorted(count.rejected.items()) if reason in UNPARSABLE}
    unparsable = sum(faults.values())
    # A file with no sign of a search, such as a console log, is judged by all its lines.
    has_searches = (
        count.usable or sum(faults[reason] for reason in faults.keys() - _LINE_ERRORS) > _TOLERATED_ROWS
    )
    judged = count.usable + unparsable if has_searches else count.rows
    if unparsable <= limit * judged or (count.usable and limit and unparsable <= _TOLERATED_ROWS):
        return
    commonest = max(faults, key=faults.__getitem__)
    raise InputError(
        f"{count.file}: {unparsable:,} of {count.usable + unparsable:,} rows cannot be parsed (most often: "
        f"{commonest}). {UNPARSABLE[commonest]}, or raise logs.limits.unparsable_share to go on without them."
    )
