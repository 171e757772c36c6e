"""Whether the files of a log are fit to study. Ingest and `inspect` refuse the same logs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cachecast.errors import InputError
from cachecast.ingest.layout import Layout
from cachecast.ingest.reasons import UNPARSABLE
from cachecast.ingest.settings import Logs
from cachecast.ingest.time_style import ASSUMED_DAY

_FORGIVEN = 3  # A footer or a last half line should not stop a small file.


@dataclass(frozen=True)
class FileCount:
    file: str
    rows: int
    rejected: dict[str, int]

    @property
    def usable(self) -> int:
        return self.rows - sum(self.rejected.values())


def require_days(layouts: Mapping[str, Layout]) -> None:
    undated = [file for file, layout in layouts.items() if layout.times.day == ASSUMED_DAY]
    if len(undated) > 1:
        raise InputError(
            f"{undated[0]} and {undated[1]} give times of day but no date, so their order is unknown. "
            "Put each file's date in its name, or set logs.date if they share one."
        )


def require_searches(counts: Sequence[FileCount], settings: Logs) -> None:
    for count in counts:
        _require_parsable(count, settings.limits.unparsable_share)
    if any(count.usable for count in counts):
        return
    name = counts[0].file if len(counts) == 1 else f"The log of {len(counts)} files"
    rejected = sum((Counter(count.rejected) for count in counts), Counter[str]())
    if not rejected:
        raise InputError(f"{name} is empty. Give a log that holds searches.")
    causes = ", ".join(f"{reason}: {rows:,}" for reason, rows in rejected.most_common())
    raise InputError(
        f"{name} has no usable search; every row was rejected ({causes}). Check logs.columns.query."
    )


def _require_parsable(count: FileCount, limit: float) -> None:
    faults = {reason: rows for reason, rows in sorted(count.rejected.items()) if reason in UNPARSABLE}
    unparsable = sum(faults.values())
    if unparsable <= limit * (count.usable + unparsable) or (
        count.usable and limit and unparsable <= _FORGIVEN
    ):
        return
    commonest = max(faults, key=faults.__getitem__)
    raise InputError(
        f"{count.file}: {unparsable:,} of {count.usable + unparsable:,} rows cannot be parsed (most often: "
        f"{commonest}). {UNPARSABLE[commonest]}, or raise logs.limits.unparsable_share to go on without them."
    )
