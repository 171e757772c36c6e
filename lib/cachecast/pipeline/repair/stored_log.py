"""Restore `log_rows` and `log_files`, which are the only copy of log files that have since been deleted."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cachecast.errors import InputError
from cachecast.execution.tables import Tables
from cachecast.ingest.counting import COUNTED, groups_by_file
from cachecast.ingest.log_file import LogFile
from cachecast.ingest.settings import Logs
from cachecast.ingest.tables import EVENTS, LOG_FILES, LOG_ROWS
from cachecast.ingest.validation import require_searches
from cachecast.pipeline.repair.salvage import (
    listed_parts,
    parts_on_disk,
    read_parts,
    restart_log,
    versions_that,
    write_part,
)
from cachecast.storage.damage import is_readable
from cachecast.storage.folder import Folder
from cachecast.storage.layout import STORED_LOG_FILES
from cachecast.storage.records import from_stored
from cachecast.storage.schema import Row, arrow_schema

_RECOVERED = "recovered"
"""In place of a format. The lines of such a file can no longer be replayed as an engine's own."""
_SCHEMA = arrow_schema(LOG_ROWS.columns)


def keep_spare_list(tables: Tables) -> None:
    sink = pa.BufferOutputStream()
    pq.write_table(tables.arrow(LOG_FILES), sink)
    tables.folder.write(STORED_LOG_FILES, sink.getvalue().to_pybytes())


