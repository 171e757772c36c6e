"""Run a policy that a user wrote, and refuse an answer that no cache could have given."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cachecast.errors import InputError
from cachecast.sim import Hits, Policy, Trace, previous_use


def checked_replay(policy: Policy, trace: Trace, capacity: int, /, **params: Any) -> Hits:
    if capacity == 0:
        return np.zeros(len(trace.keys), np.bool_)
    hits = _as_hits(policy.name, policy.replay(trace.derive(_read_only), capacity, **params), len(trace.keys))
    if not policy.is_oracle:
        _check_possible(policy.name, trace, capacity, hits)
    return hits


@contextmanager
def as_input_error(what: str, path: str) -> Iterator[None]:
    """Turn a failure of the code in a user's file into one line that says where it was."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
        ]
        where = f"{path}, line {lines[-1]}" if lines else path
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".")
        raise InputError(f"{what} failed in {where}: {cause}. Correct that file.") from error


def _read_only(trace: Trace) -> Trace:
    """Return a read-only view of a trace, because other policies replay the same arrays."""

    def read_only_view(array: NDArray[Any]) -> NDArray[Any]:
        view = array.view()
        view.flags.writeable = False
        return view

    columns = {name: read_only_view(column) for name, column in trace.columns.items()}
    return Trace(
        read_only_view(trace.keys),
        trace.key_count,
        trace.history_end,
        read_only_view(trace.seq),
        read_only_view(trace.seconds),
        columns,
    )


def _as_hits(name: str, answer: Any, requests: int) -> Hits:
    hits = np.asarray(answer)
    if hits.shape != (requests,):
        given = f"an array of shape {hits.shape}" if hits.ndim else f"a {type(answer).__name__}"
        raise InputError(
            f"Policy {name} returned {given} for {requests:,} requests. "
            "Return a list or an array with True or False for each of trace.keys, history included."
        )
    if hits.dtype != np.bool_ and not (hits.dtype.kind in "iu" and np.isin(hits, (0, 1)).all()):
        raise InputError(
            f"Policy {name} returned values of type {hits.dtype}. Return True or False for each."
        )
    return hits.astype(np.bool_)


def _check_possible(name: str, trace: Trace, capacity: int, hits: Hits) -> None:
    """Refuse hits that no cache of this capacity could have had.

    A measured hit needs an entry that was held since the key's previous request, or since history ended if
    that is later. This counts the entries that are needed at each moment.
    """
    start, previous = trace.history_end, trace.derive(previous_use)
    answered = start + np.flatnonzero(hits[start:])
    if len(unseen := answered[previous[answered] < 0]):
        raise InputError(
            f"Policy {name} hit on the first request for a key, at position {unseen[0]:,}. Look a key up "
            'before inserting it, or give the kind "oracle" to a policy that knows the future.'
        )
    changes = np.bincount(np.maximum(previous[answered] + 1, start), minlength=len(hits) + 1)
    changes[answered + 1] -= 1
    if (needed := int(np.cumsum(changes).max())) > capacity:
        raise InputError(
            f"Policy {name} has hits that take {needed:,} entries at once, with a capacity of {capacity:,}. "
            "Evict an entry whenever the cache is over its capacity."
        )
