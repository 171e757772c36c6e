"""Prefetch records into the processor's cache, because the replay kernels mostly wait for memory."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from cachecast_live.compiled import step

AHEAD = 16
"""A load from memory takes about this many turns of a loop."""


@intrinsic
def _hint(typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        view = context.make_array(signature.args[0])(context, builder, arguments[0])
        offset = builder.mul(arguments[1], builder.extract_value(view.strides, 0))
        pointer, integer = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.gep(builder.bitcast(view.data, pointer), [offset])
        kind = ir.FunctionType(ir.VoidType(), [pointer, *[integer] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        read, keep_close, data = (integer(flag) for flag in (0, 3, 1))
        builder.call(function, [address, read, keep_close, data])

    return types.void(array, types.intp), emit


@step
def preload(array: np.ndarray, row: int) -> None:
    """Start loading a row into the processor's cache. A row that does not exist is harmless."""
    _hint(array, row)


@step
def upcoming(keys: np.ndarray, place: int, turns: int) -> int:
    """Return the key that a loop will reach in so many turns, or its last."""
    return keys[min(place + turns, len(keys) - 1)]
