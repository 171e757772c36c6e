"""Read an output folder's tables with no JVM."""

import re
from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder
from pyarrow.fs import LocalFileSystem, SubTreeFileSystem
from pyarrow.parquet import filters_to_expression

from cachecast.errors import InputError
from cachecast.storage import files
from cachecast.storage.folder import Folder

_READS = re.compile(
    r"(\s|\(|--[^\n]*\n|/\*.*?\*/)*+(explain\s+(analyze\s+|verbose\s+)*)?(select|with|values|show|describe)\b",
    re.IGNORECASE | re.DOTALL,
)


def read_local(location: str, **equal: str | int) -> pa.Table:
    """The rows of a table on this machine whose columns have these values."""
    filters = [(column, "=", value) for column, value in equal.items()]
    # Arrow's own file system, since the default one calls back into Python from other threads.
    system = SubTreeFileSystem(location, LocalFileSystem())
    dataset = DeltaTable(location).to_pyarrow_dataset(filesystem=system)
    return dataset.to_table(filter=filters_to_expression(filters) if filters else None)


def run_sql(location: str, sql: str) -> pa.Table:
    if not _READS.match(sql):
        raise InputError("cachecast sql only reads. Start the statement with SELECT, WITH, SHOW or DESCRIBE.")
    location = files.plain_path(location)
    if files.is_uri(location):
        raise InputError(f"cachecast sql reads local folders. Copy {location} here, or use any Delta client.")
    folder = Folder.open(location)
    logs = Path(folder.path("tables")).glob("*/_delta_log")
    tables = sorted(log.parent for log in logs if files.is_delta(str(log.parent)))
    engine = _engine({table.name: DeltaTable(table) for table in tables})
    try:
        return pa.table(engine.execute(sql).read_all())
    except Exception as error:  # The engine raises plain exceptions for mistakes in SQL.
        names = ", ".join(table.name for table in tables) or "none yet"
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
