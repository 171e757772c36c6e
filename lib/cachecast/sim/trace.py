"""The requests that one cache receives, for every family of policies."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from threading import Lock
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.int32]
Hits = NDArray[np.bool_]
Flags = Hits
Counts = NDArray[np.int64]
Floats = NDArray[np.float64]
Derived = TypeVar("Derived")
Extra = TypeVar("Extra")
_nothing: Callable[[], NDArray[Any]] = partial(np.empty, 0)
_DERIVING: dict[Hashable, Lock] = {}
"""Threads share a trace. The locks are not in it, so that it can be pickled."""


@dataclass(frozen=True, eq=False)
class Trace(Generic[Extra]):
    """Requests in arrival order, split into history and a measured part.

    Only an oracle may look at a request from `history_end` on before it arrives. For tuning, the
    trace stops where the test phase starts and `history_end` is the start of validation.
    """

    keys: Keys
    """Ids from 0 to `key_count - 1`, numbered in order of first appearance."""
    key_count: int
    history_end: int
    """Index of the first request whose hit is counted."""
    seq: Counts = field(default_factory=_nothing)
    """Position of each request in the whole log; it has gaps when the trace is one shard."""
    seconds: Floats = field(default_factory=_nothing)
    """Arrival time of each request, in seconds since 1970."""
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """What policies name in `Policy.needs`: one value, or one row of values, per request."""

    _: KW_ONLY  # The fields below are private, and empty for a result cache.
    starts: Counts = field(default_factory=_nothing)
    """Where a search asks for several keys: search s has `keys[starts[s] : starts[s + 1]]`. Then
    `history_end` and `seq` count searches."""
    sizes: Counts = field(default_factory=_nothing)
    """The bytes of each key's entry."""
    costs: NDArray[Any] = field(default_factory=_nothing)
    """The time that a miss of each key takes."""
    extra: Extra = field(default=cast(Any, None))
    """What only one family of policies reads."""
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def derive(self, compute: Callable[..., Derived], *arguments: Hashable) -> Derived:
        """Return `compute(self, *arguments)`, computed once for all configurations that replay this trace."""
        if (name := (compute, arguments)) not in self._derived:
            with _DERIVING.setdefault((id(self), name), Lock()):
                if name not in self._derived:
                    self._derived[name] = compute(self, *arguments)
            _DERIVING.pop((id(self), name), None)
        return self._derived[name]


def starts_of(counts: NDArray[np.integer] | Flags) -> Counts:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
