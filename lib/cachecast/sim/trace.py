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
_empty: Callable[[], NDArray[Any]] = partial(np.empty, 0)
_DERIVE_LOCKS: dict[Hashable, Lock] = {}
"""The locks of `Trace.derive`, since threads share a trace. They are kept here so that it can be pickled."""


@dataclass(frozen=True, eq=False)
class Trace(Generic[Extra]):
    """Requests in arrival order, split into history and a measured part.

    Only an oracle may look at a request from `history_end` on before it arrives. For tuning, the
    trace stops where the test phase starts and `history_end` is the start of validation.
    """

    keys: Keys
    """The requests, as ids from 0 to `key_count - 1` in order of first appearance."""
    key_count: int
    history_end: int
    """The index of the first request whose hit is counted."""
    seq: Counts = field(default_factory=_empty)
    """The position of each request in the whole log. It has gaps when the trace is one shard."""
    seconds: Floats = field(default_factory=_empty)
    """The arrival time of each request, in seconds since 1970."""
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    """The columns that `Policy.needs` names, each with one value or one row of values per request."""

    _: KW_ONLY  # The fields below are private, and empty for a result cache.
    starts: Counts = field(default_factory=_empty)
    """The offsets of searches that ask for several keys: search s has `keys[starts[s] : starts[s + 1]]`. In
    such a trace, `history_end` and `seq` count searches."""
    sizes: Counts = field(default_factory=_empty)
    """The bytes of each key's entry."""
    costs: NDArray[Any] = field(default_factory=_empty)
    """The time that a miss of each key takes."""
    extra: Extra = field(default=cast(Any, None))
    """Any data that only one family of policies reads."""
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def derive(self, compute: Callable[..., Derived], *arguments: Hashable) -> Derived:
        """Return `compute(self, *arguments)`, computed once for all configurations that replay this trace."""
        if (name := (compute, arguments)) not in self._derived:
            with _DERIVE_LOCKS.setdefault((id(self), name), Lock()):
                if name not in self._derived:
                    self._derived[name] = compute(self, *arguments)
            _DERIVE_LOCKS.pop((id(self), name), None)
        return self._derived[name]


def starts_of(counts: NDArray[np.integer] | Flags) -> Counts:
    """Return the offset at which each run of these lengths starts, followed by their total."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts
