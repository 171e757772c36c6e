"""Record each real server, predict its counters, paste the advice, and send the same traffic again."""

import json
from statistics import median

import pytest

from tests.engines.local import studied
from tests.running import read_table, run_stages
from tests.servers.comparison import compared
from tests.servers.scenarios import CASES, LOOPS, TRIES_ALL

pytestmark = pytest.mark.engines


@pytest.mark.parametrize(("engine", "name"), CASES)
def test_the_counters_lie_in_the_predicted_range(today, traffic, comparisons, engine, name):
    before = today(engine, name)
    rows = {cache["cache"]: cache | cache["today"] for cache in studied(before.log, *before.settings)}
    assert rows.keys() == before.counted.keys()
    for cache, counted in before.counted.items():
        comparison = compared(rows[cache], counted, traffic.test_searches)
        if counted.lookups:
            comparisons[engine, name, cache] = comparison


def test_the_median_error_and_range_are_small(comparisons):
    if not comparisons:
        pytest.skip("it sums up the test before it")
    assert median(each.error for each in comparisons.values()) < 1
    assert median(each.width for each in comparisons.values()) < 3


@pytest.mark.parametrize(("engine", "name"), LOOPS)
def test_the_pasted_advice_gives_what_it_promised(
    today, record, traffic, comparisons, export, tmp_path, engine, name
):
    before, searches = today(engine, name), traffic.test_searches
    run_stages(None, before.log, tmp_path, "studies=engine", *before.settings)
    rows = read_table(tmp_path, "engine_caches")
    current, advised = (
        {row["cache"]: row for row in rows if row[flag]} for flag in ("is_current", "is_recommended")
    )
    assert {(row["engine"], row["searches"]) for row in current.values()} == {(engine, searches)}
    used = {
        cache: compared(current[cache], counted, searches)
        for cache, counted in before.counted.items()
        if counted.lookups
    }
    comparisons |= {(engine, name, cache): each for cache, each in used.items()}
    checks = json.loads((tmp_path / "summary.json").read_text())["engine"]["checks"]
    assert {cache: check["agrees"] for cache, check in checks.items()} == dict.fromkeys(used, True)

    (deploy,) = (row for row in read_table(tmp_path, "recommendations") if row["choice"] == "deploy")
    results, *filters = used
    assert deploy["hit_rate"] == advised[results]["hits"] / advised[results]["requests"]
    if not deploy["worth_changing"]:
        assert advised == current
        assert TRIES_ALL, "each of the usual loops has something to gain"
        used[results].loop = "Keep"
        return
    after = record(engine, name, export(engine, tmp_path)[0]).counted
    for cache, each in used.items():
        promised, got = (100 * hits / searches for hits in (advised[cache]["hits"], after[cache].hits))
        each.loop = f"{promised:.1f}, {got:.1f}"
        assert got >= promised - 1.5
    assert after[results].hits >= before.counted[results].hits
    for cache in filters:  # It gets fewer lookups when the cache before it does better, so its misses count.
        then, now = (counted[cache].lookups - counted[cache].hits for counted in (before.counted, after))
        assert now <= then + 0.005 * searches
