"""No caller waits for a result that will never come, or gets another caller's cancellation."""

import asyncio
import multiprocessing
import signal
import threading
from concurrent.futures import Future
from datetime import timedelta

import pytest

from cachecast_live import Cache
from cachecast_live.policies.sdc import _Sdc
from tests.live.test_service import NOON, Gate, echo, never
from tests.servers.running import until

LIMIT = 30
"""Only a test that fails waits this long."""


@pytest.fixture(autouse=True)
def no_flight_stalls(monkeypatch):
    """Otherwise every wait would end, whatever else went wrong."""
    monkeypatch.setattr("cachecast_live.flights.STALL_SECONDS", 10 * LIMIT)


def in_thread(work, *arguments):
    """Unlike a pool's thread, one that hangs here does not keep the tests from ending."""
    future = Future()

    def run():
        try:
            future.set_result(work(*arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def in_child(work):
    context = multiprocessing.get_context("fork")
    receiving, sending = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sending.send(work()))
    child.start()
    try:
        assert receiving.poll(LIMIT), "the child hangs"
        return receiving.recv()
    finally:
        child.kill()
        child.join()


def by_get(cache):
    return cache.get("new", echo)


def by_aget(cache):
    return asyncio.run(cache.aget("new", echo))


async def for_ever(search):
    await asyncio.Event().wait()


@pytest.mark.parametrize("ask", [by_get, by_aget])
def test_a_child_computes_what_its_parent_was_computing(cache, ask):
    gate = Gate()
    early = in_thread(cache.get, "new", gate)
    until(lambda: gate.calls)
    assert in_child(lambda: (ask(cache), cache.get("new", never))) == ("new", "new")
    gate.opened.set()
    assert early.result(LIMIT) == "new"


def test_a_child_warms_what_its_parent_was_warming(cache):
    gate = Gate()
    early = in_thread(cache.warm, gate)
    until(lambda: gate.calls)
    assert in_child(lambda: cache.warm(echo)) == cache.stats()["entries"]
    gate.opened.set()
    early.result(LIMIT)


def test_a_fork_waits_for_a_thread_that_holds_the_lock(cache, monkeypatch):
    request, gate = _Sdc.request, Gate(lambda _: monkeypatch.setattr(_Sdc, "request", request))
    monkeypatch.setattr(_Sdc, "request", lambda *search: gate(None) or request(*search))
    early = in_thread(by_get, cache)
    until(lambda: gate.calls)
    threading.Timer(0.2, gate.opened.set).start()
    capacity = 200
    assert in_child(lambda: (cache.get("new", never), cache.stats()["entries"])) == ("new", capacity)
    assert early.result(LIMIT) == "new"


@pytest.mark.parametrize("ask", [by_get, by_aget])
@pytest.mark.parametrize("ending", ["cancels its tasks", "stops"])
def test_a_caller_computes_for_itself_when_the_loop_that_it_joined_ends(cache, ask, ending):
    async def main():
        caller = asyncio.create_task(cache.aget("new", for_ever))
        await asyncio.to_thread(until, lambda: cache.stats()["misses"])
        joiner = in_thread(ask, cache)
        await asyncio.to_thread(until, lambda: cache.stats()["joined"])
        return joiner, caller

    with asyncio.Runner() as runner:
        joiner, _ = runner.run(main())
        if ending == "cancels its tasks":
            runner.close()
        assert joiner.result(LIMIT) == cache.get("new", never) == "new"


@pytest.mark.parametrize("ask", [by_get, by_aget])
@pytest.mark.parametrize("ending", [SystemExit, KeyboardInterrupt, StopIteration])
def test_only_an_error_of_the_search_is_shared(cache, ask, ending):
    def end(search):
        raise ending

    gate = Gate(end)
    early = in_thread(cache.get, "new", gate)
    until(lambda: gate.calls)
    joiner = in_thread(ask, cache)
    until(lambda: cache.stats()["joined"])
    gate.opened.set()
    assert isinstance(early.exception(LIMIT), ending)
    if ending is StopIteration:  # A coroutine makes a RuntimeError of it.
        assert isinstance(joiner.exception(LIMIT), StopIteration | RuntimeError)
    else:
        assert joiner.result(LIMIT) == "new"


def test_one_waiter_takes_over_from_a_compute_that_is_stuck(cache, monkeypatch):
    clock, stuck, second = [0], Gate(), Gate(lambda search: "second")
    monkeypatch.setattr("cachecast_live.flights.monotonic", lambda: clock[0])
    early = in_thread(cache.get, "new", stuck)
    until(lambda: stuck.calls)
    waiters = [in_thread(cache.get, "new", second) for _ in range(4)]
    until(lambda: cache.stats()["joined"] == 4)
    clock[0] = 10 * LIMIT + 1
    until(lambda: second.calls)
    second.opened.set()
    assert ([waiter.result(LIMIT) for waiter in waiters], second.calls) == (["second"] * 4, 1)
    stuck.opened.set()
    assert (early.result(LIMIT), cache.get("new", never)) == ("new", "second")


def test_nobody_joins_a_compute_that_is_older_than_the_ttl(stored):
    cache, gate = Cache.load(stored / "sdc", ttl=60), Gate(lambda search: "old")
    early = in_thread(lambda: cache.get("new", gate, at=NOON))
    until(lambda: gate.calls)
    late = in_thread(lambda: cache.get("new", echo, at=NOON + timedelta(seconds=60)))
    assert late.result(LIMIT) == "new"
    gate.opened.set()
    assert early.result(LIMIT) == "old"


def test_an_async_compute_may_ask_for_its_own_key(cache):
    async def compute(search):
        return await cache.aget("new", echo) + await asyncio.to_thread(by_get, cache)

    assert in_thread(asyncio.run, cache.aget("new", compute)).result(LIMIT) == "newnew"
    cache.invalidate()
    assert in_thread(cache.get, "new", lambda search: by_aget(cache)).result(LIMIT) == "new"


def test_the_nightly_job_gives_up_on_a_loop_that_has_stopped(stored, caplog):
    cache = Cache.load(stored / "sdc_daily")

    def two_days():
        for query in ["risen"] * 500 + [f"once {number}" for number in range(300)]:
            cache.get(query, echo, at=NOON)
        return cache.get("risen", echo, at=NOON + timedelta(1))

    with asyncio.Runner() as runner:
        runner.run(cache.awarm(echo))
        assert in_thread(two_days).result(LIMIT) == "risen"
    assert "event loop of awarm has ended" in caplog.text


def test_a_loop_that_ends_stops_its_warming(cache):
    async def main():
        warming = asyncio.create_task(cache.awarm(for_ever))
        await asyncio.to_thread(until, lambda: cache.stats()["warming_queries"])
        warming.cancel()
        await asyncio.wait([warming])

    in_thread(asyncio.run, main()).result(LIMIT)
    assert cache.stats()["warming_queries"] == 1


def test_a_signal_handler_may_invalidate_a_cache_that_is_locked(cache):
    def search():
        cache.get("new", echo)
        signal.signal(signal.SIGUSR1, lambda *_: cache.invalidate())
        _Sdc.request = lambda *_: signal.raise_signal(signal.SIGUSR1)
        return cache.get("new", never), cache.stats()["invalidations"]

    assert in_child(search) == ("new", 1)
