"""Print the result of a query."""

import csv
import json
import math
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import pyarrow as pa
from rich.console import Console

from cachecast.export.output import escape_formula
from cachecast.report.model import Table
from cachecast.report.terminal import print_table


def print_result(result: pa.Table, output_format: str) -> None:
    names = result.column_names
    rows = (
        row
        for batch in result.to_batches(65_536)
        for row in zip(
            *(map(_jsonable, column.to_pylist(maps_as_pydicts="lossy")) for column in batch.columns),
            strict=True,
        )
    )
    if output_format == "json":
        print(json.dumps([dict(zip(names, row, strict=True)) for row in rows], ensure_ascii=False, indent=2))
    elif output_format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_csv_cell, names))
        writer.writerows(map(_csv_cell, row) for row in rows)
    else:
        cells = [list(map(_table_cell, row)) for row in rows]
        is_number = [pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in result.schema.types]
        print_table(Console(), Table("", names, cells, text_columns=[*is_number, True].index(True)))


def _table_cell(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) and abs(value) < 1e5 else _text(value)


def _csv_cell(value: Any) -> str:
    return _text(escape_formula(value))


def _text(value: Any) -> str:
    if isinstance(value, str | None):
        return value or ""
    return json.dumps(value, ensure_ascii=False)


def _jsonable(value: Any) -> Any:
    """Convert a value to one that JSON can hold."""
    if isinstance(value, dict):
        return {str(key): _jsonable(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_jsonable(item) for item in value]
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
