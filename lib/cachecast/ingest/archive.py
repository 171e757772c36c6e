"""Keep `log_rows` and `log_files` in step with the files that a folder has been given."""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from functools import partial

import pyarrow as pa

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import apart, groups_for, numbered, tagged, value_of
from cachecast.compute.hashing import xxhash64
from cachecast.context import Context
from cachecast.digest import code_version, digest
from cachecast.errors import InputError
from cachecast.ingest.counting import count_rows, groups_by_file
from cachecast.ingest.layout import Layout
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.reading import layouts_of, read_rows
from cachecast.ingest.searches import unusable, usable
from cachecast.ingest.tables import LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.users import with_hashed_users
from cachecast.ingest.verdict import require_days, require_logs, require_searches
from cachecast.storage import files
from cachecast.storage.files import File
from cachecast.storage.parts import Among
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
        tables.replace(REJECTED_ROWS, _rows(context, read, REJECTED_ROWS.types).map(unusable))
        if kept != known:
            tables.replace(LOG_FILES, map(asdict, kept.values()))
        raise
    if read:
        moved = _moved(context, kept.values(), list(read.values()))
        kept = {path: file for path, file in kept.items() if path not in moved} | read
        tables.replace(LOG_FILES, map(asdict, kept.values()))
        if moved:
            tables.rewrite(LOG_ROWS, context.workers.spread([]), len, Among("file", moved))
    return [kept[path] for path in sorted(kept)]


def _version(file: File, context: Context) -> str:
    return digest(file.size, file.modified, context.settings.logs.for_parsing(), code_version())


def _rows(context: Context, paths: Iterable[str], columns: Iterable[str]) -> Batches:
    return context.tables.scan(LOG_ROWS, columns, Among("file", list(paths)))


def _read(
    context: Context, fresh: Sequence[File], outdated: set[str], unchanged: Sequence[LogFile]
) -> dict[str, LogFile]:
    """`outdated` are the names under which the folder holds what these files had before."""
    settings = context.settings.logs
    inside = {file: layouts_of(context.workers, file.path, settings) for file in fresh}
    found = {name: layout for layouts in inside.values() for name, layout in layouts.items()}
    require_logs(found, [file.file for file in unchanged if file.usable])
    require_days(found)
    readable = {
        file: {name: layout for name, layout in layouts.items() if isinstance(layout, Layout)}
        for file, layouts in inside.items()
    }
    rows = read_rows(context.workers, readable, settings.limits.archive_bytes)
    hashed = rows.map(partial(with_hashed_users, salt=_salt(context)))
    counts = context.tables.rewrite(LOG_ROWS, hashed, count_rows, Among("file", sorted({*found, *outdated})))
    groups = groups_by_file(counts.collect())
    return {
        name: LogFile.of(name, layout, groups.get(name, []), file.path, _version(file, context))
        for file, layouts in inside.items()
        for name, layout in layouts.items()
    }


def _salt(context: Context) -> str:
    if (salt := context.settings.logs.user_salt) is not None:
        return salt
    if not context.folder.has(_SALT):
        context.folder.write(_SALT, secrets.token_hex(16).encode())
    return context.folder.read(_SALT).decode()


def _moved(context: Context, known: Iterable[LogFile], read: Sequence[LogFile]) -> list[str]:
    """Files that are gone, and whose searches have just been read again under other names.

    That is what rotation, compression or a rewritten table leaves. A file that was merely deleted stays.
    """
    gone = [file for file in known if any(map(file.overlaps, read)) and not files.exists(file.given)]
    if not gone:
        return []
    groups = groups_for(sum(file.usable for file in (*gone, *read)))
    sides = (
        _rows(context, (file.file for file in side), ["file", "reason", "ts", "typed_query"]).map(_searches)
        for side in (gone, read)
    )
    together = tagged([numbered(side, value_of("search"), groups) for side in sides]).shuffled(groups)
    incomplete = set(together.flat_map(_with_lost_searches).collect())
    return [file.file for file in gone if file.file not in incomplete]


def _searches(rows: pa.Table) -> pa.Table:
    rows = usable(rows)
    return pa.table({"file": rows["file"], "search": xxhash64(rows["ts"], rows["typed_query"])})


def _with_lost_searches(group: tuple[int, list[tuple[int, pa.Table]]]) -> list[str]:
    before, again = (pa.concat_tables(side) if side else None for side in apart(group[1], 2))
    lost = (
        before.join(again.select(["search"]), "search", join_type="left anti") if before and again else before
    )
    return lost["file"].unique().to_pylist() if lost else []
