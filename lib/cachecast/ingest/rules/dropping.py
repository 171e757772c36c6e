"""Leave out the searches that the settings under `logs.drop` name."""

import numpy as np
import pyarrow as pa

from cachecast.ingest import reasons
from cachecast.ingest.rules.rule import earlier_in_group, group_numbers, is_filled, left_out, microseconds
from cachecast.ingest.settings import Drop
from cachecast.ingest.tables import SEARCH_COLUMNS
from cachecast.ingest.values import as_text, mapped

_HOUR = 3_600_000_000


def drop_duplicates(rows: pa.Table) -> pa.Table:
    columns = (as_text(rows[name]) if name.startswith("clicked_") else rows[name] for name in SEARCH_COLUMNS)
    return left_out(rows, earlier_in_group(group_numbers(columns)) > 0, reasons.DUPLICATE)


def drop_fast_users(rows: pa.Table, *, most_per_hour: int) -> pa.Table:
    users = group_numbers([rows["user"]])
    earlier = earlier_in_group(group_numbers([users, microseconds(rows) // _HOUR]))
    is_fast = np.isin(users, users[earlier >= most_per_hour]) & is_filled(rows, "user")
    return left_out(rows, is_fast, reasons.DROPPED_USER)


def drop_queries(rows: pa.Table, *, drop: Drop) -> pa.Table:
    matches = mapped(rows["typed_query"].combine_chunks(), drop.drops_query, pa.bool_())
    return left_out(rows, matches, reasons.DROPPED_QUERY)
