"""What a service needs of the cache."""

import asyncio
import json
import random
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from math import inf

import pytest
from prometheus_client.parser import text_string_to_metric_families

from cachecast_live import Cache, Search
from cachecast_live.bundle import read_bundle
from cachecast_live.learned.features import Features
from tests.live.bundles import changed, moment
from tests.servers.running import until

NOON = datetime(2026, 4, 1, 12, tzinfo=UTC)


def echo(search):
    return search.query.lower()


def never(search):
    raise AssertionError(f"{search} was computed")


def fail(search):
    raise OSError("the engine is down")


def counted(cache, *names):
    return [cache.stats()[name] for name in names]


def held_queries(bundle):
    return [row["query"] for _, rows in read_bundle(bundle).shards() for row in rows if row["page"] == 1]


class Gate:
    """A compute that waits to be let through."""

    def __init__(self, outcome=echo):
        self.calls, self.opened, self.outcome = 0, threading.Event(), outcome

    def __call__(self, search):
        self.calls += 1
        assert self.opened.wait(60)
        return self.outcome(search)


def test_compute_gets_the_search_as_typed(cache):
    assert cache.get("Red  SHOES", lambda search: search) == Search("Red  SHOES", 1, {})
    assert cache.get("Red  SHOES", never, page=None).query == "Red  SHOES"
    other = cache.get("red shoes", lambda search: search, page=2, key_fields={"size": "9"})
    assert other == Search("red shoes", 2, {"size": "9"})
    assert cache.get("nothing", lambda search: None) is cache.get("nothing", never) is None


@pytest.mark.parametrize("query", ["", "a\x002\x00", "\ud800", "猫 é", "x" * 100_000, "*:*"])
def test_any_text_is_a_query_of_its_own(bundle, query):
    cache = Cache.load(bundle)
    cache.get("a", echo, page=2)
    assert [cache.get(query, lambda search: search[:2]) for _ in range(20)] == [(query, 1)] * 20
    assert cache.stats()["model_errors"] == 0


def test_warming_computes_each_entry_once_and_is_no_search(bundle):
    cache, computed = Cache.load(bundle), []
    assert cache.warm(computed.append) == len(computed) == len({search[:2] for search in computed}) > 100
    assert cache.warm(never) == 0
    cache.get(computed[0].query, never, page=computed[0].page)
    assert counted(cache, "hits", "misses", "warming_queries") == [1, 0, len(computed)]


def test_one_bad_query_does_not_stop_warming_but_a_dead_engine_does(cache, stored):
    bad = held_queries(stored / "sdc")[0]
    with pytest.raises(OSError, match="down"):
        cache.warm(fail)
    assert cache.stats()["warming_queries"] == 10
    with pytest.raises(OSError, match="down"):
        cache.warm(lambda search: fail(search) if search[:2] == (bad, 1) else 0)
    assert cache.warm(echo) == 1


@pytest.mark.parametrize("outcome", [echo, fail])
def test_concurrent_misses_compute_once_and_share_the_outcome(cache, outcome):
    gate = Gate(outcome)
    with ThreadPoolExecutor(8) as pool:
        answers = [pool.submit(cache.get, "new", gate) for _ in range(8)]
        until(lambda: cache.stats()["joined"] == 7)
        assert cache.get("another", echo) == "another"
        gate.opened.set()
    assert gate.calls == 1
    assert {str(answer.exception() or answer.result()) for answer in answers} == {
        "new" if outcome is echo else "the engine is down"
    }
    assert cache.get("new", lambda search: "again") == ("new" if outcome is echo else "again")


def test_an_engine_that_is_down_evicts_nothing(bundle):
    cache = Cache.load(bundle)
    cache.warm(echo)
    for number in range(500):
        with pytest.raises(OSError, match="down"):
            cache.get(f"new {number}", fail)
    assert (cache.warm(never), cache.stats()["compute_errors"]) == (0, 500)
    cache.get(held_queries(bundle)[0], never)


def test_compute_may_ask_for_its_own_key(cache):
    assert cache.get("new", lambda search: cache.get("new", echo) + "!") == "new!"


def test_a_result_expires_from_when_it_was_computed(stored):
    cache = Cache.load(stored / "sdc", ttl=60)
    ages = (0, 59.999, 60, 100, 120)
    assert [
        cache.get("new", lambda search, age=age: age, at=NOON + timedelta(seconds=age)) for age in ages
    ] == [0, 0, 60, 60, 120]


def test_a_bundle_that_names_no_ttl_serves_a_result_for_ten_minutes_unless_told_otherwise(stored, tmp_path):
    bundle = changed(stored / "sdc", tmp_path, is_measured=False)

    def served(**options):
        cache = Cache.load(bundle, **options)
        return [cache.get("a", lambda _, n=n: n, at=NOON + timedelta(seconds=n)) for n in (0, 599, 600, 9**9)]

    assert read_bundle(bundle).manifest["ttl_seconds"] is None
    assert (served(), served(ttl=inf)) == ([0, 0, 600, 9**9], [0, 0, 0, 0])


