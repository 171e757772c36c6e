"""The cache that a service calls. One lock guards its state, and is never held while `compute` runs."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from concurrent.futures import Future
from datetime import datetime
from inspect import isawaitable
from math import nan
from os import PathLike
from pathlib import Path
from threading import Lock, Thread, get_ident
from time import perf_counter, time_ns
from types import CoroutineType
from typing import Any, NamedTuple, Self, TypeVar

from cachecast_live.counters import COUNTERS, Counters, prometheus_text
from cachecast_live.keys import Key, KeyFields, Search, search_of
from cachecast_live.policies.shape import Entry
from cachecast_live.state import State, microseconds

Value = TypeVar("Value")

_LOG = logging.getLogger("cachecast_live")
_FAILURES_IN_A_ROW = 10


class _Loader(NamedTuple):
    """What `warm` was given. A `get`'s `compute` may be made for that one search, so it loads no other."""

    compute: Callable[[Search], Any]
    loop_thread: int | None = None


class Cache:
    """Safe under threads, and under any number of event loops. Make one with `load`."""

    def __init__(self, bundle: str | PathLike[str], *, ttl: float | None = None) -> None:
        if ttl is not None and not ttl > 0:
            raise ValueError(f"ttl is {ttl}. Give a number of seconds above 0.")
        self._lock, self._counters, self._ttl = Lock(), Counters(), ttl
        self._loader: _Loader | None = None
        self._tasks: set[asyncio.Future[Any]] = set()
        self._state = State(Path(bundle), ttl, self._model_failed)

    @classmethod
    def load(cls, bundle: str | PathLike[str], *, ttl: float | None = None) -> Self:
        """`ttl` is the seconds for which a result is served; by default, the run's `engine.ttl`."""
        return cls(bundle, ttl=ttl)

    def get(
        self,
        query: str,
        compute: Callable[[Search], Value],
        *,
        page: int | None = 1,
        key_fields: KeyFields = None,
        at: datetime | None = None,
    ) -> Value:
        """The cached result, or else what `compute` returns. `at` is for replaying a log."""
        state = self._state
        key = state.keying.key(query, page, key_fields)
        now = time_ns() // 1000 if at is None else microseconds(at)
        if now >= state.midnight and (job := self._start_day(state, now, at, get_ident())):
            job.join()
        with self._lock:
            entry = state.held.get(key)
            if entry is not None and now < entry.expires:
                return self._hit(state, entry, query, now)
            flight, future = self._miss(state, key, query, True)
        if future:
            return self._waited(state, key, query, now, future.result())
        started = perf_counter() if state.is_timed and not at else nan
        try:
            value = compute(search_of(query, key))
            if isinstance(value, CoroutineType):
                raise _refusal(value)
        except BaseException as error:
            self._failed(state, flight, error)
            raise
        return self._computed(state, flight, now, value, started)

    async def aget(
        self,
        query: str,
        compute: Callable[[Search], Awaitable[Value]],
        *,
        page: int | None = 1,
        key_fields: KeyFields = None,
        at: datetime | None = None,
    ) -> Value:
        """`get` for an event loop. If the caller is cancelled, `compute` goes on for the others."""
        state = self._state
        key = state.keying.key(query, page, key_fields)
        now = time_ns() // 1000 if at is None else microseconds(at)
        if now >= state.midnight and (job := self._start_day(state, now, at, None)):
            await asyncio.to_thread(job.join)
        with self._lock:
            entry = state.held.get(key)
            if entry is not None and now < entry.expires:
                return self._hit(state, entry, query, now)
            flight, future = self._miss(state, key, query, False)
        if future:
            return self._waited(state, key, query, now, await asyncio.wrap_future(future))

        async def fly() -> Value:
            started = perf_counter() if state.is_timed and not at else nan
            return self._computed(state, flight, now, await _awaited(compute, search_of(query, key)), started)

        def land(task: asyncio.Future[Value]) -> None:
            self._tasks.discard(task)
            if error := asyncio.CancelledError() if task.cancelled() else task.exception():
                self._failed(state, flight, error)

        task = asyncio.ensure_future(fly())
        self._tasks.add(task)  # A loop holds its tasks only weakly.
        task.add_done_callback(land)
        return await asyncio.shield(task)

    def warm(self, compute: Callable[[Search], Any], *, at: datetime | None = None) -> int:
        """Compute each held entry that has no fresh result, and give their number. Searches may go on
        meanwhile. The nightly job will load with this `compute` too."""
        return self._warm(_Loader(compute), at)

    async def awarm(self, compute: Callable[[Search], Awaitable[Any]], *, at: datetime | None = None) -> int:
        """`warm` for an event loop, on which the nightly job will then compute."""
        loop = asyncio.get_running_loop()

        def on_loop(search: Search) -> Any:
            return asyncio.run_coroutine_threadsafe(_awaited(compute, search), loop).result()

        return await asyncio.to_thread(self._warm, _Loader(on_loop, get_ident()), at)

    def invalidate(self) -> None:
        """Drop every result, also those that are being computed. The keys and what was learned stay."""
        with self._lock:
            self._counters.invalidations += 1
            self._state.flights.clear()
            self._state.computed_in_replay.clear()
            for entry in self._state.held.values():
                entry.clear()

    def reload(self, bundle: str | PathLike[str]) -> None:
        """Go on with another bundle, and keep the results of the keys that it holds too. Searches are
        answered meanwhile. If it is refused, the present one stays."""
        state = State(Path(bundle), self._ttl, self._model_failed)
        with self._lock:
            state.take_results(self._state)
            self._state = state
            self._counters.reloads += 1

    def stats(self) -> dict[str, int]:
        with self._lock:
            manifest = self._state.manifest
            return {name: getattr(self._counters, name) for name in COUNTERS} | {
                "entries": len(self._state.held),
                "capacity": manifest["capacity"],
                "log_end_seconds": manifest["last_search"] // 1_000_000,
            }

    def prometheus(self) -> str:
        """`stats` as the body of a /metrics page."""
        return prometheus_text(self.stats())

    def _hit(self, state: State, entry: Entry, query: str, now: int) -> Any:
        self._counters.hits += 1
        state.policy.request(entry, query, now, nan)
        return entry.value

    def _miss(self, state: State, key: Key, query: str, blocks: bool) -> tuple[Entry, Future[Any] | None]:
        """The flight, with a future to wait for unless the caller is to compute it. A caller that `blocks`
        its thread cannot wait for that thread's own work."""
        flight = state.flights.get(key)
        if flight is not None and not (blocks and flight.thread == get_ident()):
            self._counters.joined += 1
            return flight, flight.joined()
        self._counters.misses += 1
        flight = state.flights[key] = Entry(key, query, get_ident())
        return flight, None

    def _computed(self, state: State, flight: Entry, now: int, value: Value, started: float | None) -> Value:
        """The policy hears of a miss only now, so that a backend that is down evicts nothing. `started` is
        NaN if it was not timed, and None for a warming query, which is no search."""
        key = flight.key
        with self._lock:
            entry = state.held.get(key, flight) if started is None else state.held.setdefault(key, flight)
            if state.flights.get(key) is flight:
                del state.flights[key]
                entry.value, entry.expires = value, now + state.ttl
            if flight.future:
                flight.future.set_result(value)
                flight.future = None
            if started is not None:
                state.policy.request(entry, flight.query, now, 1000 * (perf_counter() - started))
        return value

    def _failed(self, state: State, flight: Entry, error: BaseException) -> None:
        with self._lock:
            self._counters.compute_errors += 1
            if state.flights.get(flight.key) is flight:
                del state.flights[flight.key]
        if flight.future:
            flight.future.set_exception(error)

    def _waited(self, state: State, key: Key, query: str, now: int, value: Value) -> Value:
        with self._lock:
            state.policy.request(state.held.setdefault(key, Entry(key, query)), query, now, nan)
        return value

    def _warm(self, loader: _Loader, at: datetime | None) -> int:
        with self._lock:
            self._loader, state = loader, self._state
            entries = list(state.held.values())
        return self._load(state, entries, loader, None if at is None else microseconds(at))

    def _load(self, state: State, entries: Iterable[Entry], loader: _Loader, at: int | None) -> int:
        """One bad query stops no other, and its exception is raised at the end."""
        loaded, in_a_row, first_error = 0, 0, None
        for entry in entries:
            try:
                loaded += self._load_one(state, entry, loader, time_ns() // 1000 if at is None else at)
                in_a_row = 0
            except Exception as error:
                in_a_row, first_error = in_a_row + 1, first_error or error
            if in_a_row == _FAILURES_IN_A_ROW or state is not self._state:
                break
        if first_error:
            raise first_error
        return loaded

    def _load_one(self, state: State, entry: Entry, loader: _Loader, now: int) -> bool:
        key = entry.key
        with self._lock:
            if state.held.get(key) is not entry or key in state.flights or now < entry.expires:
                return False
            flight = state.flights[key] = Entry(key, entry.query, loader.loop_thread or get_ident())
            self._counters.warming_queries += 1
            now = state.computed_in_replay.pop(key, now)
        try:
            value = loader.compute(search_of(entry.query, key))
            if isinstance(value, CoroutineType):
                raise _refusal(value)
        except BaseException as error:
            self._failed(state, flight, error)
            raise
        self._computed(state, flight, now, value, None)
        return True

    def _start_day(self, state: State, now: int, at: datetime | None, blocked: int | None) -> Thread | None:
        """The nightly loads run beside the searches. A replay has no time between those, so it is given the
        thread to wait for."""
        with self._lock:
            (added, midnight), loader = state.start_day(now), self._loader
        if not (added and loader):
            return None

        def load() -> None:
            try:
                self._load(state, added, loader, midnight if at else None)
            except Exception:
                _LOG.exception("A nightly load failed. The first search for its key will compute it.")

        job = Thread(target=load, name="cachecast-nightly", daemon=True)
        job.start()
        return job if at and (blocked is None or blocked != loader.loop_thread) else None

    def _model_failed(self) -> None:
        self._counters.model_errors += 1
        if self._counters.model_errors == 1:
            _LOG.exception("The model failed, so entries are ranked by age. Later failures are only counted.")


def _refusal(coroutine: Coroutine[Any, Any, Any]) -> TypeError:
    coroutine.close()
    return TypeError("compute is async. Give it to aget or awarm.")


async def _awaited(compute: Callable[[Search], Any], search: Search) -> Any:
    value = compute(search)
    return await value if isawaitable(value) else value
