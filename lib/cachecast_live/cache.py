"""The cache that a service calls. One lock guards its state, and is never held while `compute` runs."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine, Iterable
from datetime import datetime
from itertools import takewhile
from math import nan
from os import PathLike
from pathlib import Path
from threading import Event, Thread, get_ident
from time import perf_counter, time_ns
from types import CoroutineType
from typing import Any, Self, TypeVar

from cachecast_live.counters import COUNTERS, Counters, prometheus_text
from cachecast_live.flights import ENCLOSING_FLIGHTS, Flight, Loop, Outcome, shared_outcome
from cachecast_live.forking import LOADING, new_guard
from cachecast_live.keys import Key, KeyFields, Search
from cachecast_live.loaders import Loader, async_loader, call_async
from cachecast_live.policies.base import Entry
from cachecast_live.state import State, microseconds

Value = TypeVar("Value")

_LOG = logging.getLogger("cachecast_live")
_MAX_CONSECUTIVE_FAILURES = 10


class Cache:
    """A result cache that is safe under threads, forks and any number of event loops. Use `load`."""

    def __init__(self, bundle: str | PathLike[str], *, ttl: float | None = None) -> None:
        if ttl is not None and not ttl > 0:
            raise ValueError(f"ttl is {ttl}. Give a number of seconds above 0.")
        self._guard, self._counters, self._ttl = new_guard(), Counters(), ttl
        self._loader: Loader | None = None
        self._tasks: set[asyncio.Future[Any]] = set()
        self._state = self._read_state(bundle)

    @classmethod
    def load(cls, bundle: str | PathLike[str], *, ttl: float | None = None) -> Self:
        """Load a bundle. `ttl` is the seconds for which a result is served. It defaults to the bundle's,
        which is ten minutes unless the run set another. With `math.inf`, only `invalidate` drops results."""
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
        """Return the cached result, or else what `compute` returns. `at` is for replaying a log."""
        while True:
            state = self._state
            key, raw_fields = state.key_builder.key(query, page, key_fields)
            now = time_ns() // 1000 if at is None else microseconds(at)
            if now >= state.midnight and (job := self._start_day(state, now, at, get_ident())):
                job.join()
            with self._guard.lock:
                if (entry := state.held.get(key)) is not None:
                    value = entry.value  # A signal handler may invalidate it after the check.
                    if now < entry.expires and entry.raw_fields == raw_fields:
                        self._counters.hits += 1
                        state.policy.request(entry, query, now, nan)
                        return value
                flight, is_joined = self._start_or_join(state, key, query, raw_fields, now, None)
            if not is_joined:
                break
            if outcome := flight.wait():
                return self._finish_joined(state, flight, query, now, outcome)
        started = perf_counter() if state.is_timed and not at else nan
        try:
            value = compute(state.key_builder.search(query, key, raw_fields))
            if isinstance(value, CoroutineType):
                raise _async_error(value)
        except BaseException as error:
            self._record_failure(state, flight, error)
            raise
        return self._store_result(state, flight, now, value, started)

    async def aget(
        self,
        query: str,
        compute: Callable[[Search], Awaitable[Value]],
        *,
        page: int | None = 1,
        key_fields: KeyFields = None,
        at: datetime | None = None,
    ) -> Value:
        """Like `get`, on an event loop. If the caller is cancelled, `compute` goes on for the others."""
        # The lookup repeats that of `get`, because a shared method would add a call to every hit.
        while True:
            state = self._state
            key, raw_fields = state.key_builder.key(query, page, key_fields)
            now = time_ns() // 1000 if at is None else microseconds(at)
            if now >= state.midnight and (job := self._start_day(state, now, at, None)):
                await asyncio.to_thread(job.join)
            with self._guard.lock:
                if (entry := state.held.get(key)) is not None:
                    value = entry.value
                    if now < entry.expires and entry.raw_fields == raw_fields:
                        self._counters.hits += 1
                        state.policy.request(entry, query, now, nan)
                        return value
                flight, is_joined = self._start_or_join(
                    state, key, query, raw_fields, now, asyncio.get_running_loop()
                )
            if not is_joined:
                break
            if outcome := await flight.async_wait():
                return self._finish_joined(state, flight, query, now, outcome)

        async def compute_and_store() -> Value:
            ENCLOSING_FLIGHTS.set((*ENCLOSING_FLIGHTS.get(), flight))
            started = perf_counter() if state.is_timed and not at else nan
            value = await call_async(compute, state.key_builder.search(query, key, raw_fields))
            return self._store_result(state, flight, now, value, started)

        def on_done(task: asyncio.Future[Value]) -> None:
            self._tasks.discard(task)
            if error := asyncio.CancelledError() if task.cancelled() else task.exception():
                self._record_failure(state, flight, error)

        task = asyncio.ensure_future(compute_and_store())
        self._tasks.add(task)  # An event loop holds only weak references to its tasks.
        task.add_done_callback(on_done)
        return await asyncio.shield(task)

    def warm(self, compute: Callable[[Search], Any], *, at: datetime | None = None) -> int:
        """Compute each held entry that has no fresh result, and return their number. Searches may go on
        meanwhile. The nightly job will load its entries with this `compute` too."""
        return self._warm(Loader(compute), at, Event())

    async def awarm(self, compute: Callable[[Search], Awaitable[Any]], *, at: datetime | None = None) -> int:
        """Like `warm`, on an event loop, which the nightly job then uses too. Cancelling it stops it."""
        stopped = Event()
        try:
            return await asyncio.to_thread(self._warm, async_loader(compute), at, stopped)
        finally:
            stopped.set()

    def invalidate(self) -> None:
        """Drop every result, including those being computed. The keys and what was learned stay."""
        with self._guard.lock:
            self._counters.invalidations += 1
            self._state.flights.clear()
            self._state.computed_in_replay.clear()
            for entry in self._state.held.values():
                entry.clear()

    def reload(self, bundle: str | PathLike[str]) -> None:
        """Switch to another bundle, and keep the results of the keys that are in both. Searches are answered
        meanwhile. If the new bundle is refused, the current one stays."""
        state = self._read_state(bundle)
        with self._guard.lock:
            state.copy_results(self._state)
            self._state = state
            self._counters.reloads += 1

    def stats(self) -> dict[str, int]:
        with self._guard.lock:
            manifest = self._state.manifest
            return {name: getattr(self._counters, name) for name in COUNTERS} | {
                "entries": len(self._state.held),
                "capacity": manifest["capacity"],
                "log_end_seconds": manifest["last_search"] // 1_000_000,
            }

    def prometheus(self) -> str:
        """Return `stats` as the body of a /metrics page."""
        return prometheus_text(self.stats())

    def _read_state(self, bundle: str | PathLike[str]) -> State:
        with LOADING.lock:
            return State(Path(bundle), self._ttl, self._on_model_error)

    def _start_or_join(
        self, state: State, key: Key, query: str, raw_fields: str, now: int, loop: Loop | None
    ) -> tuple[Flight, bool]:
        """Return the search's flight, and whether the caller joined it and must wait rather than compute."""
        flight = state.flights.get(key)
        if flight is None or not flight.can_answer(raw_fields, now, loop):
            flight = state.flights[key] = Flight(key, query, raw_fields, state.expiry(now), loop)
        elif flight.is_stalled():
            flight.take_over(loop)
        else:
            self._counters.joined += 1
            flight.join()
            return flight, True
        self._counters.misses += 1
        return flight, False

    def _store_result(
        self, state: State, flight: Flight, now: int, value: Value, started: float | None
    ) -> Value:
        """Store a result. The policy learns of a miss only now, so a backend that is down evicts nothing.
        `started` is NaN if the call was not timed, and None for a warming query, which is not a search."""
        key = flight.key
        with self._guard.lock:
            if (entry := state.held.get(key)) is None:
                entry = Entry(key, flight.query, flight.raw_fields)
                if started is not None:
                    state.held[key] = entry
            if state.flights.get(key) is flight:
                entry.value, entry.raw_fields, entry.expires = value, flight.raw_fields, state.expiry(now)
                if state.flights.pop(key, None) is None:  # A signal handler has just invalidated it.
                    entry.clear()
            if flight.future:
                flight.end(Outcome(value))
            if started is not None:
                state.policy.request(entry, flight.query, now, 1000 * (perf_counter() - started))
        return value

    def _record_failure(self, state: State, flight: Flight, error: BaseException) -> None:
        with self._guard.lock:
            self._counters.compute_errors += 1
            if state.flights.get(flight.key) is flight:
                state.flights.pop(flight.key, None)
            flight.end(shared_outcome(error))

    def _finish_joined(self, state: State, flight: Flight, query: str, now: int, outcome: Outcome) -> Any:
        if outcome.error is not None:
            raise outcome.error
        with self._guard.lock:
            entry = state.held.setdefault(flight.key, Entry(flight.key, query, flight.raw_fields))
            state.policy.request(entry, query, now, nan)
        return outcome.value

    def _warm(self, loader: Loader, at: datetime | None, stopped: Event) -> int:
        with self._guard.lock:
            self._loader, state = loader, self._state
            entries = list(state.held.values())
        pending = takewhile(lambda _: not stopped.is_set(), entries)
        return self._load(state, pending, loader, None if at is None else microseconds(at))

    def _load(self, state: State, entries: Iterable[Entry], loader: Loader, at: int | None) -> int:
        """Compute the entries. One failure does not stop the others, and is raised at the end."""
        loaded, failures, first_error = 0, 0, None
        for entry in entries:
            try:
                loaded += self._load_one(state, entry, loader, time_ns() // 1000 if at is None else at)
                failures = 0
            except Exception as error:
                failures, first_error = failures + 1, first_error or error
            if failures == _MAX_CONSECUTIVE_FAILURES or state is not self._state:
                break
        if first_error:
            raise first_error
        return loaded

    def _load_one(self, state: State, entry: Entry, loader: Loader, now: int) -> bool:
        key = entry.key
        with self._guard.lock:
            other = state.flights.get(key)
            if state.held.get(key) is not entry or now < entry.expires or (other and not other.is_stalled()):
                return False
            flight = state.flights[key] = Flight(
                key, entry.query, entry.raw_fields, state.expiry(now), loader.loop
            )
            flight.thread = loader.loop_thread or flight.thread
            self._counters.warming_queries += 1
        try:
            value = loader.compute(state.key_builder.search(flight.query, key, flight.raw_fields))
            if isinstance(value, CoroutineType):
                raise _async_error(value)
        except BaseException as error:
            self._record_failure(state, flight, error)
            raise
        self._store_result(state, flight, now, value, None)
        return True

    def _start_day(
        self, state: State, now: int, at: datetime | None, blocked_thread: int | None
    ) -> Thread | None:
        """Run the nightly job, and load its new entries in a thread. A replay has no time between searches,
        so it gets the thread to wait for, unless the loader needs the `blocked_thread` that would wait."""
        with self._guard.lock:
            (added, midnight), loader = state.start_day(now, at is not None), self._loader
        if not (added and loader):
            return None

        def load() -> None:
            try:
                self._load(state, added, loader, midnight if at else None)
            except Exception:
                _LOG.exception("A nightly load failed. The first search for its key will compute it.")

        job = Thread(target=load, name="cachecast-nightly", daemon=True)
        job.start()
        return job if at and (blocked_thread is None or blocked_thread != loader.loop_thread) else None

    def _on_model_error(self) -> None:
        self._counters.model_errors += 1
        if self._counters.model_errors == 1:
            _LOG.exception("The model failed, so entries are ranked by age. Later failures are only counted.")


def _async_error(coroutine: Coroutine[Any, Any, Any]) -> TypeError:
    coroutine.close()
    return TypeError("compute is async. Give it to aget or awarm.")
