"""Scenarios worked out event by event, and the queue against theory."""

import math

import numpy as np
import pytest

from cachecast.sim.trace import Trace
from cachecast.studies.prefetch.simulator.simulation import Simulation
from cachecast.studies.prefetch.simulator.site import Span
from tests.studies.policies import STRATEGIES
from tests.studies.prefetch.scenarios import RULES, SYSTEM, make_site


class Scripted:
    def __init__(self, queues):
        self.queues = queues

    def select(self, tick, changed):
        return np.array(self.queues.get(tick, []), np.int32)


def play(site, queues=None, strategy=None, **changes):
    """Returns (response, age, degradation, is a hit) for each search, and (key, start) for each prefetch."""
    simulation = Simulation(site, SYSTEM._replace(**changes))
    selector = STRATEGIES[strategy].replay(simulation, RULES) if strategy else Scripted(queues or {})
    periods = list(simulation.periods(selector, RULES.min_age))
    simulation.finish()
    pairs = (pair for period in periods for pair in zip(*period, strict=True))
    return simulation.state.answers.tolist(), [(key, time) for key, time in pairs if not math.isnan(time)]


def miss(response, degradation=0.0):
    return response, 0.0, degradation, False


def hit(age, degradation=0.0):
    return 0.0, age, degradation, True


def test_a_result_enters_the_cache_when_it_is_computed_and_lasts_one_ttl():
    times = [0, 3, 4, 8, 108, 108.5]
    answers, _ = play(make_site([(time, "a") for time in times], {"a": 4}, end=200))
    # The second search finds no result yet, waits until 4, and renews the entry at 8.
    assert answers == [miss(4), miss(5), hit(0), hit(0), hit(100), miss(4)]


def test_searches_wait_in_order_and_nodes_divide_the_work():
    site = make_site([(0, "a"), (0, "b"), (1, "c"), (1, "d")], {"a": 8, "b": 12, "c": 6, "d": 2}, end=50)
    answers, _ = play(site, processors=2, nodes=2.0)
    # c starts at 4, when a is done, and d at 6, when b is.
    assert answers == [miss(4), miss(6), miss(6), miss(6)]


def test_overload_degrades_by_p_over_q_and_a_degraded_result_stays_so_until_refreshed():
    searches = [(0, "a"), (1, "b"), (2, "c"), (3, "d"), (4, "e"), (30, "b"), (60, "b")]
    site = make_site(searches, {"a": 16, "b": 8, "c": 6, "d": 4, "e": 2}, end=100)
    answers, prefetches = play(site, {1: [1]}, degrade_above=0.95)
    # At 16 the monitor is full and 4 searches are present, so b gets 1/4 of its work; c 1/3; d 1/2; e all.
    assert answers[:5] == [miss(16), miss(17, 0.75), miss(18, pytest.approx(2 / 3)), miss(19, 0.5), miss(20)]
    assert prefetches == [(1, 50)]
    assert answers[5:] == [hit(12, 0.75), hit(2)]


def test_a_queue_does_not_degrade_before_the_monitor_passes_the_threshold():
    site = make_site([(0, "a"), (1, "b"), (2, "c")], {"a": 4, "b": 4, "c": 4}, end=50)
    assert play(site, degrade_above=0.95)[0] == [miss(4), miss(7), miss(10)]


def test_prefetches_keep_to_the_budget():
    site = make_site([(-90, "a"), (-80, "b"), (-70, "c"), (-6, "d")], dict.fromkeys("abcd", 6), end=100)
    _, prefetches = play(site, {0: [0, 1, 2]}, processors=3, target_use=0.7)
    # f × P is 2.1. d ran for half of the window before 0, so B is 1 until under 1.2 s of it remain, at 11.
    assert prefetches == [(0, 0), (1, 6), (2, 11)]


def test_a_search_waits_for_a_running_prefetch_and_goes_before_the_next():
    site = make_site([(-90, "a"), (-80, "b"), (2, "c"), (7, "a")], {"a": 6, "b": 6, "c": 1}, end=100)
    answers, prefetches = play(site, {0: [0, 1]})
    assert answers == [miss(5), hit(1)]
    assert prefetches == [(0, 0), (1, 19)]  # With one processor, B is 0 until c has left the window.


def test_a_prefetch_is_dropped_if_a_miss_renewed_the_entry_or_its_period_ended():
    work = {"a": 5, "b": 1, "c": 60, "d": 1}
    site = make_site([(-400, "a"), (-390, "b"), (-380, "c"), (-300, "d"), (1, "b")], work, end=200)
    _, prefetches = play(site, {0: [0, 1, 2, 3]}, processors=2, target_use=0.9)
    assert prefetches == [(0, 0), (2, 5)]


def test_on_age_refreshes_ahead_of_the_expected_miss_and_gives_up_after_two_tries():
    site = make_site([(1, "a"), (420, "a")], {"a": 1}, end=450, gap_seconds=np.array([70, 70], np.float32))
    answers, prefetches = play(site, strategy="on_age")
    # e is 141, which is within T of 50. After that refresh it is 211, within T of 150.
    assert prefetches == [(0, 50), (0, 150)]
    assert answers == [miss(1), miss(1)]


def test_an_oracle_refreshes_once_and_only_for_a_search_that_would_miss():
    site = make_site([(1, "a"), (2, "b"), (90, "b"), (420, "a")], {"a": 1, "b": 1}, end=450)
    answers, prefetches = play(site, strategy="oracle_age")
    assert prefetches == [(0, 350)]
    assert answers == [miss(1), miss(1), hit(87), hit(69)]


def erlang_c_wait(processors, arrival_rate, service):
    load = arrival_rate * service
    last = load**processors / math.factorial(processors) / (1 - load / processors)
    waits = last / (last + sum(load**busy / math.factorial(busy) for busy in range(processors)))
    return waits * service / (processors - load)


@pytest.mark.parametrize(("processors", "use"), [(1, 0.6), (3, 0.7), (8, 0.8)])
def test_waiting_time_matches_the_m_m_c_formula(processors, use):
    random, searches, service = np.random.default_rng(0), 2_000_000, 0.25
    rate = use * processors / service
    seconds = np.cumsum(random.exponential(1 / rate, searches))
    work = random.exponential(service, searches).astype(np.float32)
    span = Span(0.0, seconds[-1], 0.0)
    site = Trace(np.arange(searches, dtype=np.int32), searches, 0, seconds=seconds, costs=work, extra=span)
    simulation = Simulation(site, SYSTEM._replace(processors=processors, window=60.0))
    simulation.finish()
    waited = np.mean(simulation.state.answers["response"] - work, dtype=np.float64)
    assert waited == pytest.approx(erlang_c_wait(processors, rate, service), rel=0.03)


def test_a_stray_date_from_decades_ago_is_simulated_like_any_other():
    searches = [(-1.7e9, "stray"), (-50, "a"), (30, "stray"), (30, "a")]
    answers, prefetches = play(make_site(searches, {"a": 1, "stray": 1}, end=50), strategy="age_temp")
    assert prefetches == [(0, 0), (1, 1)]
    assert answers == [hit(29), hit(28)]
