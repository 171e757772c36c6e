"""Holds what is known about each file of a log."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import BinaryIO

from cachecast.ingest.detect import detect
from cachecast.ingest.layout import Layout
from cachecast.ingest.readers.archives import files_in
from cachecast.ingest.reasons import NotALog
from cachecast.ingest.settings import Logs
from cachecast.storage.schema import Row

EMPTY, PASSED_OVER, EXPIRED = "empty", "passed over", "expired"
"""These stand in for the format of a file that has no rows in the log."""

_COUNTED = ("rows", "rejected", "first_ts", "last_ts", "collapses", "events", "first_pages")

Found = Layout | NotALog | None
"""Detection gives a file's layout, the reason that it is no log, or None if it is empty."""


def folder_of(path: str) -> str:
    return path.rpartition("/")[0]


def logs_in(stream: BinaryIO, file: str, settings: Logs) -> Iterator[tuple[str, BinaryIO, Found]]:
    """Yields the name, stream and layout of a file, or of each file in it if it is an archive."""
    for name, member in files_in(stream, file, settings.limits.archive_bytes):
        found: Found
        try:
            found = detect(member, name, settings)
        except NotALog as refusal:
            found = refusal
        yield name, member, found


@dataclass(frozen=True)
class FileCount:
    file: str
    rows: int
    rejected: dict[str, int]

    @property
    def usable(self) -> int:
        return self.rows - sum(self.rejected.values())


@dataclass(frozen=True)
class LogFile(FileCount):
    """Holds a row of `log_files`. Only the rows of files that are listed there are part of the log."""

    version: str
    """This digest covers the file's stamp, and the settings and code that read it."""
    format: str
    columns: dict[str, str]
    first_ts: datetime | None
    last_ts: datetime | None
    collapses: bool
    synthetic: bool
    notes: list[str]
    archive: str | None = None
    wrapper: str | None = None
    events: dict[str, int] | None = None
    """It counts the usable rows that are clicks or other events."""
    first_pages: list[int] | None = None
    """It counts the usable rows that ask for page 0, and those that ask for page 1."""
    path: str | None = None
    """The file was last seen here. `file` is its name in the log, which stays when the file is renamed."""
    gone: bool | None = False
    """It is true once the file is known to have left that path."""
    stamp: str | None = None
    """The stamp is that of the file or of its archive. `fingerprints` computes this and `start`."""
    start: str | None = None

    @classmethod
    def of(cls, file: str, found: Found, groups: Sequence[Row], given: str, version: str = "") -> "LogFile":
        """Summarises a file from `groups`, which count its rows by `reason` and `event`. Each group has
        `rows`, the `first` and `last` time, `joining`, `page_0` and `page_1`. `given` is the file or its
        archive."""
        layout = found if isinstance(found, Layout) else None
        why_no_log = [str(found)] if isinstance(found, NotALog) else []
        usable = [group for group in groups if group["reason"] is None]
        events = {group["event"]: group["rows"] for group in usable if group["event"]}
        rejected = sum((Counter({group["reason"]: group["rows"]}) for group in groups), Counter[str]())
        return cls(
            file=file,
            rows=rejected.total(),
            rejected={reason: rows for reason, rows in rejected.items() if reason},
            version=version,
            format=layout.format if layout else PASSED_OVER if found else EMPTY,
            columns=layout.columns.shown if layout else {},
            first_ts=min((group["first"] for group in usable), default=None),
            last_ts=max((group["last"] for group in usable), default=None),
            collapses=bool(events) or any(group["joining"] for group in usable),
            synthetic=bool(layout and layout.synthetic),
            notes=list(layout.notes) if layout else why_no_log,
            archive=None if given == file else given,
            wrapper=layout.wrapper if layout else None,
            events=events,
            first_pages=[sum(group[name] for group in usable) for name in ("page_0", "page_1")],
            path=file,
        )

    def recounted(self, groups: Sequence[Row]) -> "LogFile":
        """Returns the file with only the rows that these groups count."""
        counted = LogFile.of(self.file, None, groups, self.given)
        return replace(self, **{name: getattr(counted, name) for name in _COUNTED})

    @property
    def location(self) -> str:
        """Returns the path. Earlier releases stored none, because they named every file by its path."""
        return self.path or self.file

    @property
    def folder(self) -> str:
        return folder_of(self.location)

    @property
    def given(self) -> str:
        """Returns the path that the user gave: that of the file, or of its archive."""
        return self.archive or self.location

    @property
    def name(self) -> str:
        return self.location.rpartition("/")[2]

    @property
    def searches(self) -> int:
        """Counts the usable rows that are not events."""
        return self.usable - sum((self.events or {}).values())

    def overlaps(self, other: "LogFile", slack: timedelta = timedelta()) -> bool:
        if not (self.first_ts and self.last_ts and other.first_ts and other.last_ts):
            return False
        return self.first_ts - slack <= other.last_ts and other.first_ts - slack <= self.last_ts
