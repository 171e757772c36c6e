"""Record each real server, predict its counters, paste the advice, and send the same traffic again."""

import json
from statistics import median

import pytest

from tests.engines.local import studied
from tests.running import read_table, run_stages
from tests.servers.comparison import compared, comparisons_of
from tests.servers.scenarios import CASES, LOOPS, SERVERS, TRIES_ALL

pytestmark = pytest.mark.engines


@pytest.mark.parametrize(("engine", "name"), CASES)
def test_the_counters_lie_in_the_predicted_range(today, traffic, comparisons, engine, name):
    before, scenario = today(engine, name), SERVERS[engine].SCENARIOS[name]
    found = comparisons_of(studied(before.log, *before.settings), before, scenario, traffic.test_searches)
    comparisons |= {(engine, name, cache): each for cache, each in found.items()}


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
    rows = [row for row in read_table(tmp_path, "engine_caches") if row["lookups"] is not None]
    current, advised = (
        {row["cache"]: row for row in rows if row[flag]} for flag in ("is_current", "is_recommended")
    )
    assert {(row["engine"], row["searches"]) for row in current.values()} == {(engine, searches)}
    used = {
        cache: compared(current[cache], counted, searches)
        for cache, counted in before.counted.items()
        if counted.lookups and cache in current
    }
    comparisons |= {(engine, name, cache): each for cache, each in used.items()}
    checks = json.loads((tmp_path / "summary.json").read_text())["engine"]["checks"]
    assert {name.split()[0] for name, check in checks.items() if check["agrees"]} == used.keys()

    (deploy,) = (row for row in read_table(tmp_path, "recommendations") if row["choice"] == "deploy")
    results, *filters = used
    assert deploy["hit_rate"] == advised[results]["hits"] / advised[results]["requests"]
    if not deploy["worth_changing"]:
        assert advised == current
        assert TRIES_ALL, "each of the usual loops has something to gain"
        used[results].loop = "Keep"
        return
    pasted = [export(engine, tmp_path, "--core", core)[0] for core in _cores(before)]
    after = record(engine, name, pasted or export(engine, tmp_path)[0]).counted
    for cache, each in used.items():
        whole = max(searches, before.counted[cache].lookups) / 100
        promised, got = (hits / whole for hits in (advised[cache]["hits"], after[cache].hits))
        each.loop = f"{promised:.1f}, {got:.1f}"
        assert got >= promised - 1.5
        assert abs(after[cache].lookups - advised[cache]["lookups"]) <= 2 * whole
    assert after[results].hits >= before.counted[results].hits
    for cache in filters:  # It gets fewer lookups when the cache before it does better, so its misses count.
        then, now = (counted[cache].lookups - counted[cache].hits for counted in (before.counted, after))
        assert now <= then + 0.005 * searches


def _cores(recording):
    """Return the names in a recording's Solr home, if it has one."""
    files = sorted(recording.log.parent.glob("home/*/core.properties"))
    return [file.read_text().strip().removeprefix("name=") for file in files]
