"""Read an output folder's tables with no JVM."""

import pyarrow as pa
import pyarrow.dataset as ds
from deltalake import DeltaTable, QueryBuilder
from deltalake.exceptions import DeltaProtocolError
from pyarrow.fs import SubTreeFileSystem
from pyarrow.parquet import filters_to_expression

from cachecast.errors import InputError
from cachecast.storage import files
from cachecast.storage.object_store import FIX, ObjectStore, delta_address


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
        return ds.dataset(pa.table(rows).cast(pa.schema(table.schema().to_arrow())))


def read_local(location: str, **equal: str | int) -> pa.Table:
    """Read into this process the rows of a table whose columns have these values."""
    filters = [(column, "=", value) for column, value in equal.items()]
    dataset = dataset_of(open_table(location), location)
    return dataset.to_table(filter=filters_to_expression(filters) if filters else None)
