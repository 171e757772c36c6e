"""The rules of the advice, on a made-up cache whose hit rates are given outright."""

from dataclasses import dataclass

import pytest

from cachecast.engines.choosing import Replayer, decide
from cachecast.engines.model import CacheModel, round_down
from cachecast.engines.tally import COMPUTED, HITS, LOOKUPS, PEAK, REQUESTS, TEST, new_tally

MB = 10**6


@dataclass
class Given(CacheModel):
    rate: object
    """Of the megabytes, the seed, and whether it is the test phase."""
    warming: float = 0

    today, places, default_budget = {"mb": 10}, (None,), 1000 * MB

    def replay(self, place, setting, seed):
        tally, warms = new_tally(), setting.get("warms", 0)
        for span, counts in enumerate(tally.counts):
            counts[[REQUESTS, LOOKUPS]] = 10_000
            counts[HITS] = 10_000 * (self.rate(setting["mb"], seed, span == TEST) + 0.05 * warms)
            counts[COMPUTED] = 10_000 * (1 + self.warming * warms) - counts[HITS]
        tally.memory[PEAK] = min(setting["mb"], 800) * MB
        return tally

    def options(self):
        return [self.today, self.today | {"warms": 1}][: 1 + bool(self.warming)]

    def resized(self, setting, size):
        return setting | {"mb": round_down(size / MB)}

    def limit(self, setting):
        return setting["mb"] * MB


def decided(rate, memory=None, **more):
    return decide(Replayer(Given(rate, **more), seeds=16), memory and memory * MB)


def levels_off(megabytes, *_):
    return 0.2 + 0.002 * min(megabytes, 100)


def test_it_searches_sizes_until_memory_stops_paying():
    decision = decided(levels_off)
    assert 100 <= decision.advised.setting["mb"] < 142
    assert not decision.wants_more


def test_it_spends_no_more_than_it_may_and_says_that_more_would_pay():
    decision = decided(levels_off, memory=40)
    assert (decision.advised.setting, decision.wants_more) == ({"mb": 40}, True)


def test_a_cache_that_is_over_the_budget_shrinks():
    assert decided(levels_off, memory=5).advised.setting == {"mb": 5}


def test_it_keeps_what_there_is_when_nothing_is_clearly_better():
    decision = decided(lambda megabytes, *_: 0.3 + 0.004 * (megabytes > 10))
    assert decision.advised is decision.today


def test_it_advises_on_the_low_end():
    def rate(megabytes, seed, _):
        return 0.3 if megabytes <= 10 else 0.35 if megabytes < 400 else 0.25 if seed == 11 else 0.5

    assert 10 < decided(rate, memory=600).advised.setting["mb"] < 400


def test_a_size_whose_neighbours_lose_is_not_advised():
    decision = decided(lambda megabytes, *_: 0.5 if megabytes == 50 else 0.3, memory=50)
    assert {"mb": 50} in [each.setting for each in decision.candidates]
    assert decision.advised is decision.today


def test_the_test_phase_can_veto_a_change_but_not_choose_one():
    for phase in (True, False):
        decision = decided(
            lambda size, _, is_test, phase=phase: 0.3 + (size > 10) * (0.1 if is_test == phase else -0.1)
        )
        assert decision.advised is decision.today


def test_warming_counts_as_load():
    cheap, dear = (decided(lambda *_: 0.3, warming=load).advised.setting for load in (0.01, 0.2))
    assert ("warms" in cheap, "warms" in dear) == (True, False)


def test_a_change_carries_the_comparison_that_won_it_and_a_forced_one_has_none():
    chosen, forced = decided(levels_off), decided(levels_off, memory=5)
    assert (chosen.lead.verdict, chosen.lead.gain) == ("better", pytest.approx(0.18, abs=0.001))
    assert (forced.lead, forced.advised.compare(forced.today).verdict) == (None, "worse")


def test_a_gain_that_the_test_phase_does_not_show_at_all_is_not_taken():
    decision = decided(lambda size, _, is_test: 0.4 if size > 10 and not is_test else 0.3)
    assert decision.advised is decision.today
