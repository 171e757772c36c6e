import numpy as np
import pytest
from scipy.signal import lfilter

from cachecast.advice.bootstrap import interval


def hours_of(random, hours, memory):
    """Traffic with a daily cycle, and a hit rate that wanders around 40%."""
    requests = random.poisson(500 + 400 * np.sin(np.arange(hours) * 2 * np.pi / 24))
    wander = lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(0, 0.03, hours + 50))[50:]
    return random.binomial(requests, 0.4 + wander), requests


@pytest.mark.parametrize(("hours", "memory"), [(8, 0), (72, 0.5), (24 * 14, 0.8)])
def test_the_interval_holds_the_true_rate_about_19_times_in_20(hours, memory):
    random = np.random.default_rng(1)
    intervals = [interval(*hours_of(random, hours, memory)) for _ in range(300)]
    assert 0.91 <= np.mean([low <= 0.4 <= high for low, high in intervals]) <= 0.99


def test_pairing_cancels_what_two_caches_share_and_the_answer_repeats():
    hits, requests = hours_of(np.random.default_rng(2), 72, 0.8)
    alone, paired = interval(hits, requests), interval(requests // 200, requests)
    assert paired.high - paired.low < (alone.high - alone.low) / 20
    assert interval(hits, requests) == alone


@pytest.mark.parametrize("requests", [[1000] * 5, [100_000] + [10] * 50], ids=["five hours", "one busy hour"])
def test_too_few_hours_give_no_interval(requests):
    assert interval(np.array(requests) // 3, np.array(requests)) is None
