"""Keep `log_rows` and `log_files` in step with the files that a folder has been given."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import asdict

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.digest import code_version, digest
from cachecast.errors import InputError
from cachecast.ingest.layout import Layout
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.reading import layouts_of, read_rows
from cachecast.ingest.tables import LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.verdict import require_days, require_logs, require_searches
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.frames import rows_of
from cachecast.storage.records import from_stored

_SALT = "secrets/user_salt"


def update_archive(context: Context) -> list[LogFile]:
    """Read the files that are new or changed, and return all that the folder holds."""
    tables, settings = context.tables, context.settings.logs
    intact = tables.exists(LOG_FILES) and tables.exists(LOG_ROWS)
    known = {row["file"]: from_stored(LogFile, row) for row in tables.rows(LOG_FILES)} if intact else {}
    if not context.logs:  # A later job is bringing the folder up to this release.
        return [known[path] for path in sorted(known)]
    versions, given = (
        {file.given: file.version for file in known.values()},
        {file.path for file in context.logs},
    )
    fresh = {file.path: file for file in context.logs if versions.get(file.path) != _version(file, context)}
    kept = {path: file for path, file in known.items() if file.given not in fresh}
    unchanged = [file for file in kept.values() if file.given in given]
    read = _read(context, [*fresh.values()], known.keys() - kept.keys(), unchanged) if fresh else {}
    try:
        require_searches([*unchanged, *read.values()], settings)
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


def _read(
    context: Context, fresh: Sequence[File], outdated: set[str], unchanged: Sequence[LogFile]
) -> dict[str, LogFile]:
    """`outdated` are the names under which the folder holds what these files had before."""
    settings = context.settings.logs
    inside = {file: layouts_of(context.spark, file.path, settings) for file in fresh}
    found = {name: layout for layouts in inside.values() for name, layout in layouts.items()}
    require_logs(found, [file.file for file in unchanged if file.usable])
    require_days(found)
    readable = {
        file: {name: layout for name, layout in layouts.items() if isinstance(layout, Layout)}
        for file, layouts in inside.items()
    }
    rows = _hash_users(read_rows(context.spark, readable, settings.limits.archive_bytes), context)
    context.tables.replace_where(LOG_ROWS, rows, "file", sorted({*found, *outdated}))

    counts = (
        _rows(context, found)
        .groupBy("file", "reason", "event")
        .agg(
            F.count("*").alias("rows"),
            F.min("ts").alias("first"),
            F.max("ts").alias("last"),
            F.count("join_ms").alias("joining"),
            *(F.count_if(F.col("page") == page).alias(f"page_{page}") for page in (0, 1)),
        )
    )
    groups = defaultdict(list)
    for group in rows_of(counts):
        groups[group["file"]].append(group)
    return {
        name: LogFile.of(name, layout, groups[name], file.path, _version(file, context))
        for file, layouts in inside.items()
        for name, layout in layouts.items()
    }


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
    gone = [file.file for file in known if any(map(file.overlaps, read)) and not files.exists(file.given)]
    if not gone:
        return []
    again = _rows(context, [file.file for file in read]).select("ts", "typed_query")
    lost = (
        _rows(context, gone).where(F.col("reason").isNull()).join(again, ["ts", "typed_query"], "left_anti")
    )
    missing = Counter({row["file"]: row["count"] for row in rows_of(lost.groupBy("file").count())})
    return [path for path in gone if not missing[path]]
