"""Read and write the Delta tables of an output folder. Each write is checked, and is one commit.

A DataFrame goes through Spark's Delta. Rows that this process holds go through `deltalake` where it can
commit, which takes a fraction of the time.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

import pyarrow as pa

from cachecast.execution.local import LocalRuntime
from cachecast.execution.runtime import Frame, Runtime
from cachecast.storage import delta, files, migrate, query
from cachecast.storage.filters import Filter, Filters
from cachecast.storage.folder import Folder
from cachecast.storage.layout import is_our_file
from cachecast.storage.lease import lease
from cachecast.storage.schema import Row, TableSpec, arrow_schema

Written = dict[str, list[dict[str, str]]]
"""This lists the partitions that were written, by table."""


@dataclass(frozen=True)
class Tables:
    runtime: Runtime
    folder: Folder
    written: Written = field(default_factory=dict)

    def exists(self, table: TableSpec) -> bool:
        return self.folder.has_table(table.name)

    def read(
        self, table: TableSpec, columns: Iterable[str] = (), where: str = "", **filters: Filter
    ) -> Frame:
        """Read these columns, or all declared ones. `where` is SQL that must not hold a user's text."""
        wanted, location = table.only(columns or table.types), self.folder.table_path(table.name)
        if not (isinstance(self.runtime, LocalRuntime) and (plain := delta.open_plain(location))):
            return self._spark_delta().read(self._load(table.name), wanted.types, filters, where)
        tested = table.types.keys() & re.findall(r"\w+", where)
        rows = query.read(
            plain, location, arrow_schema(table.only([*wanted.types, *tested]).columns), filters
        )
        return self.runtime.where(rows, where).select([*wanted.types]) if where else rows

    def arrow(self, table: TableSpec, **filters: Filter) -> pa.Table:
        """Read a few rows into this process, with all the columns that are stored."""
        rows = self._stored(table.name, filters)
        return rows if isinstance(rows, pa.Table) else self.runtime.to_arrow(rows)

    def rows(self, table: TableSpec, **filters: Filter) -> list[Row]:
        """Read a few rows as dictionaries. A table that no run has written has none."""
        return self.arrow(table, **filters).to_pylist(maps_as_pydicts="strict") if self.exists(table) else []

    def arrow_bytes(self, table: TableSpec) -> int:
        """Estimate the memory that a plain table takes, from its first rows."""
        plain = delta.open_plain(self.folder.table_path(table.name))
        if plain is None or (first := next(iter(plain.scan()), None)) is None:
            return 0
        sample = pa.table(first).cast(delta.schema_of(plain))
        return plain.count() * sample.nbytes // max(1, len(sample))

    def replace(
        self, table: TableSpec, rows: Frame | Iterable[Row], only: Filters | None = None, **partition: str
    ) -> None:
        """Replace one partition of a table that has them. Otherwise replace the whole table, or `only` the
        rows that pass these filters."""
        if tuple(partition) != table.partitions:
            raise TypeError(
                f"A write to the {table.name} table must name its partitions, {table.partitions}."
            )
        if hasattr(rows, "dtypes"):
            rows = rows.select(table.checked(dict(rows.dtypes)))  # type: ignore[union-attr]
        else:
            rows = table.fitted(rows) if isinstance(rows, pa.Table) else table.of_rows(rows)
        self.written.setdefault(table.name, []).append(partition)
        self._write(table.name, rows, partition, only or {})

    def store(self, table: TableSpec, rows: Frame, only: Filters) -> Frame:
        """Like `replace`, but return the new rows in a form that is cheap to read again."""
        self.replace(table, rows, only)
        return rows if isinstance(rows, pa.Table) else self.read(table, (), "", **only)

    def copy(self, name: str, partition: Mapping[str, str], run_id: str) -> bool:
        """Give a run the rows that another has in a table. Return False if there are none."""
        rows = self._stored(name, partition)
        if not (len(rows) if isinstance(rows, pa.Table) else rows.count()):
            return False
        columns = [column for column in rows.schema.names if column not in partition]
        self._write(name, rows.select(columns), {**partition, "run_id": run_id}, {})
        return True

    def purge(self, table: TableSpec) -> None:
        """Delete the files of all versions but the latest. A vacuum would delete the user's files too."""
        location = self.folder.table_path(table.name)
        plain = delta.open_plain(location)
        paths = delta.data_files(plain, location) if plain else self._load(table.name).inputFiles()
        current = {path.rpartition("/")[2] for path in paths}
        self.folder.before_write()
        for file in files.children(location):
            is_part = file.name.endswith(".parquet") and is_our_file(f"tables/{table.name}/{file.name}")
            if is_part and file.name not in current:
                files.delete(file.path)

    def _stored(self, name: str, filters: Filters) -> Frame:
        """Return all stored columns: as an Arrow table if `deltalake` can read them, else as a DataFrame."""
        if plain := delta.open_plain(location := self.folder.table_path(name)):
            return query.read(plain, location, delta.schema_of(plain), filters)
        frame = self._load(name)
        return self._spark_delta().read(frame, dict(frame.dtypes), filters)

    def _write(self, name: str, rows: Frame, partition: Mapping[str, str], only: Filters) -> None:
        location, overwrite = self.folder.table_path(name), delta.overwrite
        is_plain, computed = delta.can_commit(location), nullcontext()
        if not (isinstance(rows, pa.Table) and is_plain):
            overwrite = self._spark_delta().overwrite
            if isinstance(rows, pa.Table):
                rows = self.runtime.from_arrow(rows).coalesce(1)
            elif partition or not is_plain:
                # Where only the leases order commits, they are held and checked after the long work.
                computed = self._spark_delta().computed(rows)
        # Studies that run side by side share tables, and not every store orders the commits of two.
        turn = lease(self.folder, [f"tables/{name}"], patience=600) if partition else nullcontext(self.folder)
        with computed, turn as folder:
            folder.before_write()
            if is_plain:
                migrate.limit_statistics(location)
            overwrite(rows, location, partition, only)

    def _load(self, name: str) -> Frame:
        return self._spark_delta().load(self.runtime.spark, self.folder.table_path(name))

    def _spark_delta(self) -> Any:
        """Import the module only when it is needed, because it loads PySpark."""
        self.runtime.require_spark(f"only Spark can read and write the tables in {self.folder.root}")
        return import_module("cachecast.storage.spark_delta")
