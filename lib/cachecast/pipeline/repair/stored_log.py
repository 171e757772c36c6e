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
    commits_by_file,
    listed_parts,
    parts_on_disk,
    read_parts,
    replace_log,
    write_part,
)
from cachecast.storage.damage import is_readable
from cachecast.storage.folder import Folder
from cachecast.storage.layout import STORED_LOG_FILES
from cachecast.storage.records import from_stored
from cachecast.storage.schema import Row, arrow_schema

_RECOVERED = "recovered"
"""The format of a file whose rows were recovered. Its lines can no longer be replayed as an engine's own."""
_SCHEMA = arrow_schema(LOG_ROWS.columns)


def back_up_file_list(tables: Tables) -> None:
    """Save a copy of `log_files` outside Delta, from which a repair can restore that table."""
    sink = pa.BufferOutputStream()
    pq.write_table(tables.arrow(LOG_FILES), sink)
    tables.folder.write(STORED_LOG_FILES, sink.getvalue().to_pybytes())


def restore_stored_log(tables: Tables, damaged: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Restore both tables. `damaged` maps each table to its damaged files."""
    folder, location = tables.folder, tables.folder.table_path(LOG_ROWS.name)
    is_list_whole = LOG_FILES.name not in damaged and tables.exists(LOG_FILES)
    listed = (
        _by_name(tables.rows(LOG_FILES))
        if is_list_whole
        else _read_file_list(Path(folder.path(STORED_LOG_FILES)))
    )
    parts = _surviving_parts(folder, damaged.get(LOG_ROWS.name, ()), listed)
    groups = _count_rows(tables, parts)
    if not is_list_whole:
        listed = (
            _describe_unlisted(folder, {name: groups[name] for name in groups.keys() - listed.keys()})
            | listed
        )

    incomplete = {
        name: file for name, file in listed.items() if _total_rows(groups.get(name, [])) < file.rows
    }
    recovered = list[Path]()
    if incomplete and EVENTS.name not in damaged and (events := listed_parts(folder.table_path(EVENTS.name))):
        recovered.append(write_part(location, _SCHEMA, _only_in_events(events, parts, incomplete)))
    from_events = _count_rows(tables, recovered)
    groups = _count_rows(tables, [*parts, *recovered]) if recovered else groups
    remaining = [_recounted(file, groups.get(name, []), name in from_events) for name, file in listed.items()]

    # The list comes first: until the rows follow, their damage shows that the repair is unfinished.
    folder.before_write()
    rows = LOG_FILES.of_rows(asdict(file) for file in remaining if file.rows or file.file not in incomplete)
    list_location = folder.table_path(LOG_FILES.name)
    replace_log(list_location, LOG_FILES, [write_part(list_location, rows.schema, [rows])])
    replace_log(location, LOG_ROWS, [*parts, *recovered])
    back_up_file_list(tables)
    yield f"Restored the stored log, with {sum(file.rows for file in remaining):,} rows."
    for file in remaining:
        if file.file in incomplete:
            yield _describe_loss(incomplete[file.file], file, _total_rows(from_events.get(file.file, [])))


def _surviving_parts(folder: Folder, damaged: Sequence[str], listed: Mapping[str, LogFile]) -> list[Path]:
    location = folder.table_path(LOG_ROWS.name)
    if not any("/_delta_log" in name for name in damaged) and (parts := listed_parts(location)) is not None:
        return [part for part in parts if str(part) not in {*map(folder.path, damaged)}]
    # A lost commit may have replaced some of these files, so each row is taken from the newest that has it.
    removed = commits_by_file("remove", folder, LOG_ROWS.name)
    paths = (path for path in parts_on_disk(folder, LOG_ROWS.name) if path.name not in removed)
    batches = read_parts([path for path in paths if is_readable(str(path))], _SCHEMA)
    return [write_part(location, _SCHEMA, _SeenRows(listed).unseen(batches))]


def _only_in_events(
    events: Iterable[Path], parts: Iterable[Path], incomplete: Mapping[str, LogFile]
) -> Iterator[pa.Table]:
    """Yield the rows that only `events` still has. They lack the requests as the engine received them."""
    seen, is_incomplete = _SeenRows(incomplete), pc.field("file").isin([*incomplete])
    places = pa.schema([_SCHEMA.field("file"), _SCHEMA.field("row")])
    for _ in seen.unseen(rows.filter(is_incomplete) for rows in read_parts(parts, places)):
        pass
    return seen.unseen(rows.filter(is_incomplete) for rows in read_parts(events, _SCHEMA))


class _SeenRows:
    """Remembers which rows of each log file have been taken."""

    def __init__(self, listed: Mapping[str, LogFile]) -> None:
        self._listed, self._counts = listed, Counter[str]()
        self._seen = defaultdict[str, np.ndarray](lambda: np.zeros(0, bool))

    def unseen(self, batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
        for batch in batches:
            for name in batch["file"].unique().to_pylist():
                if name not in self._listed or self._counts[name] < self._listed[name].rows:
                    yield self._unseen_of_file(name, batch.filter(pc.equal(batch["file"], name)))

    def _unseen_of_file(self, name: str, rows: pa.Table) -> pa.Table:
        numbers = rows["row"].to_numpy()
        if numbers.max() >= len(seen := self._seen[name]):
            seen = self._seen[name] = np.pad(seen, (0, 2 * numbers.max() + 1 - len(seen)))
        is_new = ~seen[numbers]
        seen[numbers] = True
        self._counts[name] += int(is_new.sum())
        return rows.filter(is_new)


def _describe_unlisted(folder: Folder, groups: Mapping[str, list[Row]]) -> dict[str, LogFile]:
    """Describe files that have rows but no entry, from an earlier list or else from the rows."""
    found, earlier = dict[str, LogFile](), dict[str, LogFile]()
    for path in parts_on_disk(folder, LOG_FILES.name) if groups else ():
        earlier = _read_file_list(path) | earlier
    for name, own in groups.items():
        file = earlier.get(name) or replace(LogFile.of(name, None, own, name), format=_RECOVERED)
        with suppress(InputError):  # The table also holds the rows of files that were refused.
            if name not in earlier:
                require_searches([file], Logs())
            found[name] = file
    return found


def _recounted(file: LogFile, groups: list[Row], is_recovered: bool) -> LogFile:
    """Update a file's counts. A file that lost rows loses its version, and is read again when next given."""
    if _total_rows(groups) == file.rows and not is_recovered:
        return file
    return replace(file.recounted(groups), version="", format=_RECOVERED if is_recovered else file.format)


def _describe_loss(before: LogFile, after: LogFile, recovered: int) -> str:
    sentences = [f"{before.location} keeps {after.rows:,} of its {before.rows:,} rows."]
    if recovered:
        sentences.append(f"{recovered:,} come from the events table, which has only the searches.")
    return " ".join([*sentences, "If you still have the file, give it to the next run."])


def _read_file_list(path: Path) -> dict[str, LogFile]:
    if not (path.exists() and is_readable(str(path))):
        return {}
    return _by_name(pq.ParquetFile(path).read().to_pylist(maps_as_pydicts="strict"))


def _by_name(rows: Iterable[Row]) -> dict[str, LogFile]:
    return {row["file"]: from_stored(LogFile, row) for row in rows}


def _count_rows(tables: Tables, parts: Iterable[Path]) -> dict[str, list[Row]]:
    schema = arrow_schema(LOG_ROWS.only(COUNTED).columns)
    return groups_by_file(
        tables.runtime, pa.concat_tables([schema.empty_table(), *read_parts(parts, schema)])
    )


def _total_rows(groups: Iterable[Row]) -> int:
    return sum(group["rows"] for group in groups)
