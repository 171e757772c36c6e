"""Define a rule on rows, and the helpers that several rules share."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.execution.arrow import with_columns
from cachecast.ingest.tables import LOG_ROWS
from cachecast.storage.schema import arrow_schema

ORDER = ("ts", "file", "row")
COLUMNS = [name for name in LOG_ROWS.types if name not in ("received", "private")]
"""Rules are given these columns. A row that was found in another file has that file as its `place`."""
SCHEMA = pa.schema([field for field in arrow_schema(LOG_ROWS.columns) if field.name in COLUMNS])

REACH = timedelta(hours=3)
"""A local rule's result for a row depends on no row that is further away than this."""
UNSETTLED = "\0unsettled"
"""A local rule gives this reason if it was given part of the log, and needs rows beyond its reach."""

Numbers = NDArray[np.int64]


@dataclass(frozen=True)
class RowRule:
    apply: partial[pa.Table]
    """It may join rows, change them, or give them a reason to be left out."""
    by: tuple[str, ...] = ()
    """Rows must be given together if the first of these columns that they fill agrees, in any letter case.
    With none, any rows will do, in any order; otherwise they come in order of time."""
    is_local: bool = True

    def as_it_treats(self, file: str) -> list[object]:
        """Return the rule's name and arguments, with a list of files reduced to whether it has this one."""
        arguments = {
            name: file in value if name == "files" else value for name, value in self.apply.keywords.items()
        }
        return [self.apply.func.__name__, arguments if self.is_local else None]

    def on(self, rows: pa.Table) -> pa.Table:
        """Apply the rule. Rows that an earlier rule left out stay as they are."""
        rows = rows.select(COLUMNS).cast(SCHEMA)
        kept, left_out = rows.filter(pc.field("reason").is_null()), rows.filter(pc.field("reason").is_valid())
        if not len(kept):
            return rows
        result = self.apply(in_order(kept) if self.by else kept)
        return pa.concat_tables([result.cast(SCHEMA), left_out])


def in_order(rows: pa.Table) -> pa.Table:
    return rows.sort_by([(name, "ascending") for name in ORDER])


def left_out(rows: pa.Table, is_out: NDArray[np.bool_] | pa.Array, reason: str) -> pa.Table:
    return with_columns(rows, reason=pc.if_else(is_out, reason, rows["reason"]))


def group_numbers(columns: Iterable[pa.Array | pa.ChunkedArray | Numbers]) -> Numbers:
    """Number from 0 the groups of rows that agree in all these columns. Nulls agree with each other."""
    numbers: Numbers | int = 0
    for column in columns:
        whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else pa.array(column)
        encoded = whole.dictionary_encode(null_encoding="encode")
        numbers = pd.factorize(numbers * np.int64(len(encoded.dictionary)) + encoded.indices.to_numpy())[0]
    return np.asarray(numbers)


def earlier_in_group(groups: Numbers) -> Numbers:
    """Return how many rows of its group come before each row."""
    return pd.Series(groups).groupby(groups, sort=False).cumcount().to_numpy()


def microseconds(rows: pa.Table) -> Numbers:
    return rows["ts"].cast(pa.int64()).to_numpy()


def is_filled(rows: pa.Table, column: str) -> NDArray[np.bool_]:
    return rows[column].is_valid().to_numpy()
