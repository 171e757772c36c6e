"""Read and write the Delta tables of an output folder. Each write is checked, and is one commit.

Tasks read and write a plain table's files themselves, and `deltalake` commits. Any other goes through Spark.
"""

import shutil
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.dataset import Batches, Dataset, Other, Workers
from cachecast.storage import files
from cachecast.storage.folder import Folder
from cachecast.storage.layout import is_our_file
from cachecast.storage.lease import lease
from cachecast.storage.parts import Among, DataFile, write_parts
from cachecast.storage.plain import PlainTable
from cachecast.storage.query import read_local
from cachecast.storage.schema import Row, TableSpec, arrow_schema

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

Written = dict[str, list[dict[str, str]]]
"""For each table, its partitions."""

_TASK_BYTES = 256 << 20
_TASKS_PER_CORE = 4


@dataclass(frozen=True)
class Tables:
    workers: Workers
    folder: Folder
    written: Written = field(default_factory=dict)

    def exists(self, table: TableSpec) -> bool:
        return self.folder.has_table(table.name)

    def is_plain(self, table: TableSpec) -> bool:
        """If so, scans give the same batches whichever columns they read."""
        return self._plain(table.name) is not None

    def read(self, table: TableSpec) -> "DataFrame":
        return self._spark().read_frame(self.workers.spark, self.folder.table_path(table.name))

    def columns(self, table: TableSpec) -> list[str]:
        """Those that it has, which can be fewer than are declared."""
        return plain.schema.names if (plain := self._plain(table.name)) else self.read(table).columns

    def scan(
        self, table: TableSpec, columns: Iterable[str] = (), among: Among | None = None, **partition: str
    ) -> Batches:
        """With all declared columns by default. One that the table lacks is null."""
        wanted = table.only(columns or table.types)
        if (plain := self._plain(table.name)) is None:
            return self.workers.adopt(
                self._spark().selected(self.read(table), wanted.types, among, partition)
            )
        read = partial(DataFile.read, schema=arrow_schema(wanted.columns), among=among)
        return self._spread(
            [share for part in plain.parts(among, **partition) for share in _shares(part)]
        ).flat_map(read)

    def arrow(self, table: TableSpec, **equal: str | int) -> pa.Table:
        """The rows whose columns have these values, with no task involved if the table is plain."""
        if self._plain(table.name):
            return read_local(self.folder.table_path(table.name), **equal)
        return self._spark().collected(self.read(table), equal)

    def rows(self, table: TableSpec, **equal: str | int) -> list[Row]:
        """A table that no run has written has none."""
        return self.arrow(table, **equal).to_pylist(maps_as_pydicts="strict") if self.exists(table) else []

    def arrow_bytes(self, table: TableSpec) -> int:
        """About what the table takes in memory, judged by the start of its largest file. 0 if not plain."""
        parts = plain.parts() if (plain := self._plain(table.name)) else []
        if not (plain and parts):
            return 0
        first = next(max(parts, key=lambda part: part.size).read(plain.schema), pa.table({"none": [0]}))
        return sum(part.rows for part in parts) * first.nbytes // len(first)

    def replace(
        self, table: TableSpec, rows: "Batches | DataFrame | Iterable[Row]", **partition: str
    ) -> None:
        """Replace the whole of a table that has no partitions, or one partition of one that has."""
        if tuple(partition) != table.partitions:
            raise TypeError(
                f"A write to the {table.name} table must name its partitions, {table.partitions}."
            )
        if hasattr(rows, "dtypes"):
            table, rows = table.only(table.checked(dict(rows.dtypes))), self.workers.adopt(rows)  # type: ignore[arg-type]
        given = rows if isinstance(rows, Dataset) else table.of_rows(rows)
        self.written.setdefault(table.name, []).append(partition)
        if plain := self._writable(table.name):
            added = _write(table, given, plain.folder_of(partition))
            with self._turn(table.name, partition):
                self._latest(plain).overwrite(added, arrow_schema(table.columns), partition)
            return
        spark, location = self._spark(), self.folder.table_path(table.name)
        if isinstance(given, Dataset):
            (given := given.map(table.fitted).kept()).pipe(_exhaust).collect()
        with self._turn(table.name, partition):
            spark.overwrite(self._frame(table, given), location, partition)

    def rewrite(
        self,
        table: TableSpec,
        batches: Batches,
        observe: Callable[[pa.Table], Other],
        among: Among | None = None,
    ) -> Dataset[Other]:
        """Replace a table that has no partitions, or only some of its rows. Returns what `observe` makes of
        each batch of the new rows, which spares reading them back."""
        self.written.setdefault(table.name, []).append({})
        if (plain := self._writable(table.name)) is None:
            spark, rows = self._spark(), batches.map(table.fitted).kept()
            (seen := rows.pipe(partial(filter, len)).map(observe).kept()).pipe(_exhaust).collect()
            with self._turn(table.name, {}):
                spark.overwrite_where(self._frame(table, rows), self.folder.table_path(table.name), among)
            return seen
        schema = arrow_schema(table.columns)
        results = (
            batches.map(table.fitted).pipe(partial(_write_observed, plain.location, schema, observe)).kept()
        )
        added = results.flat_map(itemgetter(0)).collect()
        purged = []
        if among and (parts := plain.parts(among)):
            purged = self._spread(parts).flat_map(partial(_without, among, schema, plain.location)).collect()
        with self._turn(table.name, {}):
            if among is None:
                plain.overwrite(added, schema, {})
            else:
                others = (new for _, left in purged for new in left)
                plain.exchange([old for old, _ in purged], [*added, *others], schema)
        return results.flat_map(itemgetter(1))

    def copy(self, name: str, partition: Mapping[str, str], run_id: str) -> bool:
        """Give a run the rows that another has in a table. False if there are none."""
        target = {**partition, "run_id": run_id}
        if plain := self._writable(name):
            folder = Path(plain.folder_of(target))
            if copies := [_copied(part, folder) for part in plain.parts(**partition)]:
                stored = pa.schema([column for column in plain.schema if column.name not in target])
                with self._turn(name, target):
                    self._latest(plain).overwrite(copies, stored, target)
            return bool(copies)
        location, spark = self.folder.table_path(name), self._spark()
        frame = spark.read_frame(self.workers.spark, location)
        types = {column: kind for column, kind in frame.dtypes if column not in target}
        if (rows := spark.selected(frame, types, None, partition)).isEmpty():
            return False
        with self._turn(name, target):
            spark.overwrite(rows, location, target)
        return True

    def purge(self, table: TableSpec) -> None:
        """Delete the files of all versions but the latest."""
        location, plain = self.folder.table_path(table.name), self._plain(table.name)
        paths = [part.path for part in plain.parts()] if plain else self.read(table).inputFiles()
        current = {path.rpartition("/")[2] for path in paths}
        self.folder.before_write()
        for file in files.children(location):
            is_part = file.name.endswith(".parquet") and is_our_file(f"tables/{table.name}/{file.name}")
            if is_part and file.name not in current:
                files.delete(file.path)

    def _plain(self, name: str) -> PlainTable | None:
        return PlainTable.at(self.folder.table_path(name))

    def _writable(self, name: str) -> PlainTable | None:
        return plain if (plain := self._plain(name)) and plain.takes_commits else None

    def _latest(self, plain: PlainTable) -> PlainTable:
        return PlainTable.at(plain.location) or plain

    @contextmanager
    def _turn(self, name: str, partition: Mapping[str, str]) -> Iterator[None]:
        """Surrounds a commit. Studies that run side by side share tables, and not every store orders the
        commits of two. They wait for each other here, so the rows must have been computed."""
        turn = lease(self.folder, [f"tables/{name}"], patience=600) if partition else nullcontext(self.folder)
        with turn as folder:
            folder.before_write()
            yield

    def _spark(self) -> Any:
        self.workers.require_spark(f"only Spark can read and write the tables in {self.folder.root}")
        return import_module("cachecast.storage.through_spark")

    def _frame(self, table: TableSpec, given: Batches | pa.Table) -> "DataFrame":
        if isinstance(given, Dataset):
            return self.workers.frame(given, arrow_schema(table.columns))
        return self._spark().in_one_file(self.workers.spark, given)

    def _spread(self, parts: Sequence[DataFile]) -> Dataset[DataFile]:
        needed = sum(part.size // part.share[1] for part in parts) // _TASK_BYTES
        return self.workers.spread(parts, max(needed, _TASKS_PER_CORE * self.workers.cores))


def _exhaust(items: Iterable[object]) -> list[object]:
    deque(items, maxlen=0)
    return []


def _shares(part: DataFile) -> list[DataFile]:
    count = part.size // _TASK_BYTES + 1
    return [replace(part, share=(place, count)) for place in range(count)]


def _write(table: TableSpec, given: Batches | pa.Table, folder: str) -> list[DataFile]:
    write: Callable[..., Iterator[DataFile]] = partial(write_parts, folder, arrow_schema(table.columns))
    return given.map(table.fitted).pipe(write).collect() if isinstance(given, Dataset) else [*write([given])]


def _write_observed(
    folder: str, schema: pa.Schema, observe: Callable[[pa.Table], Other], batches: Iterable[pa.Table]
) -> Iterator[tuple[list[DataFile], list[Other]]]:
    seen: list[Other] = []

    def observed(rows: pa.Table) -> pa.Table:
        seen.append(observe(rows))
        return rows

    yield list(write_parts(folder, schema, map(observed, filter(len, batches)))), seen


def _without(
    among: Among, schema: pa.Schema, folder: str, part: DataFile
) -> Iterator[tuple[DataFile, list[DataFile]]]:
    """If a file has any of these rows: it, and the new files that have its others."""
    if next(part.read(pa.schema([schema.field(among.column)]), among), None) is not None:
        others = (rows.filter(pc.invert(among.test(rows))) for rows in part.read(schema))
        yield part, list(write_parts(folder, schema, others))


def _copied(part: DataFile, folder: Path) -> DataFile:
    folder.mkdir(parents=True, exist_ok=True)
    path = shutil.copyfile(part.path, folder / f"part-{uuid.uuid4()}.snappy.parquet")
    return replace(part, path=str(path))
