"""Converts a log's columns, whatever their type. A value that does not fit becomes null."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,2})?$"
_TRUE, _FALSE = pa.array(["true", "t", "yes", "y", "1"]), pa.array(["false", "f", "no", "n", "0"])


def is_list(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind)


def as_text(values: pa.Array) -> pa.Array:
    """Converts any column to text. Bytes that are not UTF-8 become null."""
    if pa.types.is_nested(values.type):
        texts = [None if value is None else json.dumps(value, default=str) for value in values.to_pylist()]
        return pa.array(texts, pa.string())
    try:
        text = values.cast(pa.string())
        text.validate(full=True)
    except pa.ArrowInvalid:
        return pa.array(map(_decode, values.cast(pa.binary()).to_pylist()), pa.string())
    return text


def filled_text(values: pa.Array) -> pa.Array:
    """Returns trimmed text, with null in place of an empty string."""
    text = pc.utf8_trim_whitespace(as_text(values))
    return pc.if_else(pc.equal(text, ""), None, text)


def mapped(values: pa.Array, function: Callable[[Any], Any], kind: pa.DataType) -> pa.Array:
    """Calls the function once for each distinct value. Nulls stay."""
    distinct = values.dictionary_encode()
    return pa.array(map(function, distinct.dictionary.to_pylist()), kind).take(distinct.indices)


def as_amount(values: pa.Array) -> pa.Array:
    """Reads numbers that are not negative."""
    if not (pa.types.is_integer(values.type) or pa.types.is_floating(values.type)):
        text = filled_text(values)
        values = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
    numbers = values.cast(pa.float64(), safe=False)
    return pc.if_else(pc.and_(pc.is_finite(numbers), pc.greater_equal(numbers, 0)), numbers, None)


def as_count(values: pa.Array, kind: pa.DataType) -> pa.Array:
    """Reads whole numbers that are not negative."""
    numbers = as_amount(values)
    fits = pc.and_(pc.equal(numbers, pc.floor(numbers)), pc.less(numbers, 2.0 ** (kind.bit_width - 1)))
    return pc.if_else(fits, numbers, None).cast(kind)


def as_flag(values: pa.Array) -> pa.Array:
    if pa.types.is_boolean(values.type):
        return values
    text = pc.utf8_lower(filled_text(values))
    return pc.if_else(pc.is_in(text, _TRUE), True, pc.if_else(pc.is_in(text, _FALSE), False, None))


def as_clicks(values: pa.Array) -> pa.Array:
    """Reads a number of clicks, or a flag that stands for one click."""
    counts = as_count(values, pa.int32())
    is_flagged = counts.null_count > values.null_count and not pa.types.is_nested(values.type)
    return pc.coalesce(counts, as_flag(values).cast(pa.int32())) if is_flagged else counts


def split_lists(values: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Returns the items of a column of lists, and the row of each. A plain column has one item a row."""
    if is_list(values.type):
        return values.flatten(), pc.list_parent_indices(values).to_numpy()
    return values, np.arange(len(values))


def join_lists(items: pa.Array, parents: np.ndarray, rows: int) -> pa.Array:
    """Reverses `split_lists`, and drops the null items."""
    kept = items.is_valid().to_numpy(zero_copy_only=False)
    offsets = np.bincount(parents[kept] + 1, minlength=rows + 1).cumsum(dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, items.filter(kept))


def as_key_fields(columns: Sequence[tuple[str, pa.Array]], rows: int) -> pa.Array:
    """Returns each row's non-empty fields as one JSON object, or null if it has none."""
    if not columns:
        return pa.nulls(rows, pa.string())
    names = [name.lower() for name, _ in columns]
    objects = (
        {name: value for name, value in zip(names, values, strict=True) if value not in (None, "[]", "{}")}
        for values in zip(*(filled_text(column).to_pylist() for _, column in columns), strict=True)
    )
    texts = [json.dumps(fields, ensure_ascii=False) if fields else None for fields in objects]
    return pa.array(texts, pa.string())


def _decode(content: bytes | None) -> str | None:
    try:
        return None if content is None else content.decode()
    except UnicodeDecodeError:
        return None
