"""Spark's `xxhash64` on Arrow columns. Stored keys, the names of runs and the samples all rest on it.

It is XXH64 (github.com/Cyan4973/xxHash, doc/xxhash_spec.md) of each value, seeded with the hash so far.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast_live.compiled import helper, kernel

_Bytes = NDArray[np.uint8]
_Numbers = NDArray[np.int64]
_U = np.uint64
_SEED = 42
_P1, _P2, _P3 = _U(0x9E3779B185EBCA87), _U(0xC2B2AE3D27D4EB4F), _U(0x165667B19E3779F9)
_P4, _P5 = _U(0x85EBCA77C2B2AE63), _U(0x27D4EB2F165667C5)


def xxhash64(*columns: pa.Array | pa.ChunkedArray) -> _Numbers:
    """A null leaves the hash as it is, and a list counts as its items."""
    hashes = np.full(len(columns[0]), _SEED, np.uint64)
    for column in columns:
        first = 0
        for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
            _add(chunk, np.arange(first, first + len(chunk)), hashes)
            first += len(chunk)
    return hashes.view(np.int64)


def _add(values: pa.Array, rows: _Numbers, hashes: NDArray[np.uint64]) -> None:
    if values.null_count:
        values, rows = values.drop_null(), rows[values.is_valid().to_numpy(zero_copy_only=False)]
    if not len(values):
        return
    if pa.types.is_list(values.type):
        _add(values.flatten(), rows[pc.list_parent_indices(values).to_numpy()], hashes)
        return
    if pa.types.is_string(values.type):
        _, offsets, text = values.buffers()
        starts = np.frombuffer(offsets, np.int32, len(values) + 1, 4 * values.offset).astype(np.int64)
        content = np.frombuffer(text, np.uint8)
    else:
        numbers = values.to_numpy(zero_copy_only=False)
        numbers = numbers + 0.0 if numbers.dtype.kind == "f" else numbers  # Minus zero is zero.
        numbers = numbers.astype(np.int32) if numbers.itemsize < 4 else numbers
        starts, content = np.arange(len(values) + 1) * numbers.itemsize, numbers.view(np.uint8)
    content.flags.writeable = False  # So that one compiled version serves all.
    _hash_into(content, starts, rows, hashes)


@kernel
def _hash_into(content: _Bytes, starts: _Numbers, rows: _Numbers, hashes: NDArray[np.uint64]) -> None:
    for item, row in enumerate(rows):
        at, end, seed = starts[item], starts[item + 1], hashes[row]
        state = seed + _P5
        if end - at >= 32:
            one, two, three, four = seed + _P1 + _P2, seed + _P2, seed, seed - _P1
            while end - at >= 32:
                one, two = _round(one, _eight(content, at)), _round(two, _eight(content, at + 8))
                three, four = _round(three, _eight(content, at + 16)), _round(four, _eight(content, at + 24))
                at += 32
            state = _turn(one, _U(1)) + _turn(two, _U(7)) + _turn(three, _U(12)) + _turn(four, _U(18))
            for lane in (one, two, three, four):
                state = (state ^ _round(_U(0), lane)) * _P1 + _P4
        state += _U(end - starts[item])
        while end - at >= 8:
            state = _turn(state ^ _round(_U(0), _eight(content, at)), _U(27)) * _P1 + _P4
            at += 8
        if end - at >= 4:
            state = _turn(state ^ (_four(content, at) * _P1), _U(23)) * _P2 + _P3
            at += 4
        for last in range(at, end):
            state = _turn(state ^ (_U(content[last]) * _P5), _U(11)) * _P1
        state = (state ^ (state >> _U(33))) * _P2
        state = (state ^ (state >> _U(29))) * _P3
        hashes[row] = state ^ (state >> _U(32))


@helper
def _turn(value: np.uint64, bits: np.uint64) -> np.uint64:
    return (value << bits) | (value >> (_U(64) - bits))


@helper
def _round(lane: np.uint64, word: np.uint64) -> np.uint64:
    return _turn(lane + word * _P2, _U(31)) * _P1


@helper
def _four(content: _Bytes, at: int) -> np.uint64:
    word = _U(0)
    for place in range(4):
        word |= _U(content[_U(at + place)]) << _U(8 * place)
    return word


@helper
def _eight(content: _Bytes, at: int) -> np.uint64:
    return _four(content, at) | _four(content, at + 4) << _U(32)
