"""Plain, slow versions of the engines' caches, written from their sources. They share the kernels' dice."""

from collections import Counter
from itertools import count, islice
from math import inf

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


def solr(requests, limits, rules, key_counts, set_bytes, seed):
    """A request is None for a commit, or its time, key, depth, matches, key's bytes and filters."""
    dice, counts, entries = (count(1), count(1)), (Counter(), Counter()), {}
    results, filters = (Caffeine(limits[n], key_counts[n], seed, dice[n]) for n in (0, 1))

    def compute(now, key, depth, matches, size, named):
        counts[0]["computed"] += 1
        for name in named:
            is_hit = filters.get(name, now)
            counts[1].update(lookups=1, hits=is_hit, computed=not is_hit)
            if not is_hit:
                filters.put(name, set_bytes[name], now, computed=True)
        documents = min(matches, next(top for top in count(rules.window, rules.window) if top >= depth))
        if documents <= rules.most_documents:
            entries[key] = documents, (matches, size, named)
            results.put(key, size + 64 + 4 * documents, now)

    for now, request in requests:
        if request is None:
            warm = results.hottest(rules.result_warming), filters.hottest(rules.filter_warming)
            results, filters = (Caffeine(limits[n], key_counts[n], seed, dice[n]) for n in (0, 1))
            for name in warm[1]:
                counts[1]["computed"] += 1
                filters.put(name, set_bytes[name], now, computed=True)
            for key in warm[0]:
                compute(now, key, 1 if rules.window > 1 else min(40, entries[key][0]), *entries[key][1])
            continue
        key, depth, matches, *_ = request
        is_hit = results.get(key, now)
        counts[0].update(lookups=1, hits=is_hit)
        if not is_hit or (depth > entries[key][0] < matches):
            compute(now, *request)
    held = (sum(cache.sizes.values()) for cache in (results, filters))
    return [
        (own["lookups"], own["hits"], own["computed"], size) for own, size in zip(counts, held, strict=True)
    ]


def request_cache(requests, limit, idle, largest):
    """The hits and the bytes held. A refresh changes every key, and a cleaner comes round each minute."""
    held, hits, cleaned = {}, 0, -inf
    for now, period, key, size, asked in requests:
        if asked > largest:
            continue
        hits += (period, key) in held and now - held.pop((period, key))[0] <= idle
        held[period, key] = now, size
        if now >= cleaned + 60:
            held, cleaned = {name: entry for name, entry in held.items() if name[0] == period}, now
        held = {name: entry for name, entry in held.items() if now - entry[0] <= idle}
        while sum(size for _, size in held.values()) > limit:
            del held[next(iter(held))]
    return hits, sum(size for _, size in held.values())


def redis(requests, policy, rule, seed):
    """The hits, as in evict.c."""
    dice = (scramble((seed << 40) + number) for number in count(1))
    table, data, pool, hits = [], {}, [], 0

    def delete(key):
        table[table.index(key)] = table[-1]
        table.pop()
        del data[key]

    def counter(key, now):
        minutes = int(now) // 60 - int(data[key]["used"]) // 60
        return max(0, data[key]["counter"] - (rule.decay_minutes and minutes // rule.decay_minutes))

    def idleness(key, now):
        scores = {"lru": int(now) - int(data[key]["used"]), "lfu": 255 - counter(key, now)}
        scores["lrm"] = int(now) - int(data[key]["stored"])
        return scores.get(policy, -int(1000 * data[key]["stored"]))

    def victim(now):
        while policy != "random":
            for roll in islice(dice, min(len(table), rule.samples)):
                score = idleness(key := table[roll % len(table)], now)
                pool.insert(sum(other < score for other, _ in pool), (score, key))
                del pool[:-16]
            while pool:
                if (key := pool.pop()[1]) in data:
                    return key
        return table[next(dice) % len(table)]

    for now, key in requests:
        for expired in [old for old in data if now > data[old]["stored"] + rule.ttl]:
            delete(expired)
        if key in data:
            hits, level = hits + 1, counter(key, now)
            grows = next(dice) % (max(0, level - 5) * rule.log_factor + 1) == 0
            data[key] |= {"used": now, "counter": min(255, level + grows)}
        elif len(data) < rule.entries or (policy != "noeviction" and data):
            if len(data) >= rule.entries:
                delete(victim(now))
            table.append(key)
            data[key] = {"stored": now, "used": now, "counter": 5}
    return hits


def nginx(requests, zone, wakes_at):
    """The hits and the bytes on disk, as in ngx_http_file_cache.c."""
    nodes, hits, watermark = {}, 0, inf

    def manager(now):
        for _ in range(100):
            if not nodes:
                return 10
            key, node = next(iter(nodes.items()))
            is_full = sum(each["size"] for each in nodes.values()) >= zone.max_size or len(nodes) >= watermark
            if node["expire"] > now and not is_full:
                return min(10, node["expire"] - now)
            del nodes[key]
        return 0.05

    for time, key, size, took, mode in requests:
        looks, stores = mode & 1, mode & 2
        while wakes_at <= time:
            wakes_at += manager(int(wakes_at))
        if not stores and (not looks or (key not in nodes and zone.min_uses == 1)):
            continue
        if key not in nodes and len(nodes) == zone.most_keys:
            watermark = len(nodes) - len(nodes) // 8
            del nodes[next(iter(nodes))]
        nodes[key] = node = nodes.pop(key, {"uses": 0, "size": 0, "valid": 0, "fetches": []})
        node |= {"uses": node["uses"] + 1, "expire": int(time) + zone.inactive}
        arrives = min(node["fetches"], default=-inf)
        state = (
            "fresh" if node["size"] and node["valid"] >= int(time) else "expired" if node["size"] else "none"
        )
        state = node["awaited"] if arrives > time else state
        waits = looks and state == "filling" and zone.lock_timeout > 0
        if waits and node["lock"] < arrives and node["lock"] < time + zone.lock_timeout:
            node["lock"] = max(time, node["lock"]) + zone.lock_age
        elif waits:
            hits += arrives <= time + zone.lock_timeout
        elif looks and (state == "fresh" or (state == "updating" and zone.serves_while_updating)):
            hits += 1
        elif stores and zone.valid and (node["uses"] >= zone.min_uses or not looks):
            if state in ("none", "expired"):
                node |= {"awaited": "filling" if state == "none" else "updating", "fetches": []}
                node["lock"] = time + zone.lock_age
            node["fetches"].append(time + took)
            node |= {"size": size, "valid": max(node["valid"], int(time + took) + zone.valid)}
    return hits, sum(node["size"] for node in nodes.values())
