"""Coalesce concurrent misses. A flight is a running call of `compute`, which other callers can wait for."""

import asyncio
from concurrent import futures
from contextvars import ContextVar
from os import getpid
from threading import get_ident
from time import monotonic
from typing import Any, NamedTuple

from cachecast_live.keys import Key

STALL_SECONDS = 10.0
"""After this long with no result, one of the callers that wait computes too."""
POLL_SECONDS = 0.05
"""Waiters poll at this interval, because an event loop that stops notifies nobody."""

Loop = asyncio.AbstractEventLoop
ENCLOSING_FLIGHTS: ContextVar[tuple["Flight", ...]] = ContextVar("cachecast_flights", default=())
"""The flights whose async `compute` called the code that is now running."""


class Outcome(NamedTuple):
    value: Any = None
    error: Exception | None = None


class Flight:
    """A running call of `compute`. Every method but `wait` and `async_wait` needs the cache's lock."""

    __slots__ = ("deadline", "expires", "future", "key", "loop", "process", "query", "raw_fields", "thread")

    def __init__(self, key: Key, query: str, raw_fields: str, expires: int, loop: Loop | None) -> None:
        self.key, self.query, self.raw_fields, self.expires = key, query, raw_fields, expires
        self.future: futures.Future[Outcome | None] | None = None
        self.process, self.thread, self.loop = getpid(), get_ident(), loop
        self.deadline = monotonic() + STALL_SECONDS

    def can_answer(self, raw_fields: str, now: int, loop: Loop | None) -> bool:
        """Say whether a caller may wait for this flight. A forked child may not, as it lacks the flight's
        thread. Nor may a caller whose waiting would block the flight itself."""
        if self.process != getpid() or self.raw_fields != raw_fields or now >= self.expires:
            return False
        blocks_it = self.thread == get_ident() and (loop is None or loop is not self.loop)
        return not blocks_it and self not in ENCLOSING_FLIGHTS.get()

    def is_stalled(self) -> bool:
        has_stopped = self.process != getpid() or (self.loop is not None and not self.loop.is_running())
        return has_stopped or monotonic() > self.deadline

    def take_over(self, loop: Loop | None) -> None:
        """Make the caller compute too. The first of the two calls to end answers the waiters."""
        self.thread, self.loop, self.deadline = get_ident(), loop, monotonic() + STALL_SECONDS

    def join(self) -> None:
        if self.future is None:
            self.future = futures.Future()
            self.future.set_running_or_notify_cancel()  # One waiter cannot cancel it for the others.

    def end(self, outcome: Outcome | None) -> None:
        """Wake the waiters. If there is no outcome, they compute for themselves."""
        if self.future and self.process == getpid() and not self.future.done():
            self.future.set_result(outcome)

    def wait(self) -> Outcome | None:
        """Return the outcome, or None if the caller should try again."""
        assert self.future is not None
        while not futures.wait([self.future], POLL_SECONDS).done:
            if self.is_stalled():
                return None
        return self.future.result()

    async def async_wait(self) -> Outcome | None:
        assert self.future is not None
        waiter = asyncio.wrap_future(self.future)
        try:
            while not self.future.done():
                if self.is_stalled():
                    return None
                await asyncio.wait([waiter], timeout=POLL_SECONDS)
            return self.future.result()
        finally:
            waiter.cancel()


def shared_outcome(error: BaseException) -> Outcome | None:
    """Return the outcome for waiters. A cancellation, exit or interrupt concerns only its own caller."""
    if isinstance(error, Exception) and not isinstance(error, futures.CancelledError):
        return Outcome(error=error)
    return None