def test_a_measured_bundle_that_names_no_ttl_has_one_on_todays_clock(stored):
    cache, now = Cache.load(stored / "sdc"), datetime.now(UTC)
    served = [cache.get("a", lambda _, n=n: n, at=now + timedelta(seconds=n)) for n in (0, 599, 600)]
    assert served == [0, 0, 600]


def test_mistakes_are_named(cache, stored):
    async def compute(search):
        return 1

    with pytest.raises(ValueError, match="no time zone"):
        cache.get("new", echo, at=NOON.replace(tzinfo=None))
    with pytest.raises(ValueError, match="above 0"):
        Cache.load(stored / "sdc", ttl=0)
    with pytest.raises(TypeError, match="aget"):
        cache.get("new", compute)
    assert cache.get("new", echo) == "new"


def test_invalidating_drops_results_and_keeps_what_was_learned(bundle):
    def hits(invalidates):
        cache, chance = Cache.load(bundle), random.Random(0)
        for number in range(3000):
            if number == 2000:
                cache.invalidate() if invalidates else None
                recomputed, before = cache.warm(lambda search: "new", at=NOON), cache.stats()["hits"]
            value = cache.get(
                f"q{int(900 ** chance.random())}",
                lambda search, n=number: "old" if n < 2000 else "new",
                at=NOON,
            )
            assert value == "new" or number < 2000 or not invalidates
        return cache.stats()["hits"] - before, recomputed

    (kept, few), (after, every) = hits(False), hits(True)
    assert kept == after > 0
    assert few < every


def test_a_result_that_was_begun_before_a_commit_is_not_kept(cache):
    gate = Gate(lambda search: "stale")
    with ThreadPoolExecutor(1) as pool:
        early = pool.submit(cache.get, "new", gate)
        until(lambda: gate.calls)
        cache.invalidate()
        assert cache.get("new", lambda search: "fresh") == "fresh"
        gate.opened.set()
    assert (early.result(), cache.get("new", never)) == ("stale", "fresh")


def test_a_reload_keeps_results_unless_the_form_of_queries_changes(cache, stored, tmp_path):
    cache.warm(echo)
    cache.reload(stored / "hazard")
    assert 0 < cache.warm(echo) < cache.stats()["entries"] / 2
    cache.reload(changed(stored / "hazard", tmp_path, key="normalized"))
    assert cache.warm(echo) == cache.stats()["entries"]


def test_threads_get_right_answers_through_reloads_commits_and_nights(stored):
    names, version = ["hazard", "sdc_daily", "mlsdc", "std_sdc_c2", "hazard_cost", "sdc"], [0]
    cache, done = Cache.load(stored / "sdc"), threading.Event()
    cache.warm(compute := lambda search: (echo(search), version[0]))
    committed = [0]

    def search(seed):
        chance, searches = random.Random(seed), 0
        while not done.is_set():
            query, least = f"q{int(500 ** chance.random())}", committed[0]
            text, seen = cache.get(query, compute, at=NOON + timedelta(minutes=searches))
            assert (text, seen >= least) == (query, True)
            searches += 1
        return searches

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        threads = [pool.submit(search, seed) for seed in range(4)]
        try:
            for name in 2 * names:
                cache.reload(stored / name)
                goal = cache.stats()["hits"] + 300
                until(
                    lambda goal=goal: cache.stats()["hits"] > goal or any(thread.done() for thread in threads)
                )
                version[0] += 1
                cache.invalidate()
                committed[0] += 1
                assert cache.stats()["entries"] <= cache.stats()["capacity"]
        finally:
            done.set()
            sys.setswitchinterval(interval)
    assert sum(thread.result() for thread in threads) == sum(counted(cache, "hits", "misses", "joined"))
    assert counted(cache, "model_errors", "compute_errors", "reloads") == [0, 0, 12]


def test_the_nightly_job_loads_beside_the_searches_and_only_with_what_warm_was_given(stored, monkeypatch):
    cache, clock = Cache.load(stored / "sdc_daily"), [NOON]
    monkeypatch.setattr("cachecast_live.cache.time_ns", lambda: int(clock[0].timestamp() * 1e9))
    gate = Gate(lambda search: "loaded")
    gate.opened.set()
    warmed = cache.warm(gate)
    gate.opened.clear()
    for query in ["risen"] * 500 + [f"once {number}" for number in range(300)]:
        cache.get(query, echo)
    clock[0] += timedelta(hours=12)
    assert cache.get("early", lambda search: search.query == "early" or never(search)) is True
    until(lambda: gate.calls > warmed)
    gate.opened.set()
    until(lambda: "cachecast-nightly" not in {thread.name for thread in threading.enumerate()})
    assert cache.get("risen", never) == "loaded"


def break_features(monkeypatch, folder, to):
    cache = Cache.load(folder)
    monkeypatch.setattr(Features, "observe", lambda *_: 1 / 0)
    return cache


