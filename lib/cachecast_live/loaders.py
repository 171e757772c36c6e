"""What `warm` and the nightly job compute with. A `get`'s `compute` may be made for its one search."""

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
    """It blocks until it has the result."""
    loop: Loop | None = None
    loop_thread: int | None = None


def on_running_loop(compute: Callable[[Search], Any]) -> Loader:
    """The loader is for other threads to call. It gives up if the loop stops, or is a parent process's."""
    loop, process = asyncio.get_running_loop(), getpid()

    def on_loop(search: Search) -> Any:
        if process == getpid() and loop.is_running():
            future = asyncio.run_coroutine_threadsafe(awaited(compute, search), loop)
            while not future.done() and loop.is_running():
                futures.wait([future], POLL_SECONDS)
            if future.done():
                return future.result()
        raise futures.CancelledError("The event loop of awarm has ended. Call awarm on the one that serves.")

    return Loader(on_loop, loop, get_ident())


async def awaited(compute: Callable[[Search], Any], search: Search) -> Any:
    value = compute(search)
    return await value if isawaitable(value) else value
