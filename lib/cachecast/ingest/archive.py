"""Keep `log_rows` and `log_files` in step with the files that a folder has been given."""

import secrets
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial

import pyarrow as pa

from cachecast.compute.dataset import Batches
from cachecast.compute.grouping import apart, groups_for, numbered, tagged, value_of
from cachecast.compute.hashing import xxhash64
from cachecast.context import Context
from cachecast.digest import code_version, digest
from cachecast.errors import InputError
from cachecast.ingest.counting import count_rows, groups_by_file
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.layout import Layout
from cachecast.ingest.log_file import EXPIRED, Found, LogFile
from cachecast.ingest.reading import delta_source, layouts_of, read_rows
from cachecast.ingest.searches import unusable, usable
from cachecast.ingest.tables import LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.users import with_hashed_users
from cachecast.ingest.verdict import require_days, require_logs, require_searches
from cachecast.storage import files
from cachecast.storage.files import DeltaFolder, File
from cachecast.storage.parts import Among
from cachecast.storage.records import from_stored

_SALT = "secrets/user_salt"


@dataclass
class _Changes:
    """How the given logs differ from what the folder holds."""

    found: dict[str, Found] = field(default_factory=dict)
    """The files to read, by their names in the log."""
    origins: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each, what it was given as, and its version."""
    outdated: set[str] = field(default_factory=set)
    layouts: dict[File, dict[str, Layout]] = field(default_factory=dict)
    of_tables: list[Batches] = field(default_factory=list)

    def note_files(self, context: Context, given: Sequence[File], known: Collection[LogFile]) -> None:
        held = {file.given: file.version for file in known}
        versions = {file: _version(context, file.size, file.modified) for file in given}
        fresh = {file.path: file for file in given if held.get(file.path) != versions[file]}
        self.outdated |= {file.file for file in known if file.given in fresh}
        for file, inside in layouts_of([*fresh.values()], context.settings.logs).items():
            self.found |= inside
            self.origins |= dict.fromkeys(inside, (file.path, versions[file]))
            self.layouts[file] = {name: each for name, each in inside.items() if isinstance(each, Layout)}

    def note_table(self, context: Context, table: str, known: Collection[LogFile]) -> None:
        """A data file outside the window is not read, and if it once was, it stays."""
        source, settings = delta_source(context.workers, table), context.settings.logs
        layout = source.layout(settings)
        versions = {
            name: own and _version(context, own, layout.columns, layout.join_ms, layout.times)
            for name, own in source.versions(layout, settings).items()
        }
        own = [file for file in known if file.given == table]
        is_current = {
            file.file: versions.get(file.file, "") == file.version
            or (
                versions.get(file.file, "") is None and not settings.window_meets(file.first_ts, file.last_ts)
            )
            for file in own
        }
        self.outdated |= {name for name in is_current if not is_current[name]}
        fresh = {name: version for name, version in versions.items() if version and not is_current.get(name)}
        self.found |= dict.fromkeys(fresh, layout) if versions else {table: None}
        self.origins |= {table: (table, "")} | {name: (table, version) for name, version in fresh.items()}
        if fresh:
            self.of_tables.append(source.rows(context.workers, layout, settings, [*fresh]))


def update_archive(context: Context) -> list[LogFile]:
    """Read the files that are new or changed, and return all that the folder holds."""
    tables, settings = context.tables, context.settings.logs
    intact = tables.exists(LOG_FILES) and tables.exists(LOG_ROWS)
    known = {row["file"]: from_stored(LogFile, row) for row in tables.rows(LOG_FILES)} if intact else {}
    if not context.logs:  # A later job is bringing the folder up to this release.
        return [known[path] for path in sorted(known)]
    changes, given = _Changes(), {file.path for file in context.logs}
    changes.note_files(
        context, [file for file in context.logs if not isinstance(file, DeltaFolder)], known.values()
    )
    for table in (file.path for file in context.logs if isinstance(file, DeltaFolder)):
        changes.note_table(context, table, known.values())
    kept = {path: file for path, file in known.items() if path not in changes.outdated}
    unchanged = [file for file in kept.values() if file.given in given]
    if not (unchanged or changes.found):
        raise InputError(
            f"No search of {min(given)} lies between logs.since and logs.until. Widen the window."
        )
    read = _read(context, changes, unchanged) if changes.found or changes.outdated else {}
    try:
        if any(file.format != EXPIRED for file in (*unchanged, *read.values())):
            require_searches([*unchanged, *read.values()], settings)
    except InputError:
        # The folder's log stays as it was without these files, and the table shows what is wrong.
        tables.replace(REJECTED_ROWS, _rows(context, read, REJECTED_ROWS.types).map(unusable))
        if kept != known:
            tables.replace(LOG_FILES, map(asdict, kept.values()))
        raise
    if read or kept != known:
        moved = _moved(context, kept.values(), list(read.values()))
        kept = {path: file for path, file in kept.items() if path not in moved} | read
        tables.replace(LOG_FILES, map(asdict, kept.values()))
        if moved:
            tables.rewrite(LOG_ROWS, context.workers.spread([]), len, Among("file", moved))
    return [kept[path] for path in sorted(kept)]


def _version(context: Context, *signs: object) -> str:
    return digest(*signs, context.settings.logs.for_parsing(), code_version())


def _rows(context: Context, paths: Iterable[str], columns: Iterable[str]) -> Batches:
    return context.tables.scan(LOG_ROWS, columns, Among("file", list(paths)))


def _read(context: Context, changes: _Changes, unchanged: Sequence[LogFile]) -> dict[str, LogFile]:
    found, limit = changes.found, context.settings.logs.limits.archive_bytes
    require_logs(found, [file.file for file in unchanged if file.usable])
    require_days({name: found[name] for name in found if getattr(found[name], "format", "") != DELTA.name})
    rows = read_rows(context.workers, changes.layouts, limit, changes.of_tables)
    hashed = rows.map(partial(with_hashed_users, salt=_salt(context)))
    replaced = Among("file", sorted({*found, *changes.outdated}))
    groups = groups_by_file(context.tables.rewrite(LOG_ROWS, hashed, count_rows, replaced).collect())
    return {
        name: LogFile.of(name, found[name], groups.get(name, []), *changes.origins[name]) for name in found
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
