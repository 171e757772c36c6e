"""Read an output folder's tables with no JVM."""

import pyarrow as pa
import pyarrow.dataset as ds
from deltalake import DeltaTable, QueryBuilder
from deltalake.exceptions import DeltaProtocolError
from pyarrow.fs import SubTreeFileSystem

from cachecast.errors import InputError
from cachecast.storage import files
from cachecast.storage.delta import schema_of
from cachecast.storage.filters import Filter, Filters, expression
from cachecast.storage.object_store import FIX, ObjectStore, delta_address

# These options keep Arrow from holding several whole files in memory, as it does by default.
STREAMING = {
    "fragment_scan_options": ds.ParquetFragmentScanOptions(pre_buffer=False),
    "batch_readahead": 2,
    "fragment_readahead": 1,
}


def open_table(location: str) -> DeltaTable:
    if not files.is_uri(location):
        return DeltaTable(location)
    url, options = delta_address(location)
    try:
        return DeltaTable(url, storage_options=options)
    except OSError as error:
        raise InputError(f"Cannot reach {location}: {' '.join(str(error).split())[:300]}. {FIX}") from None


def dataset_of(table: DeltaTable, location: str) -> ds.Dataset:
    """Return the latest version of a table as an Arrow dataset."""
    # This takes Arrow's own file system, since the default one calls back into Python from other threads.
    store = ObjectStore.of(location if files.is_uri(location) else f"file://{location}")
    path = store.path_of(location) if files.is_uri(location) else location
    try:
        return table.to_pyarrow_dataset(filesystem=SubTreeFileSystem(path, store.system))
    except DeltaProtocolError:  # With deletion vectors, the files hold more rows than the table.
        rows = QueryBuilder().register("whole", table).execute("SELECT * FROM whole").read_all()
        return ds.dataset(pa.table(rows).cast(schema_of(table)))


def read(table: DeltaTable, location: str, schema: pa.Schema, filters: Filters) -> pa.Table:
    """Return the rows in no order. A column that the table lacks is null."""
    dataset = dataset_of(table, location)
    columns = {
        field.name: ds.field(field.name) if field.name in dataset.schema.names else ds.scalar(None)
        for field in schema
    }
    return dataset.to_table(columns, expression(filters), **STREAMING).cast(schema)


def read_local(location: str, **filters: Filter) -> pa.Table:
    """Read all the columns of a table into this process."""
    table = open_table(location)
    return read(table, location, schema_of(table), filters)
