"""The function that `warm` and the nightly job compute with. That of a `get` may suit only its own search."""

import asyncio
from collections.abc import Callable
from concurrent import futures
from inspect import isawaitable
from os import getpid
from threading import get_ident
from typing import Any, NamedTuple

from cachecast_live.flights import POLL_SECONDS, Loop
from cachecast_live.keys import Search


class Loader(NamedTuple):
    compute: Callable[[Search], Any]
    """This blocks until it has the result."""
    loop: Loop | None = None
    loop_thread: int | None = None


def async_loader(compute: Callable[[Search], Any]) -> Loader:
    """Return a loader for other threads. It fails if the loop has stopped or belongs to a parent process."""
    loop, process = asyncio.get_running_loop(), getpid()

    def on_loop(search: Search) -> Any:
        if process == getpid() and loop.is_running():
            future = asyncio.run_coroutine_threadsafe(call_async(compute, search), loop)
            while not future.done() and loop.is_running():
                futures.wait([future], POLL_SECONDS)
            if future.done():
                return future.result()
        raise futures.CancelledError("The event loop of awarm has ended. Call awarm on the one that serves.")

    return Loader(on_loop, loop, get_ident())


async def call_async(compute: Callable[[Search], Any], search: Search) -> Any:
    value = compute(search)
    return await value if isawaitable(value) else value
