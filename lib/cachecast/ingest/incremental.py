"""Decide how much of `events` and `rejected_rows` can stay when the log has changed.

The result must be the same as if they were built anew. So they are built again from some hours before the
first change, from rows that start some hours earlier still, and only under rules that reach no further.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from cachecast.context import Context
from cachecast.digest import digest
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.rules.rule import REACH, RowRule
from cachecast.ingest.settings import Logs, Query, Spelling
from cachecast.ingest.tables import EVENTS, REJECTED_ROWS
from cachecast.storage.schema import Row

_KEY = "events"
_HOUR = 3600
_LOCATION_FIELDS = dict.fromkeys(("path", "archive", "gone"))
"""These are left out of a file's digest, because a file that moves or is deleted keeps its rows."""


@dataclass(frozen=True)
class Reusable:
    """This is the part of the last ingest that is still valid."""

    cut: datetime | None = None
    """The searches before this time stay. With None, none does."""
    hours: Sequence[Row] = ()
    """These are the hourly counts of the searches that stay."""
    left_out: Sequence[Row] = ()
    """These count the rows that rules dropped from the files that end before the cut."""
    stale: frozenset[str] | None = None
    """The rejected rows of these files must be written again. With None, those of all files must."""

    @property
    def searches(self) -> int:
        return sum(hour["searches"] for hour in self.hours)

    def with_no_searches(self) -> "Reusable":
        return Reusable(
            stale=None if self.stale is None else self.stale | {group["file"] for group in self.left_out}
        )

    def is_after_cut(self, file: LogFile) -> bool:
        return self.cut is None or (file.last_ts is not None and file.last_ts >= self.cut)


def reusable_part(context: Context, log_files: Sequence[LogFile], rules: Sequence[RowRule]) -> Reusable:
    before, now = context.previous_memo.get(_KEY), _state(context, log_files, rules)
    if before is None or not all(map(context.tables.exists, (EVENTS, REJECTED_ROWS))):
        return Reusable()
    names = before["files"].keys() | now["files"].keys()
    changed = {name for name in names if before["files"].get(name) != now["files"].get(name)}
    is_local = before["is_local"] and now["is_local"] and before["basis"] == now["basis"]
    reach = REACH.total_seconds() if rules else 0
    cut = _first_change(before, now, changed) - reach if is_local else 0
    hours = [hour for hour in before["hours"] if hour["hour"] < cut // _HOUR]
    if not hours:
        return Reusable(stale=frozenset(changed | {group["file"] for group in before["left_out"]}))
    kept = Reusable(datetime.fromtimestamp(cut // _HOUR * _HOUR, UTC), hours)
    early = {file.file for file in log_files if not kept.is_after_cut(file)} - changed
    left_out = [group for group in before["left_out"] if group["file"] in early]
    return Reusable(
        kept.cut,
        hours,
        left_out,
        frozenset(changed | {group["file"] for group in before["left_out"]} - early),
    )


def save_state(
    context: Context,
    log_files: Sequence[LogFile],
    rules: Sequence[RowRule],
    hours: Sequence[Row],
    left_out: Sequence[Row],
) -> None:
    context.memo[_KEY] = _state(context, log_files, rules) | {"hours": hours, "left_out": left_out}


def _state(context: Context, log_files: Sequence[LogFile], rules: Sequence[RowRule]) -> dict[str, Any]:
    settings, logs = context.settings, context.settings[Logs]
    dictionary = context.input_versions.get("spelling.dictionary")
    return {
        "basis": digest(logs.model_dump(exclude={"until"}), settings[Query], settings[Spelling], dictionary),
        "until": logs.until and logs.instant(logs.until).timestamp(),
        "is_local": all(rule.is_local for rule in rules),
        "files": {
            file.file: [
                digest(asdict(file) | _LOCATION_FIELDS, [rule.as_it_treats(file.file) for rule in rules]),
                *(
                    time.timestamp()
                    for time in (file.first_ts, file.last_ts)
                    if time and logs.window_meets(file.first_ts, file.last_ts)
                ),
            ]
            for file in log_files
        },
    }


def _first_change(before: Mapping[str, Any], now: Mapping[str, Any], changed: set[str]) -> float:
    """Return the time of the first change in seconds, or the end of the last hour that had searches."""
    times = [
        time for state in (before, now) for name in changed for time in state["files"].get(name, [""])[1:]
    ]
    times += [state["until"] for state in (before, now) if state["until"] and before["until"] != now["until"]]
    return min([*times, (before["hours"][-1]["hour"] + 1) * _HOUR])
