"""Read an output folder's tables with no JVM."""

import re
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.dataset as ds
from deltalake import DeltaTable, QueryBuilder
from deltalake.exceptions import DeltaProtocolError
from pyarrow.fs import SubTreeFileSystem
from pyarrow.parquet import filters_to_expression

from cachecast.errors import InputError
from cachecast.storage import files
from cachecast.storage.folder import Folder
from cachecast.storage.object_store import FIX, ObjectStore, delta_address

_READS = re.compile(
    r"(\s|\(|--[^\n]*\n|/\*.*?\*/)*+(explain\s+(analyze\s+|verbose\s+)*)?(select|with|values|show|describe)\b",
    re.IGNORECASE | re.DOTALL,
)


def open_table(location: str) -> DeltaTable:
    if not files.is_uri(location):
        return DeltaTable(location)
    url, options = delta_address(location)
    try:
        return DeltaTable(url, storage_options=options)
    except OSError as error:
        raise InputError(f"Cannot reach {location}: {' '.join(str(error).split())[:300]}. {FIX}") from None


def dataset_of(table: DeltaTable, location: str) -> ds.Dataset:
    """Its latest version."""
    # Arrow's own file system, since the default one calls back into Python from other threads.
    store = ObjectStore.of(location if files.is_uri(location) else f"file://{location}")
    path = store.path_of(location) if files.is_uri(location) else location
    try:
        return table.to_pyarrow_dataset(filesystem=SubTreeFileSystem(path, store.system))
    except DeltaProtocolError:  # Such as deletion vectors, with which the files hold more than the table.
        rows = QueryBuilder().register("whole", table).execute("SELECT * FROM whole").read_all()
        return ds.dataset(pa.table(rows).cast(pa.schema(table.schema().to_arrow())))


def read_local(location: str, **equal: str | int) -> pa.Table:
    """The rows of a table whose columns have these values, in this process. Released scripts import it."""
    filters = [(column, "=", value) for column, value in equal.items()]
    dataset = dataset_of(open_table(location), location)
    return dataset.to_table(filter=filters_to_expression(filters) if filters else None)


def run_sql(location: str, sql: str) -> pa.Table:
    if not _READS.match(sql):
        raise InputError("cachecast sql only reads. Start the statement with SELECT, WITH, SHOW or DESCRIBE.")
    paths = files.listing(Folder.open(files.plain_path(location)).path("tables"))
    opened = files.at_once(lambda path: open_table(path) if files.is_delta(path) else None, paths)
    tables = {path.rpartition("/")[2]: table for path, table in zip(paths, opened, strict=True) if table}
    engine = _engine(tables)
    try:
        return pa.table(engine.execute(sql).read_all())
    except Exception as error:  # The engine raises plain exceptions for mistakes in SQL.
        names = ", ".join(tables) or "none yet"
        raise InputError(f"The query failed: {' '.join(str(error).split())} (Tables: {names}.)") from None


def _engine(tables: Mapping[str, DeltaTable]) -> QueryBuilder:
    """Metric tables show only the runs that have finished, which are those in `runs`."""
    engine = QueryBuilder()
    finished = "run_id IN (SELECT run_id FROM runs)" if "runs" in tables else "false"
    for name, table in sorted(tables.items(), key=lambda named: named[0] != "runs"):
        if name == "runs" or "run_id" not in table.metadata().partition_columns:
            engine.register(name, table)
        else:
            engine.register(f"_{name}", table)
            engine.execute(f'CREATE VIEW "{name}" AS SELECT * FROM "_{name}" WHERE {finished}').read_all()
    return engine
