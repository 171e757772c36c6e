"""The requests that one result cache receives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.int32]
Hits = NDArray[np.bool_]
Derived = TypeVar("Derived")


@dataclass(frozen=True, eq=False)
class Trace:
    """Requests in arrival order, split into history and a measured part.

    Only an oracle may look at a request from `history_end` on before it arrives. For tuning, the
    trace stops where the test phase starts and `history_end` is the start of validation.
    """

    keys: Keys
    """Ids from 0 to `key_count - 1`, numbered in order of first appearance."""
    key_count: int
    history_end: int
    """Index of the first request whose hit is counted."""
    seq: NDArray[np.int64]
    """Position of each request in the whole log; it has gaps when the trace is one shard."""
    seconds: NDArray[np.float64]
    """Arrival time of each request, in seconds since 1970."""
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """What policies name in `Policy.needs`: one value, or one row of values, per request."""
    _derived: dict[Callable[["Trace"], Any], Any] = field(default_factory=dict, init=False, repr=False)

    def derive(self, compute: Callable[["Trace"], Derived]) -> Derived:
        """Return `compute(self)`, computed once for all configurations that replay this trace."""
        if compute not in self._derived:
            self._derived[compute] = compute(self)
        return self._derived[compute]
