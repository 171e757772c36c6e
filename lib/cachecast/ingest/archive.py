"""Keep `log_rows` and `log_files` in step with the files that a folder has been given."""

import secrets
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.digest import code_version, digest
from cachecast.errors import InputError
from cachecast.ingest.layout import Layout
from cachecast.ingest.reading import layout_of, read_rows
from cachecast.ingest.tables import LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.verdict import FileCount, require_days, require_searches
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.frames import rows_of
from cachecast.storage.records import from_stored

_SALT = "secrets/user_salt"


@dataclass(frozen=True)
class LogFile(FileCount):
    """A row of `log_files`. Only the rows of files listed there are part of the log."""

    version: str
    """A digest of the file's size and time, and of the settings and code that it was read with."""
    format: str
    columns: dict[str, str]
    first_ts: datetime | None
    last_ts: datetime | None
    collapses: bool
    synthetic: bool
    notes: list[str]

    def overlaps(self, other: "LogFile") -> bool:
        if not (self.first_ts and self.last_ts and other.first_ts and other.last_ts):
            return False
        return self.first_ts <= other.last_ts and other.first_ts <= self.last_ts


def update_archive(context: Context) -> list[LogFile]:
    """Read the files that are new or changed, and return all that the folder holds."""
    tables, settings = context.tables, context.settings.logs
    intact = tables.exists(LOG_FILES) and tables.exists(LOG_ROWS)
    known = {row["file"]: from_stored(LogFile, row) for row in tables.rows(LOG_FILES)} if intact else {}
    if not context.logs:  # A later job is bringing the folder up to this release.
        return [known[path] for path in sorted(known)]
    fresh = [
        file
        for file in context.logs
        if file.path not in known or known[file.path].version != _version(file, context)
    ]
    read = _read(context, fresh) if fresh else {}
    kept = {path: file for path, file in known.items() if path not in read}
    try:
        require_searches([(kept | read)[file.path] for file in context.logs], settings)
    except InputError:
        # The folder's log stays as it was without these files, and the table shows what is wrong.
        rejected = _rows(context, read).where(F.col("reason").isNotNull())
        tables.replace(REJECTED_ROWS, rejected.select("file", "row", "reason"))
        if kept != known:
            tables.replace(LOG_FILES, map(asdict, kept.values()))
        raise
    if read:
        moved = _moved(context, kept.values(), list(read.values()))
        kept = {path: file for path, file in kept.items() if path not in moved} | read
        tables.replace(LOG_FILES, map(asdict, kept.values()))
        if moved:
            tables.replace_where(LOG_ROWS, _rows(context, moved).limit(0), "file", moved)
    return [kept[path] for path in sorted(kept)]


def _version(file: File, context: Context) -> str:
    return digest(file.size, file.modified, context.settings.logs.for_parsing(), code_version())


def _rows(context: Context, paths: Iterable[str]) -> DataFrame:
    return context.tables.read(LOG_ROWS).where(F.col("file").isin(list(paths)))


def _read(context: Context, fresh: Sequence[File]) -> dict[str, LogFile]:
    layouts = {file: layout_of(context.spark, file.path, context.settings.logs) for file in fresh}
    readable = {file: layout for file, layout in layouts.items() if layout}
    require_days({file.path: layout for file, layout in readable.items()})
    paths = [file.path for file in fresh]
    context.tables.replace_where(
        LOG_ROWS, _hash_users(read_rows(context.spark, readable), context), "file", paths
    )

    groups: dict[str, dict[str | None, Any]] = {path: {} for path in paths}
    counts = (
        _rows(context, paths)
        .groupBy("file", "reason")
        .agg(
            F.count("*").alias("rows"),
            F.min("ts").alias("first"),
            F.max("ts").alias("last"),
            F.count("join_ms").alias("joining"),
        )
    )
    for group in rows_of(counts):
        groups[group["file"]][group["reason"]] = group
    return {
        file.path: _entry(file.path, _version(file, context), layout, groups[file.path])
        for file, layout in layouts.items()
    }


def _entry(path: str, version: str, layout: Layout | None, by_reason: Mapping[str | None, Any]) -> LogFile:
    usable = by_reason.get(None, {})
    return LogFile(
        file=path,
        rows=sum(group["rows"] for group in by_reason.values()),
        rejected={reason: group["rows"] for reason, group in by_reason.items() if reason},
        version=version,
        format=layout.format if layout else "empty",
        columns=dict(layout.columns.roles) if layout else {},
        first_ts=usable.get("first"),
        last_ts=usable.get("last"),
        collapses=bool(usable.get("joining")),
        synthetic=bool(layout and layout.synthetic),
        notes=list(layout.notes) if layout else [],
    )


def _hash_users(rows: DataFrame, context: Context) -> DataFrame:
    salt = context.settings.logs.user_salt
    if salt is None:
        if not context.folder.has(_SALT):
            context.folder.write(_SALT, secrets.token_hex(16).encode())
        salt = context.folder.read(_SALT).decode()

    def hashed(text: Column | str) -> Column:
        return F.substring(F.sha2(F.concat(F.lit(salt), text), 256), 1, 16)

    def hidden(parameter: Column) -> Column:
        return F.concat(F.regexp_extract(parameter, r"^([\w.-]{0,40})=", 1), F.lit("="), hashed(parameter))

    private = F.array_join(F.transform(F.split("private", "&"), hidden), "&")
    return rows.withColumns({"user": hashed("user"), "private": private})


def _moved(context: Context, known: Iterable[LogFile], read: Sequence[LogFile]) -> list[str]:
    """Files that are gone, and whose searches have just been read again under other names.

    That is what rotation, compression or a rewritten table leaves. A file that was merely deleted stays.
    """
    gone = [file.file for file in known if any(map(file.overlaps, read)) and not files.exists(file.file)]
    if not gone:
        return []
    again = _rows(context, [file.file for file in read]).select("ts", "typed_query")
    lost = (
        _rows(context, gone).where(F.col("reason").isNull()).join(again, ["ts", "typed_query"], "left_anti")
    )
    missing = Counter({row["file"]: row["count"] for row in rows_of(lost.groupBy("file").count())})
    return [path for path in gone if not missing[path]]
