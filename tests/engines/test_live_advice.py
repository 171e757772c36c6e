"""What the report says of the live cache, given what plain caches got with as much memory."""

from dataclasses import replace

import pytest

from cachecast.advice.best_policy import Question, advise
from cachecast.advice.lru_curve import LruCurve
from cachecast.engines.equal_memory import live_sizes
from cachecast.engines.report.live import build
from cachecast.sim.live import Footprint, history_keys
from cachecast.storage.records import StageRecord
from cachecast_live.learned.history import RECORD
from tests.report.runs import CACHES, CURVE, SEARCHES, cache, context_of, evidence


def in_front(row):
    """The row of `live_cache_metrics`. At 200 entries, sdc has only 33% there."""
    rate = row["hit_rate"] - (0.01 if row["policy"] == "sdc" else 0)
    own = {name: row[name] for name in ("policy", "capacity")} | {"key": "exact", "ttl": "10m"}
    return own | {"hit_rate": rate, "hour_hit_rate": rate + 0.02, "day_hit_rate": rate + 0.05}


def section(tmp_path, redis, solr=0.1, on_validation=None, curve=CURVE, caches=CACHES, searches=SEARCHES):
    """With 200 entries, sdc has 33% and hazard 40%. Plain caches have 60% with hazard's memory."""
    context = context_of(tmp_path, "result_cache.capacities=[100, 200, 400]")

    def rates(rate, size):
        own = {"hit_rate": rate, "validation_hit_rate": on_validation or rate - 0.01}
        return own if size < 1e8 else dict.fromkeys(own, 0.6)

    rivals = {"queryResultCache": solr, "Redis": redis}
    found = {
        name: {str(size): rates(rate, size) for size in live_sizes(context)} for name, rate in rivals.items()
    }
    record = StageRecord("", "", "", 0, {"equal_memory": found, "searches": searches}, [], [])
    shown = evidence(caches, front_lru_curve=curve, live_metrics=list(map(in_front, caches)))
    (built,) = build(
        replace(context, records={**context.records, "engine": record}),
        shown,
        advise(shown, Question("lru", None)),
    )
    return built


@pytest.mark.parametrize(
    ("rivals", "verdict", "baseline", "words"),
    [
        ({"redis": 0.3}, "better", "Redis", "cachecast export live"),
        ({"redis": 0.328}, "tie", "Redis", "too small"),
        ({"redis": 0.3, "on_validation": 0.35}, "tie", "Redis", "too unsteady"),
        ({"redis": 0.3, "searches": SEARCHES // 2}, "untested", "Redis", "only a stretch of the log"),
        ({"redis": 0.36}, "worse", "Redis", "a plain cache is the cheaper way"),
        ({"redis": 0.3, "solr": 0.4}, "worse", "queryResultCache", "a plain cache is the cheaper way"),
    ],
)
def test_it_is_advised_only_where_it_beats_every_plain_cache(tmp_path, rivals, verdict, baseline, words):
    built = section(tmp_path, **rivals)
    row = built.recommendation
    assert (row["verdict"], row["worth_changing"]) == (verdict, verdict == "better")
    assert (row["policy"], row["capacity"], row["baseline_policy"]) == ("sdc", 200, baseline)
    assert words in built.lead[0]


def test_a_lead_of_under_half_a_point_on_validation_is_not_taken(tmp_path):
    row = section(tmp_path, 0.3, on_validation=0.328).recommendation
    assert (row["verdict"], row["worth_changing"]) == ("better", False)


def test_it_quotes_the_hit_rate_of_its_own_key_and_ttl_and_what_longer_ones_add(tmp_path):
    built = section(tmp_path, 0.3)
    assert built.recommendation["hit_rate"] == pytest.approx(0.33)
    assert "sdc answers 33.0% with 200 entries, in 4.44 MB and with a TTL of 10m" in built.lead[0]
    assert "35.0% with an hour (+2.00 points) and 38.0% with a day (+5.00 points)" in " ".join(built.lead)


def test_it_names_the_larger_lru_that_is_cheaper_than_the_model(tmp_path):
    curve = LruCurve(CURVE.capacities * 10, CURVE.hits + SEARCHES // 10, SEARCHES)
    assert "hazard answers 40.0% with 200 entries" in (words := section(tmp_path, 0.3, curve=curve).lead[1])
    assert (
        "A plain cache is the cheaper way: LRU reaches that hit rate with 2,000 entries, in 12.9 MB" in words
    )


@pytest.mark.parametrize("name", ["sdc_daily", "hazard_cost"])
def test_a_users_own_policy_is_not_offered_as_the_one_of_its_name(tmp_path, name):
    built = section(tmp_path, 0.3, caches=[*CACHES, cache(name, 200, 0.5, 0.5, is_own=True)])
    assert built.recommendation["policy"] == "sdc"
    assert name not in {row[0] for row in built.blocks[0].rows}


def test_history_is_bounded_for_any_log_and_is_counted():
    assert history_keys("hazard", 1000, 5000) == 5000
    assert history_keys("hazard", 1000, 10**10) == history_keys("hazard", 1000, 10**8) < 2 * 10**6
    small, large = (Footprint(4096, keys, 1000) for keys in (1000, 101_000))
    assert large.of("hazard", 10) - small.of("hazard", 10) == 100_000 * (RECORD.itemsize + 8)
    assert large.of("sdc", 10) == small.of("sdc", 10)
