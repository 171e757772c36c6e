"""Whether the files of a log are fit to study. Ingest and `inspect` refuse the same logs."""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from cachecast.errors import InputError
from cachecast.ingest.hidden import hidden_searches
from cachecast.ingest.layout import Layout
from cachecast.ingest.log_file import FileCount, Found, LogFile
from cachecast.ingest.reasons import FILTERED_OUT, INVALID_BYTES, LONE_EVENT, LONG_LINE, UNPARSABLE
from cachecast.ingest.refusals import MissingColumn, NotALog
from cachecast.ingest.settings import Logs
from cachecast.ingest.time_style import ASSUMED_DAY
from cachecast.storage.schema import Row

_FORGIVEN = 3  # A footer or a last half line should not stop a small file.
_OF_ANY_LINE = {INVALID_BYTES, LONG_LINE}


def require_logs(found: Mapping[str, Found], earlier: Collection[str] = ()) -> None:
    """What is no log is passed over, if there is a log. But a table that lacks a column is not, if only
    digits tell its name from a log's: it is that log on another day. `earlier` are logs already read."""
    logs = [*earlier, *(file for file, layout in found.items() if isinstance(layout, Layout))]
    series = {re.sub(r"\d+", "0", file) for file in logs}
    refusals = {file: refusal for file, refusal in found.items() if isinstance(refusal, NotALog)}
    for file, refusal in refusals.items():
        if isinstance(refusal, MissingColumn) and re.sub(r"\d+", "0", file) in series:
            raise refusal
    if refusals and not logs:
        nearest = max(refusals.values(), key=lambda refusal: "logs.columns" in str(refusal))
        raise nearest if len(refusals) == 1 else InputError(f"No file is a search log. {nearest}")


def require_days(found: Mapping[str, Found]) -> None:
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
    """Of the rows `inside` the window, after the rules."""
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
    has_searches = count.usable or sum(faults[reason] for reason in faults.keys() - _OF_ANY_LINE) > _FORGIVEN
    if unparsable <= limit * (count.usable + unparsable if has_searches else count.rows) or (
        count.usable and limit and unparsable <= _FORGIVEN
    ):
        return
    commonest = max(faults, key=faults.__getitem__)
    raise InputError(
        f"{count.file}: {unparsable:,} of {count.usable + unparsable:,} rows cannot be parsed (most often: "
        f"{commonest}). {UNPARSABLE[commonest]}, or raise logs.limits.unparsable_share to go on without them."
    )
