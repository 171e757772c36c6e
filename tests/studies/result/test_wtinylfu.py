from collections import Counter

import numpy as np
import pytest
from hypothesis import given

from cachecast.studies.result.policies import lru, wtinylfu
from tests.sim.traces import capacities, make_trace, skewed_keys, traces


def split_mix(number):
    bits = (number + 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return (bits ^ bits >> 31) // 2


class Sketch:
    def __init__(self, capacity):
        self.counts, self.size, self.sample, self.blocks = Counter(), 0, 10 * capacity, 1
        while 8 * self.blocks < capacity:
            self.blocks *= 2

    def cells(self, key):
        hashed = split_mix(key)
        return [(hashed // 2**20 % self.blocks, row, hashed // 32**row % 32) for row in range(4)]

    def frequency(self, key):
        return min(self.counts[cell] for cell in self.cells(key))

    def increment(self, key):
        with_room = [cell for cell in self.cells(key) if self.counts[cell] < 15]
        self.counts.update(with_room)
        self.size += bool(with_room)
        if self.size == self.sample:
            self.size = (self.size - sum(count % 2 for count in self.counts.values()) // 4) // 2
            self.counts = Counter({cell: count // 2 for cell, count in self.counts.items()})


class Reference:
    def __init__(self, capacity):
        self.capacity, self.sketch = capacity, Sketch(capacity)
        self.window, self.probation, self.protected = [], [], []
        self.window_max = capacity - int(0.99 * capacity)
        self.protected_max = int(0.8 * (capacity - self.window_max))
        self.sample, self.previous_rate, self.step = [], 0, -capacity / 16

    def held(self):
        return self.window + self.probation + self.protected

    def request(self, now, key):
        hit = key in self.held()
        in_main = hit and key not in self.window
        for queue in (self.window, self.probation, self.protected):
            if key in queue:
                queue.remove(key)
        (self.protected if in_main else self.window).append(key)
        self.demote()
        if len(self.held()) >= self.capacity // 2:
            self.sketch.increment(key)
            self.sample.append(hit)
        self.evict(now)
        if len(self.sample) == 10 * self.capacity > 0:
            self.climb()
        return hit

    def demote(self):
        while len(self.protected) > self.protected_max:
            self.probation.append(self.protected.pop(0))

    def evict(self, now):
        if len(self.window) > self.window_max:
            self.probation.append(self.window.pop(0))
        if len(self.held()) > self.capacity:
            victim, candidate = (self.sketch.frequency(self.probation[end]) for end in (0, -1))
            admit = candidate > victim or (candidate > 5 and split_mix(now) % 128 == 0)
            self.probation.pop(0 if admit else -1)

    def climb(self):
        rate = sum(self.sample) / len(self.sample)
        change = rate - self.previous_rate
        amount = self.step if change >= 0 else -self.step
        restart = self.capacity / 16 * (1 if amount >= 0 else -1)
        self.step = restart if abs(change) >= 0.05 else 0.98 * amount
        self.sample, self.previous_rate = [], rate
        for _ in range(int(abs(amount))):
            if amount > 0 and self.protected_max > 0 and self.probation + self.protected:
                self.window_max, self.protected_max = self.window_max + 1, self.protected_max - 1
                self.demote()
                self.window.append((self.probation or self.protected).pop(0))
            elif amount < 0 and self.window_max > 1:
                self.window_max, self.protected_max = self.window_max - 1, self.protected_max + 1
                self.probation.append(self.window.pop(0))


def assert_agrees(trace, capacity):
    reference = Reference(capacity)
    expected = [reference.request(now, key) for now, key in enumerate(trace.keys.tolist())]
    assert wtinylfu.replay(trace, capacity).tolist() == expected


@given(traces(), capacities())
def test_every_hit_agrees_with_the_reference(trace, capacity):
    assert_agrees(trace, capacity)


@pytest.mark.parametrize("capacity", [17, 40, 110])
def test_it_agrees_over_many_halvings_and_climbs(capacity):
    drifting = (np.arange(12_000) // 8 + np.random.default_rng(1).integers(0, capacity, 12_000)).tolist()
    assert_agrees(make_trace(skewed_keys(0, 6000, 3000) + drifting), capacity)


def test_a_loop_that_defeats_lru_mostly_hits():
    trace = make_trace(list(range(250)) * 40)
    assert lru.replay(trace, 200).sum() == 0
    assert wtinylfu.replay(trace, 200).mean() > 0.6


def test_the_window_grows_when_only_recency_matters():
    keys = np.arange(200_000) // 3 + np.random.default_rng(0).integers(0, 150, 200_000)
    trace = make_trace(keys.tolist())
    hits, best = wtinylfu.replay(trace, 200), lru.replay(trace, 200)[-50_000:].mean()
    assert hits[2000:6000].mean() < 0.7 * best
    assert hits[-50_000:].mean() > 0.85 * best
