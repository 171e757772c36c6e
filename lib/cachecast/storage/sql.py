"""Answer a query on an output folder's tables with no JVM."""

import re
from collections.abc import Mapping

import pyarrow as pa
from deltalake import DeltaTable, QueryBuilder

from cachecast.errors import InputError
from cachecast.storage import damage, files
from cachecast.storage.folder import Folder
from cachecast.storage.layout import declared_tables
from cachecast.storage.query import open_table

_READS = re.compile(
    r"(\s|\(|--[^\n]*\n|/\*.*?\*/)*+(explain\s+(analyze\s+|verbose\s+)*)?(select|with|values|show|describe)\b",
    re.IGNORECASE | re.DOTALL,
)


def run_sql(location: str, sql: str) -> pa.Table:
    if not _READS.match(sql):
        raise InputError("cachecast sql only reads. Start the statement with SELECT, WITH, SHOW or DESCRIBE.")
    folder = Folder.open(files.plain_path(location))
    present = [name.removeprefix("tables/") for name in folder.names("tables")]
    # Only the tables that the statement names are opened, so that damage to another does not stop it.
    is_about_all = _is_named("show", sql) or _is_named("information_schema", sql)
    named = [name for name in present if is_about_all or name == "runs" or _is_named(name, sql)]
    ours = [name for name in named if name in declared_tables()]
    damage.require_whole(folder, ours)
    named = list(filter(folder.has_table, named))
    opened = files.map_in_threads(open_table, map(folder.table_path, named))
    try:
        return pa.table(_engine(dict(zip(named, opened, strict=True))).execute(sql).read_all())
    except Exception as error:  # The engine raises plain exceptions for mistakes in SQL.
        if re.search("parquet|arrow|object store", str(error), re.IGNORECASE):
            damage.require_whole(folder, ours, thoroughly=True)
        names = ", ".join(filter(folder.has_table, present)) or "none yet"
        raise InputError(f"The query failed: {' '.join(str(error).split())} (Tables: {names}.)") from None


def _is_named(name: str, sql: str) -> bool:
    return re.search(rf"(?<![^\W_]){re.escape(name)}(?!\w)", sql, re.IGNORECASE) is not None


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
