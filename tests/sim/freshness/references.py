"""A slow, plain engine that steps through every flush, and the caches that it can hold."""

from tests.studies.result import references, test_wtinylfu


class Lru:
    def __init__(self, capacity):
        self.capacity, self.keys = capacity, []

    def request(self, key):
        hit = key in self.keys
        self.keys = [other for other in self.keys if other != key] + [key]
        self.keys = self.keys[max(0, len(self.keys) - self.capacity) :]
        return hit

    def flush(self, count_of):
        self.keys = self.keys[len(self.keys) - count_of(len(self.keys)) :]
        return self.keys


class Restarted(Lru):
    """Any reference policy, run again from the warmed keys for each request."""

    def __init__(self, capacity, name, params):
        super().__init__(capacity)
        self.policy, self.params, self.requests = getattr(references, name), params, []

    def request(self, key):
        super().request(key)
        self.requests.append(key)
        return list(self.policy(self.requests, self.capacity, **self.params))[-1]

    def flush(self, count_of):
        self.requests = list(super().flush(count_of))
        return self.keys


class Caffeine:
    def __init__(self, capacity):
        self.cache, self.requests, self.hottest = test_wtinylfu.Reference(capacity), 0, []

    def request(self, key):
        if self.hottest is not None:
            self.cache, self.requests = test_wtinylfu.Reference(self.cache.capacity), 0
            warmed, self.hottest = self.hottest, None
            for other in warmed:
                self.request(other)
        self.requests += 1
        return self.cache.request(self.requests - 1, key)

    def flush(self, count_of):
        if self.hottest is None:
            self.hottest, frequency = self.cache.protected[::-1], self.cache.sketch.frequency
            probation, window = self.cache.probation, self.cache.window
            while probation or window:
                window_wins = not probation or (window and frequency(window[-1]) > frequency(probation[-1]))
                self.hottest.append((window if window_wins else probation).pop())
        self.hottest = self.hottest[: count_of(len(self.hottest))]
        return self.hottest


class Static:
    """A fixed set of keys, whose results are computed on demand or by warming the most recent."""

    def __init__(self, keys):
        self.keys, self.computed = keys, Lru(len(keys))

    def request(self, key):
        return key in self.keys and self.computed.request(key)

    def flush(self, count_of):
        return self.computed.flush(count_of)


def run(cache, trace, ttl=None, flush_every=None, autowarm=0):
    """The hits, and the warming queries of the measured part. Times are whole seconds."""

    def count_of(held):
        return min(held, autowarm) if isinstance(autowarm, int) else held * int(autowarm[:-1]) // 100

    hits, computed, warming_queries = [], {}, 0
    times = [int(second) for second in trace.seconds]
    for now, (key, time) in enumerate(zip(trace.keys.tolist(), times, strict=True)):
        for moment in range(times[max(0, now - 1)] + 1, time + 1):
            if flush_every and moment % flush_every == 0:
                computed = dict.fromkeys(cache.flush(count_of), moment)
                warming_queries += len(computed) * (now >= trace.history_end)
        hits.append(cache.request(key) and (ttl is None or time - computed[key] < ttl))
        if not hits[-1]:
            computed[key] = time
    return hits, warming_queries
