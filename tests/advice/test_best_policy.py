from dataclasses import replace

import pytest

from cachecast.advice.best_policy import Question, advise
from cachecast.advice.candidates import TIME
from cachecast.sim.policy import Cache
from cachecast.studies.result.report import best_policy_text as words
from tests.report.runs import CACHES, CURVE, SEARCHES, cache, evidence

LRU = cache("lru", 100, 0.3, 0.3)
RESPONSE_MS = {("lru", "none", 200): 7, ("hazard", "none", 200): 6.5}


def advice_on(caches, policy="lru", capacity=None, **more):
    return advise(evidence(caches, **more), Question(policy, capacity))


def best_of(*arguments, **more):
    return advice_on(*arguments, **more).recommendations[0]


def test_the_best_overall_with_no_model_and_at_todays_size():
    advice = advice_on(CACHES, capacity=100)
    assert [(choice.choice, *choice.candidate.cache) for choice in advice.recommendations] == [
        ("overall", "hazard", "none", 200),
        ("no_model", "sdc", "none", 200),
        ("same_size", "hazard", "none", 100),
    ]
    best = advice.recommendations[0]
    assert (best.hits.gain, best.load_saved) == pytest.approx((0.2, 0.25))
    assert best.hits.interval.low < 0.2 < best.hits.interval.high
    assert words.headline(best) == (
        "In a cache of your own, the best policy is hazard with 200 entries. It beats lru with 100 entries "
        "by 20.00 points of hit rate."
    )


def test_the_test_phase_changes_no_choice_and_a_loss_there_is_admitted():
    best = best_of([LRU, cache("arc", 100, 0.35, 0.25), cache("sieve", 100, 0.34, 0.5)])
    assert (best.candidate.cache.policy, best.hits.verdict, best.worth_changing) == ("arc", "worse", False)
    assert words.headline(best).startswith("No policy is worth building. The best on validation, arc")


@pytest.mark.parametrize(
    "impostor",
    [
        cache("belady", 100, 0.9, 0.9),
        cache("sdc", 100, 0.9, 0.9, admission="singleton_oracle", is_oracle=True),
        cache("std_one_topic", 100, 0.9, 0.9),
        cache("std_shuffled_topics", 100, 0.9, 0.9),
        cache("hazard", 100, 0.9, 0.9, params={"fallback": "sdc"}),
        cache("sdc", 0, 0.9, 0.9),
    ],
    ids=lambda row: f"{row['policy']}-{row['admission']}",
)
def test_what_no_engine_can_run_is_never_recommended(impostor):
    assert best_of([impostor, LRU]).candidate.cache == Cache.of(LRU)
    assert advice_on([impostor]) is None


def test_a_lead_within_the_noise_is_a_tie_and_no_reason_to_change():
    noisy, steady = (best_of([LRU, cache("arc", 100, 0.31, 0.302, swing)]) for swing in (50, 0))
    assert (noisy.hits.verdict, noisy.worth_changing) == ("tie", False)
    assert "ties with lru of the same size" in words.headline(noisy)
    assert (steady.hits.verdict, steady.worth_changing) == ("better", True)


def test_a_real_lead_is_not_taken_if_it_was_small_on_validation_or_does_not_pay_for_its_memory():
    small = best_of([LRU, cache("arc", 100, 0.304, 0.32)])
    assert (small.lead.verdict, small.worth_changing) == ("better", False)
    assert words.headline(small).endswith("The lead is too small, or too unsteady, to be worth the change.")
    large = best_of([cache("arc", 1600, 0.23, 0.23)], capacity=100)
    assert words.headline(large).endswith("The lead does not pay for the memory that it takes.")


def test_a_model_that_ties_is_said_not_to_be_worth_it():
    advice = advice_on([LRU, cache("sdc", 100, 0.4, 0.4), cache("hazard", 100, 0.41, 0.401, 50)])
    assert "ties with hazard, so the model is not worth" in list(words.alternatives(advice, evidence([])))[1]


def test_a_models_gain_is_quoted_over_the_best_with_no_model_in_the_test_phase():
    advice = advice_on(
        [cache("sdc", 100, 0.4, 0.3), cache("arc", 100, 0.3, 0.4), cache("hazard", 100, 0.5, 0.41)]
    )
    assert (
        "though arc did better in the test phase. The model adds +1.00"
        in list(words.alternatives(advice, evidence([])))[1]
    )


def test_equal_validation_goes_to_todays_policy_and_then_to_the_simpler():
    equal = [cache(policy, 100, 0.3, 0.3) for policy in ("hazard", "sdc", "wtinylfu")]
    assert [best_of(equal, today).candidate.cache.policy for today in ("sdc", "lru")] == ["sdc", "wtinylfu"]


