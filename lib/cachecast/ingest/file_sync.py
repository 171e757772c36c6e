"""Keep `log_rows` and `log_files` in step with the files that a folder has been given.

Only the rows of listed files are part of the log. Rows are written under names that are not listed, or over
an earlier version of the same file, so a run that is killed or refused loses none.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.context import Context
from cachecast.digest import code_version, digest
from cachecast.errors import InputError
from cachecast.execution.arrow import with_columns
from cachecast.execution.runtime import Frame, Kernel
from cachecast.execution.tables import Tables
from cachecast.ingest.comparison import without_repeated
from cachecast.ingest.counting import groups_by_file
from cachecast.ingest.file_tracking import FileNames, FileTracker
from cachecast.ingest.fingerprints import length_of, stamps_of
from cachecast.ingest.formats.parquet import DELTA
from cachecast.ingest.layout import Layout
from cachecast.ingest.log_file import EXPIRED, Found, LogFile, folder_of
from cachecast.ingest.reading import delta_source, layouts_of, read_rows
from cachecast.ingest.replacements import Replacements, find_replacements, may_share
from cachecast.ingest.searches import REJECTED
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import LOG_FILES, LOG_ROWS, REJECTED_ROWS
from cachecast.ingest.users import stored_salt, with_hashed_users
from cachecast.ingest.validation import require_days, require_logs, require_searches
from cachecast.storage.files import DeltaFolder, File
from cachecast.storage.records import from_stored
from cachecast.storage.schema import Row


@dataclass
class _NewFile:
    """This is a file that must be read, because it is new or has changed."""

    found: Found
    name: str
    given: str
    version: str
    stamp: str | None = None
    starts: Sequence[str] = ()


@dataclass
class _Changes:
    """This says how the given logs differ from what the folder holds."""

    new_files: dict[str, _NewFile] = field(default_factory=dict)
    """The files to read are keyed by path."""
    outdated: set[str] = field(default_factory=set)
    """The rows of the files with these names are deleted, whatever is read."""
    layouts: dict[File, dict[str, Layout]] = field(default_factory=dict)
    table_readers: list[Callable[[Kernel], Frame]] = field(default_factory=list)
    """Each function reads the new files of a Delta table."""

    def add_files(
        self, context: Context, given: Sequence[File], known: Collection[LogFile], tracker: FileTracker
    ) -> None:
        versions = {file.path: _version(context, tracker.stamps[file.path]) for file in given}
        present = [file for file in known if file.given in versions and tracker.is_given(file)]
        current = {file.given for file in present if file.version == versions[file.given]}
        again = {file.location: file.file for file in present if file.given not in current}
        # A file that had no rows leaves nothing to keep.
        emptied = {
            file.file for file in known if not file.rows and file.given in versions and tracker.has_left(file)
        }
        self.outdated |= {*again.values(), *emptied}
        by_start = defaultdict(list)
        for stored in known:
            if stored.start and stored.rows and not tracker.is_given(stored):
                by_start[stored.start].append(stored)
        fresh = [file for file in given if file.path not in current]
        for file, inside in layouts_of(fresh, context.settings[Logs], {*map(length_of, by_start)}).items():
            origin = file.path, versions[file.path], tracker.stamps[file.path]
            for path, (found, starts) in inside.items():
                self.new_files[path] = _NewFile(found, again.get(path, ""), *origin, starts)
            self.layouts[file] = {
                path: each for path, (each, _) in inside.items() if isinstance(each, Layout)
            }
        self._assign_names(FileNames({file.file for file in known} - emptied), by_start)

    def _assign_names(self, names: FileNames, by_start: Mapping[str, Sequence[LogFile]]) -> None:
        """A file that has changed where it is keeps its name. One that was rotated stays in its series."""
        for path, new_file in self.new_files.items():
            alike = [file for start in new_file.starts for file in by_start.get(start, ())]
            earlier = [file for file in alike if file.folder == folder_of(path)]
            if not new_file.name and (same := [file for file in earlier if file.location == path]):
                new_file.name = same[-1].file
                self.outdated.add(new_file.name)
            elif not new_file.name and earlier and earlier[-1].location in self.new_files:
                new_file.name = names.next_after(earlier[-1].file)
        for path, new_file in self.new_files.items():
            new_file.name = new_file.name or names.next_after(path)

    def add_delta_table(self, context: Context, table: str, known: Collection[LogFile]) -> None:
        """A data file outside the window is not read, and if it once was, it stays."""
        source, settings = delta_source(context.runtime, table), context.settings[Logs]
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
        self.new_files |= {name: _NewFile(layout, name, table, version) for name, version in fresh.items()}
        if not versions:
            self.new_files[table] = _NewFile(None, table, table, "")
        if fresh:
            self.table_readers.append(partial(source.rows, context.runtime, layout, settings, [*fresh]))


def sync_files(context: Context) -> tuple[list[LogFile], Frame | None]:
    """Read the files that are new or changed, and return all that the folder holds. If it held none before,
    return their rows too, so that those need not be read back."""
    tables, settings = context.tables, context.settings[Logs]
    intact = tables.exists(LOG_FILES) and tables.exists(LOG_ROWS)
    stored = {row["file"]: from_stored(LogFile, row) for row in tables.rows(LOG_FILES)} if intact else {}
    if not context.logs:  # A later job is bringing the folder up to this release.
        return [stored[name] for name in sorted(stored)], None
    changes, tracker = _Changes(), FileTracker(stamps_of(context.logs))
    known = tracker.followed(stored.values())
    plain = [file for file in context.logs if not isinstance(file, DeltaFolder)]
    changes.add_files(context, plain, known.values(), tracker)
    for table in (file.path for file in context.logs if isinstance(file, DeltaFolder)):
        changes.add_delta_table(context, table, known.values())
    kept = {name: file for name, file in known.items() if name not in changes.outdated}
    unchanged = [file for file in kept.values() if tracker.is_given(file)]
    if not (unchanged or changes.new_files):
        raise InputError(
            f"No search of {min(tracker.stamps)} lies between logs.since and logs.until. Widen the window."
        )
    read, rows = _read(context, changes, unchanged) if changes.new_files or changes.outdated else ({}, None)
    try:
        _require_unmoved([*changes.layouts], tracker.stamps)
        if any(file.format != EXPIRED for file in (*unchanged, *read.values())):
            given = [replace(file, file=file.location) for file in (*unchanged, *read.values())]
            require_searches(given, settings)
    except InputError:
        # The folder's log stays as it was without these files, and the table shows what is wrong.
        tables.replace(REJECTED_ROWS, tables.read(LOG_ROWS, REJECTED_ROWS.types, REJECTED, file=[*read]))
        if kept != stored:
            _save_listing(tables, kept)
        raise
    starts = defaultdict(list)
    for new_file in changes.new_files.values():
        for start in new_file.starts:
            starts[start].append(new_file.name)
    left = _departed(
        [file for name, file in kept.items() if name not in read], read, unchanged, starts, tracker
    )
    found = find_replacements(tables, left, [*read.values()], unchanged, starts)
    context.notes.extend(found.notes)
    held = kept | {file.file: replace(file, gone=True) for file in left} | read
    if read or found.replaced or found.repeated or held != stored:
        held = _apply_replacements(tables, held, found, read)
    return [held[name] for name in sorted(held)], None if stored else rows


def store_rows(tables: Tables, rows: Frame, names: Sequence[str]) -> tuple[Frame, dict[str, list[Row]]]:
    """Replace the stored rows of these files. Return the new ones, and the counts that `LogFile.of` takes."""
    stored = tables.store(LOG_ROWS, rows, {"file": names})
    return stored, groups_by_file(tables.runtime, stored)


def _version(context: Context, *signs: object) -> str:
    return digest(*signs, context.settings[Logs].for_parsing(), code_version())


def _save_listing(tables: Tables, held: Mapping[str, LogFile]) -> None:
    tables.replace(LOG_FILES, map(asdict, held.values()))


def _read(
    context: Context, changes: _Changes, unchanged: Sequence[LogFile]
) -> tuple[dict[str, LogFile], Frame]:
    found = {path: new_file.found for path, new_file in changes.new_files.items()}
    require_logs(found, [file.location for file in unchanged if file.usable])
    require_days({path: found[path] for path in found if getattr(found[path], "format", "") != DELTA.name})
    names, settings = (
        {path: new_file.name for path, new_file in changes.new_files.items()},
        context.settings[Logs],
    )
    salt = stored_salt(context.folder) if settings.user_salt is None else settings.user_salt
    moved = {path: name for path, name in names.items() if path != name}

    def finish(rows: pa.Table) -> pa.Table:
        return with_hashed_users(_renamed(rows, moved), salt)

    frames = [read_rows(context.runtime, changes.layouts, settings.limits.archive_bytes, finish)]
    rows = context.runtime.union([*frames, *(read(finish) for read in changes.table_readers)])
    rows, groups = store_rows(context.tables, rows, sorted({*names.values(), *changes.outdated}))
    read = {
        new.name: replace(
            LogFile.of(path, new.found, groups.get(new.name, []), new.given, new.version),
            file=new.name,
            stamp=new.stamp,
            start=new.starts[-1] if new.starts else None,
        )
        for path, new in changes.new_files.items()
    }
    return read, rows


def _require_unmoved(read: Sequence[File], stamps: Mapping[str, str]) -> None:
    """A file may grow while it is read, but otherwise its rows would be stored as another file's."""
    for path, stamp in stamps_of(read).items():
        if stamp != stamps[path]:
            raise InputError(f"{path} was rotated or rewritten while it was read. Run the command again.")