def restore_stored_log(tables: Tables, damaged: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """`damaged` has the damaged files of each table."""
    folder, location = tables.folder, tables.folder.table_path(LOG_ROWS.name)
    is_list_whole = LOG_FILES.name not in damaged and tables.exists(LOG_FILES)
    listed = (
        _by_name(tables.rows(LOG_FILES)) if is_list_whole else _listed_in(Path(folder.path(STORED_LOG_FILES)))
    )
    parts = _surviving_parts(folder, damaged.get(LOG_ROWS.name, ()), listed)
    groups = _counted(tables, parts)
    if not is_list_whole:
        listed = _unlisted(folder, {name: groups[name] for name in groups.keys() - listed.keys()}) | listed

    short = {name: file for name, file in listed.items() if _rows(groups.get(name, [])) < file.rows}
    recovered = list[Path]()
    if short and EVENTS.name not in damaged and (events := listed_parts(folder.table_path(EVENTS.name))):
        recovered.append(write_part(location, _SCHEMA, _only_in_events(events, parts, short)))
    from_events = _counted(tables, recovered)
    groups = _counted(tables, [*parts, *recovered]) if recovered else groups
    left = [_recounted(file, groups.get(name, []), name in from_events) for name, file in listed.items()]

    # The list comes first: until the rows follow, their damage shows that the repair is unfinished.
    folder.before_write()
    rows = LOG_FILES.of_rows(asdict(file) for file in left if file.rows or file.file not in short)
    list_location = folder.table_path(LOG_FILES.name)
    restart_log(list_location, LOG_FILES, [write_part(list_location, rows.schema, [rows])])
    restart_log(location, LOG_ROWS, [*parts, *recovered])
    keep_spare_list(tables)
    yield f"Restored the stored log, with {sum(file.rows for file in left):,} rows."
    for file in left:
        if file.file in short:
            yield _loss(short[file.file], file, _rows(from_events.get(file.file, [])))


def _surviving_parts(folder: Folder, damaged: Sequence[str], listed: Mapping[str, LogFile]) -> list[Path]:
    location = folder.table_path(LOG_ROWS.name)
    if not any("/_delta_log" in name for name in damaged) and (parts := listed_parts(location)) is not None:
        return [part for part in parts if str(part) not in {*map(folder.path, damaged)}]
    # A lost commit may have replaced some of these files, so each row is taken from the newest that has it.
    removed = versions_that("remove", folder, LOG_ROWS.name)
    paths = (path for path in parts_on_disk(folder, LOG_ROWS.name) if path.name not in removed)
    batches = read_parts([path for path in paths if is_readable(str(path))], _SCHEMA)
    return [write_part(location, _SCHEMA, _SeenRows(listed).new_among(batches))]


def _only_in_events(
    events: Iterable[Path], parts: Iterable[Path], short: Mapping[str, LogFile]
) -> Iterator[pa.Table]:
    """`events` has the searches of the last window, though not the requests as the engine received them."""
    seen, is_short = _SeenRows(short), pc.field("file").isin([*short])
    places = pa.schema([_SCHEMA.field("file"), _SCHEMA.field("row")])
    for _ in seen.new_among(rows.filter(is_short) for rows in read_parts(parts, places)):
        pass
    return seen.new_among(rows.filter(is_short) for rows in read_parts(events, _SCHEMA))


class _SeenRows:
    """Remembers which rows of each log file have been taken."""

    def __init__(self, listed: Mapping[str, LogFile]) -> None:
        self._listed, self._counts = listed, Counter[str]()
        self._seen = defaultdict[str, np.ndarray](lambda: np.zeros(0, bool))

    def new_among(self, batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
        for batch in batches:
            for name in batch["file"].unique().to_pylist():
                if name not in self._listed or self._counts[name] < self._listed[name].rows:
                    yield self._new(name, batch.filter(pc.equal(batch["file"], name)))

    def _new(self, name: str, rows: pa.Table) -> pa.Table:
        numbers = rows["row"].to_numpy()
        if numbers.max() >= len(seen := self._seen[name]):
            seen = self._seen[name] = np.pad(seen, (0, 2 * numbers.max() + 1 - len(seen)))
        is_new = ~seen[numbers]
        seen[numbers] = True
        self._counts[name] += int(is_new.sum())
        return rows.filter(is_new)


def _unlisted(folder: Folder, groups: Mapping[str, list[Row]]) -> dict[str, LogFile]:
    """Describes files that have rows, from an earlier version of the list or else from the rows alone."""
    found, earlier = dict[str, LogFile](), dict[str, LogFile]()
    for path in parts_on_disk(folder, LOG_FILES.name) if groups else ():
        earlier = _listed_in(path) | earlier
    for name, own in groups.items():
        file = earlier.get(name) or replace(LogFile.of(name, None, own, name), format=_RECOVERED)
        with suppress(InputError):  # The table also holds the rows of files that were refused.
            if name not in earlier:
                require_searches([file], Logs())
            found[name] = file
    return found


def _recounted(file: LogFile, groups: list[Row], is_recovered: bool) -> LogFile:
    """With no version, a file is read again when it is next given."""
    if _rows(groups) == file.rows and not is_recovered:
        return file
    return replace(file.recounted(groups), version="", format=_RECOVERED if is_recovered else file.format)


def _loss(before: LogFile, after: LogFile, recovered: int) -> str:
    said = [f"{before.location} keeps {after.rows:,} of its {before.rows:,} rows."]
    if recovered:
        said.append(f"{recovered:,} come from the events table, which has only the searches.")
    return " ".join([*said, "If you still have the file, give it to the next run."])


def _listed_in(path: Path) -> dict[str, LogFile]:
    if not (path.exists() and is_readable(str(path))):
        return {}
    return _by_name(pq.ParquetFile(path).read().to_pylist(maps_as_pydicts="strict"))


def _by_name(rows: Iterable[Row]) -> dict[str, LogFile]:
    return {row["file"]: from_stored(LogFile, row) for row in rows}


def _counted(tables: Tables, parts: Iterable[Path]) -> dict[str, list[Row]]:
    schema = arrow_schema(LOG_ROWS.only(COUNTED).columns)
    return groups_by_file(
        tables.runtime, pa.concat_tables([schema.empty_table(), *read_parts(parts, schema)])
    )


def _rows(groups: Iterable[Row]) -> int:
    return sum(group["rows"] for group in groups)