def test_few_hours_give_no_verdict_and_say_so():
    best = best_of([LRU, cache("arc", 100, 0.4, 0.4)], hours=3)
    assert (best.candidate.interval, best.hits.verdict) == (None, "untested")
    assert "too few for an interval" in next(words.caveats(best, 3))
    assert "may be too narrow" in next(words.caveats(best_of([LRU], hours=24), 24))
    assert list(words.caveats(best_of([LRU]), 48)) == []


@pytest.mark.parametrize(
    ("rates", "size", "is_enough"),
    [
        ({100: 0.2, 200: 0.3, 400: 0.305}, 200, True),
        ({100: 0.2, 200: 0.3, 400: 0.32}, 400, False),
        ({100: 0.2, 200: 0.201, 400: 0.3}, 400, False),
        ({100: 0.2, 1600: 0.23}, 100, True),
        ({100: 0.2, 101: 0.2}, 101, False),
        ({100: 0.2}, 100, False),
    ],
)
def test_memory_pays_while_a_doubling_adds_a_point(rates, size, is_enough):
    advice = advice_on([cache("lru", capacity, rate, 0.5) for capacity, rate in rates.items()])
    assert (advice.recommendations[0].candidate.cache.capacity, advice.recommendations[0].size_is_enough) == (
        size,
        is_enough,
    )
    assert ("does not reach" in words.size(advice, CURVE, 0.01)) is not is_enough


def test_a_cache_larger_than_pays_is_cut():
    best = best_of([row for row in CACHES if row["policy"] == "lru"], capacity=400)
    assert words.headline(best) == (
        "In a cache of your own, the best policy is lru with 200 entries. It trails lru with 400 entries by "
        "0.50 points of hit rate, in 50% of the memory."
    )


def test_todays_cache_is_measured_exactly_or_not_at_all():
    assert best_of(CACHES, "lru", 170).baseline.hit_rate == 0.25
    assert best_of(CACHES, "arc", 0).load_saved == pytest.approx(0.4)
    sampled = replace(CURVE, is_complete=False)
    for unknown in (best_of(CACHES, "sdc", 170), best_of(CACHES, "lru", 170, lru_curve=sampled)):
        assert (unknown.hits, unknown.load_saved, unknown.saved_ms) == (None, None, None)
        assert "was not replayed" in next(words.caveats(unknown, 48))


def test_warming_counts_as_backend_load():
    best = best_of([LRU, cache("arc", 100, 0.4, 0.4, warming_queries=SEARCHES // 5)])
    assert best.load_saved == pytest.approx(1 - 0.8 / 0.7)
    assert "warming it costs the backend more" in next(words.caveats(best, 48))


@pytest.mark.parametrize(
    ("source", "capacity", "known", "saved"),
    [
        ("logged_latency", None, {"response_ms": RESPONSE_MS}, (5, "logged_latency")),
        ("logged_latency", 0, {}, (20, "logged_latency")),
        ("modelled", None, {"response_ms": RESPONSE_MS}, (0.5, "modelled")),
        ("modelled", None, {}, (5, "modelled")),
        ("modelled", 150, {"response_ms": RESPONSE_MS}, (7.5, "modelled_mean")),
    ],
)
def test_time_saved_names_its_source(source, capacity, known, saved):
    best = best_of([row | {"time_source": source} for row in CACHES], capacity=capacity, **known)
    assert (best.saved_ms, best.time_source) == pytest.approx(saved)


def test_for_backend_time_a_cache_with_fewer_hits_can_be_the_one_to_build():
    frugal = cache("gdsf", 100, 0.2, 0.2, validation_backend_time_saved=0.6, backend_time_saved=0.55)
    caches = [LRU, cache("arc", 100, 0.4, 0.4), frugal]
    assert best_of(caches).candidate.cache.policy == "arc"
    best = advise(evidence(caches), Question("lru", None, objective=TIME)).recommendations[0]
    assert (best.candidate.cache.policy, best.hits.gain, best.worth_changing) == (
        "gdsf",
        pytest.approx(-0.1),
        True,
    )
    assert words.headline(best).endswith("beats lru of the same size by 25.00 points of backend time saved.")


def test_a_users_policy_is_not_described_as_the_built_in_of_its_name():
    caches = [LRU, cache("gdsf", 100, 0.5, 0.5, is_own=True)]
    assert "gdsf is a policy of your own" in next(words.alternatives(advice_on(caches), evidence(caches)))