def _departed(
    kept: Iterable[LogFile],
    read: Mapping[str, LogFile],
    unchanged: Sequence[LogFile],
    starts: Collection[str],
    tracker: FileTracker,
) -> list[LogFile]:
    """Return the files that have left their paths. One that was not given is looked for only if needed."""
    by_folder = defaultdict(list)
    for file in unchanged:
        by_folder[file.folder].append(file)

    def matters(file: LogFile) -> bool:
        others = chain(read.values(), by_folder[file.folder])
        return (
            file.given in tracker.stamps
            or file.start in starts
            or any(may_share(file, each) for each in others)
        )

    return [file for file in kept if file.gone or (matters(file) and tracker.has_left(file))]


def _apply_replacements(
    tables: Tables, held: Mapping[str, LogFile], found: Replacements, read: Collection[str]
) -> dict[str, LogFile]:
    """List the files that stay, and then rename each replacing file to the name of the one it replaced."""
    remainders = _store_remainders(tables, held, found)
    dropped = sorted({*found.replaced, *found.repeated})
    # Under rotation nothing is renamed, since that would write each day's rows twice.
    at_path = {held[name].location: name for name in read}
    renames = {
        successor: name
        for name, new in found.replaced.items()
        if (successor := at_path.get(held[name].location))
        and (new is None or new.file == successor or new.file not in read)
    }
    renames |= {file.file: name for name, file in remainders.items()}
    held = {name: file for name, file in held.items() if name not in dropped}
    held |= {file.file: file for file in remainders.values()}
    _save_listing(tables, held)
    if dropped:
        rows = tables.read(LOG_ROWS, file=[*renames])
        tables.replace(LOG_ROWS, _with_names(tables, rows, renames) if renames else [], {"file": dropped})
    if renames:
        renamed = (replace(file, file=renames.get(name, name)) for name, file in held.items())
        _save_listing(tables, held := {file.file: file for file in renamed})
        tables.replace(LOG_ROWS, [], {"file": [*renames]})
    return held


def _store_remainders(tables: Tables, held: Mapping[str, LogFile], found: Replacements) -> dict[str, LogFile]:
    """For each file that others repeat in part, store its other rows as a file of their own."""
    if not found.repeated:
        return {}
    free = FileNames(held)
    names = {name: free.next_after(name) for name in found.repeated}
    each = (without_repeated(tables, held[name], found.repeated[name], found.timed[name]) for name in names)
    rows = _with_names(tables, tables.runtime.union([*each]), names)
    _, groups = store_rows(tables, rows, [*names.values()])
    return {
        name: replace(
            held[name].recounted(groups[new]), file=new, path=held[name].location, stamp=None, start=None
        )
        for name, new in names.items()
        if new in groups
    }


def _with_names(tables: Tables, rows: Frame, names: Mapping[str, str]) -> Frame:
    return tables.runtime.map_batches(rows, partial(_renamed, names=names), LOG_ROWS.columns)


def _renamed(rows: pa.Table, names: Mapping[str, str]) -> pa.Table:
    if not names:
        return rows
    places = pc.index_in(rows["file"], pa.array([*names]))
    return with_columns(rows, file=pc.coalesce(pa.array([*names.values()]).take(places), rows["file"]))