def break_trees(monkeypatch, folder, to):
    models = {
        name: json.loads(text)
        for name, text in read_bundle(folder).contents.items()
        if name.endswith(".json")
    }
    for model in models.values():
        tree = model["learner"]["gradient_booster"]["model"]["trees"][0]
        tree["split_conditions"] = [float("nan")] * len(tree["split_conditions"])
    return Cache.load(
        changed(folder, to, {name: json.dumps(model).encode() for name, model in models.items()})
    )


@pytest.mark.parametrize("policy", ["hazard", "hazard_cost", "mlsdc"])
@pytest.mark.parametrize("broken", [break_features, break_trees])
def test_if_the_model_fails_searches_are_answered_and_cached(
    stored, tmp_path, monkeypatch, caplog, policy, broken
):
    cache = broken(monkeypatch, stored / policy, tmp_path)
    for number in range(400):
        assert cache.get(f"new {number}", echo) == cache.get(f"new {number}", never) == f"new {number}"
    assert cache.stats()["model_errors"] >= 790
    assert cache.stats()["entries"] <= cache.stats()["capacity"]
    assert len(caplog.records) == 1


def test_coroutines_and_threads_share_one_compute_that_outlives_its_caller(cache):
    async def main():
        opened, calls = asyncio.Event(), []

        async def compute(search):
            calls.append(search)
            await opened.wait()
            return "page"

        first, second, third = (asyncio.create_task(cache.aget("new", compute)) for _ in range(3))
        thread = asyncio.create_task(
            asyncio.to_thread(lambda: until(lambda: calls) or cache.get("new", never))
        )
        await asyncio.to_thread(until, lambda: cache.stats()["joined"] == 3)
        first.cancel(), second.cancel()
        await asyncio.sleep(0)
        opened.set()
        return await third, await thread, await cache.aget("new", never), len(calls), first.cancelled()

    assert asyncio.run(main()) == ("page", "page", "page", 1, True)


def test_an_async_exception_reaches_every_caller_and_is_not_cached(cache):
    async def compute(search):
        await asyncio.sleep(0.01)
        fail(search)

    async def main():
        outcomes = await asyncio.gather(
            *(cache.aget("new", compute) for _ in range(3)), return_exceptions=True
        )
        return list(map(type, outcomes)), await cache.aget("new", echo)

    assert asyncio.run(main()) == ([OSError] * 3, "new")
    assert counted(cache, "misses", "joined", "compute_errors") == [2, 2, 1]


def test_the_async_form_has_the_same_hits_and_nightly_loads(stored):
    chance = random.Random(0)
    searches = [(f"q{int(900 ** chance.random())}", NOON + timedelta(minutes=3 * n)) for n in range(2000)]
    plain, other = Cache.load(stored / "sdc_daily"), Cache.load(stored / "sdc_daily")
    warmed = plain.warm(echo)
    for query, at in searches:
        plain.get(query, echo, at=at)

    async def compute(search):
        return echo(search)

    async def main():
        await other.awarm(compute)
        return [await other.aget(query, compute, at=at) for query, at in searches]

    assert asyncio.run(main()) == [query for query, _ in searches]
    assert other.stats() == plain.stats()
    assert plain.stats()["warming_queries"] > warmed


def test_prometheus_reads_the_counters(cache):
    cache.get("new", echo), cache.get("new", never), cache.get("new", never), cache.invalidate()
    families = list(text_string_to_metric_families(cache.prometheus()))
    assert {each.name.removeprefix("cachecast_"): each.samples[0].value for each in families} == cache.stats()
    assert {each.name: each.type for each in families}["cachecast_hits"] == "counter"
    assert counted(cache, "hits", "misses", "invalidations") == [2, 1, 1]


def test_memory_stops_growing_under_a_flood_of_new_queries(bundle):
    """The log had 600 searches a day. Python's own allocations are traced; the arrays have fixed sizes."""
    cache, sizes = Cache.load(bundle), []
    start = moment(cache.stats()["log_end_seconds"])
    tracemalloc.start()
    try:
        for number in range(1, 18_001):
            cache.get(f"w{number} x{number}.d{number}", echo, at=start + timedelta(days=number / 6000))
            if number % 6000 == 0:
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[2] - sizes[1] < 8 * 6000, sizes


def test_the_manuals_example_runs(stored, pytestconfig):
    example = (pytestconfig.rootpath / "docs/live.md").read_text().split("```python")[1].split("```")[0]
    exec(example.replace('"bundle"', repr(str(stored / "sdc"))), names := {})
    assert names["page"] == names["cache"].get("red shoes", never) == "Page 1 for red shoes"


def test_a_cache_with_no_model_imports_no_heavy_library(stored):
    script = """
import sys, cachecast_live
for path in sys.argv[1:]:
    cachecast_live.Cache.load(path).get("a", str)
print(*sys.modules)
"""
    bundles = [stored / name for name in ("sdc", "sdc_daily", "std_sdc_c2")]
    modules = subprocess.check_output([sys.executable, "-c", script, *bundles], text=True).split()
    assert "cachecast_live.policies.sdc_daily" in modules
    assert not {"numpy", "numba", "cachecast"} & set(modules)
