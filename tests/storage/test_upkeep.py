from cachecast.execution.local import LocalRuntime
from cachecast.execution.tables import Tables
from cachecast.storage.folder import Folder
from cachecast.storage.schema import TableSpec
from cachecast.storage.upkeep import compact_and_vacuum
from tests.running import read_table

GROWING = TableSpec("log_rows", "File", "file string", partitions=())


def test_upkeep_merges_small_files_and_deletes_only_those_past_retention(spark, tmp_path):
    tables, rows = Tables(LocalRuntime(), Folder.create(str(tmp_path))), [{"file": "a"}, {"file": "b"}]
    for row in rows:
        tables.replace(GROWING, [row], {"file": row["file"]})

    assert compact_and_vacuum(spark, tables.folder, GROWING, 168) == (2, 0)
    assert compact_and_vacuum(spark, tables.folder, GROWING, 0) == (0, 2)
    assert len(list(tmp_path.glob("tables/log_rows/*.parquet"))) == 1
    assert read_table(tmp_path, "log_rows", "file") == rows
