"""Declare a table. Columns are written as in Spark's DDL: `"seq bigint, ts timestamp"`."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa

Row = dict[str, Any]

_ARROW_TYPES = {
    "tinyint": pa.int8(),
    "smallint": pa.int16(),
    "int": pa.int32(),
    "bigint": pa.int64(),
    "timestamp": pa.timestamp("us", "UTC"),
    "boolean": pa.bool_(),
}


@dataclass(frozen=True)
class TableSpec:
    name: str
    row: str
    """The table has one row for each of these."""
    columns: str
    partitions: tuple[str, ...] = ("run_id",)
    """These text columns come first. A write replaces one partition, or the table if it has none."""
    optional: tuple[str, ...] = ()
    """A run may leave these columns out."""

    @property
    def types(self) -> dict[str, str]:
        return types_of(self.columns)

    def checked(self, given: Mapping[str, str] | Collection[str]) -> list[str]:
        """Return the given columns in declared order. Raise if a name or a type is not as declared."""
        types = self.types
        faults = [f"{name} is missing" for name in types if name not in {*given, *self.optional}]
        for name in given:
            if name not in types:
                faults.append(f"{name} is not declared")
            elif isinstance(given, Mapping) and given[name] != types[name]:
                faults.append(f"{name} is {given[name]}, not {types[name]}")
        if faults:
            raise TypeError(f"A write does not fit the {self.name} table: {'; '.join(faults)}.")
        return [name for name in types if name in given]

    def only(self, names: Iterable[str]) -> "TableSpec":
        types = self.types
        return replace(self, columns=", ".join(f"{name} {types[name]}" for name in dict.fromkeys(names)))

    def fitted(self, rows: pa.Table) -> pa.Table:
        """Give rows the declared order and types. No column may be missing, and no value may change."""
        replace(self, optional=()).checked(rows.column_names)
        return conformed(rows, arrow_schema(self.columns))

    def of_rows(self, rows: Iterable[Row]) -> pa.Table:
        rows = list(rows)
        for names in {tuple(row) for row in rows}:
            self.checked(names)
        return pa.Table.from_pylist(rows, arrow_schema(self.columns))


log_table = partial(TableSpec, partitions=())
"""A log table describes the log as the latest run saw it, so it has no partition for each run."""
study_table = partial(TableSpec, partitions=("run_id", "study"))


def types_of(columns: str) -> dict[str, str]:
    return dict(column.split() for column in columns.split(", "))


def typed(names: Iterable[str], kind: str) -> str:
    """Declare columns that are all of one type."""
    return ", ".join(f"{name} {kind}" for name in names)


def arrow_schema(columns: str) -> pa.Schema:
    return pa.schema({name: _arrow_type(kind) for name, kind in types_of(columns).items()})


def conformed(rows: pa.Table, schema: pa.Schema) -> pa.Table:
    return rows.select(schema.names).cast(schema)


def _arrow_type(kind: str) -> pa.DataType:
    outer, _, inner = kind.removesuffix(">").partition("<")
    if inner:
        return {"array": pa.list_, "map": pa.map_}[outer](*map(_arrow_type, inner.split(",")))
    return _ARROW_TYPES[kind] if kind in _ARROW_TYPES else pa.type_for_alias(kind)
