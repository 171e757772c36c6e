"""A plain, slow version of Solr's two caches, written from its source. It shares the kernel's dice."""

from collections import Counter
from dataclasses import dataclass
from itertools import count

from cachecast.sim import sketch
from cachecast.sim.sketch import scramble


class Caffeine:
    """BoundedLocalCache. Each queue is a list of keys, the oldest first."""

    def __init__(self, limits, key_count, seed, dice):
        self.limits, self.key_count, self.salt, self.dice = limits, key_count, seed << 32, dice
        self.window, self.probation, self.protected, self.sizes, self.used = [], [], [], {}, {}
        main = 0 if limits.is_lru else int(0.99 * limits.maximum)
        self.window_max, self.protected_max = limits.maximum - main, int(0.8 * main)
        self.step, self.previous, self.adjustment, self.sample, self.reads = (
            -0.0625 * limits.maximum,
            0,
            0,
            [],
            0,
        )
        self.table, self.loading = 0, None
        self.ensure_capacity(min(limits.maximum, limits.initial))

    def ensure_capacity(self, entries):
        if not self.table or self.table < entries:
            self.table, self.sample_size, self.recorded = (
                max(8, 1 << (entries - 1).bit_length()),
                10 * max(1, entries),
                0,
            )
            self.sketch = sketch.new_sketch(min(self.table, 4 * self.key_count))

    def weight(self, *keys):
        keys = [key for key in keys if key != self.loading]
        return sum(self.sizes[key] for key in keys) if self.limits.in_bytes else len(keys)

    def frequency(self, key):
        return sketch.estimate(self.sketch, key + self.salt)

    def increment(self, key, is_hit):
        self.sample.append(is_hit)
        self.recorded += sketch.record(self.sketch, key + self.salt)
        if self.recorded == self.sample_size:
            self.recorded = sketch.halve(self.sketch, self.recorded)

    def queue_of(self, key):
        return next(queue for queue in (self.window, self.probation, self.protected) if key in queue)

    def move(self, key, queue):
        self.queue_of(key).remove(key)
        queue.append(key)

    def remove(self, key):
        self.queue_of(key).remove(key)
        del self.sizes[key]

    def on_access(self, key):
        self.increment(key, True)
        promoted = key in self.probation and self.weight(key) <= self.protected_max
        self.move(key, self.protected if promoted else self.queue_of(key))

    def get(self, key, now):
        if key in self.sizes and now - self.used[key] >= self.limits.idle:
            self.remove(key)
        if key not in self.sizes:
            return False
        self.used[key], self.reads = now, self.reads + 1
        self.on_access(key) if self.reads <= 16 else self.maintain(now)
        return True

    def put(self, key, size, now, computed=False):
        is_new = key not in self.sizes
        is_future = is_new and computed and self.limits.is_async
        self.sizes[key], self.used[key], self.loading = size, now, key if is_future else None
        if is_new:
            self.window.append(key)
            if self.weight(*self.sizes) >= self.limits.maximum // 2:
                weighs = self.limits.in_bytes or self.limits.is_async
                self.ensure_capacity(len(self.sizes) if weighs else self.limits.maximum)
            self.increment(key, False)
        if is_future:
            self.maintain(now)
            self.loading = None
        if self.weight(key) > self.limits.maximum:
            self.remove(key)
        elif key in self.window and self.weight(key) > self.window_max:
            self.window.insert(0, self.window.pop(self.window.index(key)))
        elif is_future or not is_new:
            self.on_access(key)
        self.maintain(now)

    def maintain(self, now):
        self.reads = 0
        for queue in (self.window, self.probation, self.protected):
            while queue and now - self.used[queue[0]] >= self.limits.idle:
                self.remove(queue[0])
        self.evict()
        if len(self.sample) >= self.sample_size and not self.limits.is_lru:
            change = (rate := sum(self.sample) / len(self.sample)) - self.previous
            amount = self.step if change >= 0 else -self.step
            restart = 0.0625 * self.limits.maximum * (1 if amount >= 0 else -1)
            self.step = restart if abs(change) >= 0.05 else 0.98 * amount
            self.previous, self.adjustment, self.sample = rate, int(amount), []
        self.demote()
        if self.adjustment > 0 and self.protected_max > 0:
            self.adjustment = self.transfer(min(self.adjustment, self.protected_max), 1)
        elif self.adjustment < 0 and self.window_max > 1:
            self.adjustment = -self.transfer(min(-self.adjustment, self.window_max - 1), -1)

    def evict(self):
        candidates = []
        while self.weight(*self.window) > self.window_max:
            candidates.append(self.window[0])
            self.move(self.window[0], self.probation)
        while self.weight(*self.sizes) > self.limits.maximum:
            victim = (self.probation or self.protected or self.window)[0]
            candidates = candidates or list(self.window)
            if not candidates or candidates[0] == victim:
                self.remove(victim)
                candidates = []
                continue
            candidate, roll = candidates.pop(0), scramble(-self.salt - next(self.dice))
            is_lucky = self.frequency(candidate) >= 6 and roll % 128 == 0
            self.remove(
                victim if is_lucky or self.frequency(candidate) > self.frequency(victim) else candidate
            )

    def demote(self):
        while self.weight(*self.protected) > self.protected_max:
            self.move(self.protected[0], self.probation)

    def transfer(self, quota, sign):
        self.protected_max, self.window_max = (
            self.protected_max - sign * quota,
            self.window_max + sign * quota,
        )
        self.demote()
        sources = (self.probation, self.protected) if sign > 0 else (self.window,)
        while fitting := [queue[0] for queue in sources if queue and self.weight(queue[0]) <= quota]:
            quota -= self.weight(fitting[0])
            self.move(fitting[0], self.window if sign > 0 else self.probation)
        self.protected_max, self.window_max = (
            self.protected_max + sign * quota,
            self.window_max - sign * quota,
        )
        return quota

    def hottest(self, warming):
        order, probation, window = self.protected[::-1], list(self.probation), list(self.window)
        while probation or window:
            from_window = not probation or (
                window and self.frequency(window[-1]) > self.frequency(probation[-1])
            )
            order.append((window if from_window else probation).pop())
        order = order[: min(len(order) * warming.percent // 100, warming.entries)]
        return order[::-1] if self.limits.is_lru else order


@dataclass
class Request:
    now: float
    took: float
    kind: str
    """This is search, bound, warming or commit."""
    key: int
    depth: int
    matches: int
    size: int
    sets: dict
    """For each phase, the filters that it uses. Each is a key with the filters that computing it uses."""
    hidden: list
    """The key of each search that it makes unlogged, and whether that is stored."""


class Solr:
    def __init__(self, limits, rules, key_counts, set_bytes, seed):
        dice = count(1), count(1)
        self.new_caches = lambda: (Caffeine(limits[n], key_counts[n], seed, dice[n]) for n in (0, 1))
        self.rules, self.set_bytes, self.counts = rules, set_bytes, (Counter(), Counter())
        self.results, self.filters = self.new_caches()
        self.entries, self.running, self.born, self.warming = {}, {}, {}, None

    def serve(self, requests):
        """Returns each cache's lookups, hits, computations and bytes."""
        for self.number, request in enumerate(requests):
            self.now = request.now
            if request.kind in ("search", "bound"):
                self.search(request)
                continue
            if self.warming is None:
                hot = (
                    self.results.hottest(self.rules.result_warming),
                    self.filters.hottest(self.rules.filter_warming),
                )
                self.warming = *hot, request.now + request.took * len(hot[1]) / max(1, len(hot[0] + hot[1]))
            if request.kind == "commit":
                self.register()
        held = (sum(cache.sizes.values()) for cache in (self.results, self.filters))
        return [
            (own["lookups"], own["hits"], own["computed"], size)
            for own, size in zip(self.counts, held, strict=True)
        ]

    def register(self):
        (results, filters, _), self.warming = self.warming, None
        self.results, self.filters = self.new_caches()
        for name in filters:
            self.counts[1]["computed"] += 1
            self.store(name, computed=True)
        for key in results:
            documents, number, request = self.entries[key]
            if key == request.key:
                self.compute(request, 1 if self.rules.window > 1 else min(40, documents), number)
            else:
                self.compute_hidden(request, key, True)

    def search(self, request):
        self.use(request.sets["parsing"])
        documents, number, _ = self.entries.get(request.key, (0, 0, None))
        is_stale = request.kind == "bound" and self.born[request.sets["parsing"][0][0]] > number
        if self.find(request, request.key, is_stale) and not request.depth > documents < request.matches:
            self.use(request.sets["serving"])
        else:
            self.compute(request, request.depth, self.number)
        self.use(request.sets["afterwards"])
        for key, is_stored in request.hidden:
            if not self.find(request, key):
                self.compute_hidden(request, key, is_stored)

    def find(self, request, key, is_stale=False):
        ends = self.running.get(key, [0])
        is_running = min(ends) > self.now
        is_hit = not (is_running or is_stale) and self.results.get(key, self.now)
        if not is_hit:
            self.running[key] = [*(ends if is_running else ()), self.now + request.took]
        self.counts[0].update(lookups=1, hits=is_hit)
        return is_hit

    def compute(self, request, depth, number):
        self.counts[0]["computed"] += 1
        self.use(request.sets["computing"])
        for name, _ in request.sets["stored"]:
            self.store(name, computed=False)
        window = self.rules.window
        documents = min(request.matches, next(top for top in count(window, window) if top >= depth))
        if documents <= self.rules.most_documents:
            self.entries[request.key] = documents, number, request
            self.results.put(request.key, request.size + 64 + 4 * documents, self.now)

    def compute_hidden(self, request, key, is_stored):
        self.counts[0]["computed"] += 1
        self.use(request.sets["collating"] * 2)
        if is_stored:
            self.entries[key] = 0, 0, request
            self.results.put(key, request.size + 64, self.now)

    def use(self, sets):
        for name, inner in sets:
            is_hit = self.filters.get(name, self.now)
            if not (self.warming and self.now >= self.warming[2]):
                self.counts[1].update(lookups=1, hits=is_hit)
            if not is_hit:
                self.counts[1]["computed"] += 1
                self.store(name, computed=True)
                self.use(inner)

    def store(self, name, computed):
        self.born[name] = self.number
        self.filters.put(name, self.set_bytes[name], self.now, computed)
