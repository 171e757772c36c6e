"""A call of `compute` that is under way, and the rules by which other callers wait for it."""

import asyncio
from concurrent import futures
from contextvars import ContextVar
from os import getpid
from threading import get_ident
from time import monotonic
from typing import Any, NamedTuple

from cachecast_live.keys import Key

PATIENCE_SECONDS = 10.0
"""After this long with no result, one of the callers that wait computes too."""
POLL_SECONDS = 0.05
"""A loop that stops tells nobody, so those who wait for it look this often."""

Loop = asyncio.AbstractEventLoop
ENCLOSING: ContextVar[tuple["Flight", ...]] = ContextVar("cachecast_flights", default=())
"""The flights whose async `compute` led to the present code."""


class Outcome(NamedTuple):
    value: Any = None
    error: Exception | None = None


class Flight:
    """Call all but `wait` and `async_wait` under the cache's lock."""

    __slots__ = ("deadline", "expires", "future", "given", "key", "loop", "process", "query", "thread")

    def __init__(self, key: Key, query: str, given: str, expires: int, loop: Loop | None) -> None:
        self.key, self.query, self.given, self.expires = key, query, given, expires
        self.future: futures.Future[Outcome | None] | None = None
        self.process, self.thread, self.loop = getpid(), get_ident(), loop
        self.deadline = monotonic() + PATIENCE_SECONDS

    def can_answer(self, given: str, now: int, loop: Loop | None) -> bool:
        """A fork copies a flight without its thread. A caller also cannot wait for work that it holds up."""
        if self.process != getpid() or self.given != given or now >= self.expires:
            return False
        blocks_it = self.thread == get_ident() and (loop is None or loop is not self.loop)
        return not blocks_it and self not in ENCLOSING.get()

    def is_stalled(self) -> bool:
        has_stopped = self.process != getpid() or (self.loop is not None and not self.loop.is_running())
        return has_stopped or monotonic() > self.deadline

    def take_over(self, loop: Loop | None) -> None:
        """The earlier call goes on, and the first of the two to end answers those who wait."""
        self.thread, self.loop, self.deadline = get_ident(), loop, monotonic() + PATIENCE_SECONDS

    def join(self) -> None:
        if self.future is None:
            self.future = futures.Future()
            self.future.set_running_or_notify_cancel()  # One waiter cannot cancel it for the others.

    def end(self, outcome: Outcome | None) -> None:
        """With no outcome, those who wait compute for themselves."""
        if self.future and self.process == getpid() and not self.future.done():
            self.future.set_result(outcome)

    def wait(self) -> Outcome | None:
        """Give the outcome, or None if the caller should try again."""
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
    """A cancellation, an exit or an interrupt ends one caller, and says nothing about the search."""
    if isinstance(error, Exception) and not isinstance(error, futures.CancelledError):
        return Outcome(error=error)
    return None
