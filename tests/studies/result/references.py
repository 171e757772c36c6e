"""Slow, plain policies. Each yields a hit or a miss per key, and its lists run oldest first."""

from collections import Counter


def lru(keys, capacity):
    cache = []
    for key in keys:
        yield key in cache
        cache = [other for other in cache if other != key] + [key]
        if len(cache) > capacity:
            cache.pop(0)


def fifo(keys, capacity):
    cache = []
    for key in keys:
        yield key in cache
        if key not in cache:
            cache.append(key)
        if len(cache) > capacity:
            cache.pop(0)


def lfu(keys, capacity):
    cache = {}
    for now, key in enumerate(keys):
        yield key in cache
        if capacity == 0:
            continue
        if key not in cache and len(cache) == capacity:
            del cache[min(cache, key=cache.get)]
        count, _ = cache.get(key, (0, None))
        cache[key] = (count + 1, now)


def gdsf(keys, capacity, costs=None):
    cache, clock = {}, 0
    for now, key in enumerate(keys):
        yield key in cache
        _, _, requests, cost = cache.get(key, (None, None, 0, costs[now] if costs else 1))
        cache[key] = (clock + (requests + 1) * cost, now, requests + 1, cost)
        if len(cache) > capacity:
            clock, *_ = cache.pop(min(cache, key=cache.get))


def slru(keys, capacity, protected_share=0.8, segments=2, fill_upwards=False):
    protected = int(capacity * protected_share) // (segments - 1)
    limits = [capacity - protected * (segments - 1)] + [protected] * (segments - 1)
    levels = [[] for _ in limits]
    for key in keys:
        found = [number for number, level in enumerate(levels) if key in level]
        yield bool(found)
        if found:
            levels[found[0]].remove(key)
            levels[min(found[0] + 1, segments - 1)].append(key)
        else:
            with_room = [number for number, level in enumerate(levels) if len(level) < limits[number]]
            levels[with_room[0] if fill_upwards and with_room else 0].append(key)
        for number in range(segments - 1, 0, -1):
            while len(levels[number]) > protected:
                levels[number - 1].append(levels[number].pop(0))
        if sum(map(len, levels)) > capacity:
            levels[0].pop(0)


def sieve(keys, capacity):
    cache, visited, hand = [], set(), 0
    for key in keys:
        yield key in cache
        if key in cache:
            visited.add(key)
        elif capacity > 0:
            if len(cache) == capacity:
                while cache[hand] in visited:
                    visited.remove(cache[hand])
                    hand = (hand + 1) % capacity
                del cache[hand]
                hand = hand if hand < len(cache) else 0
            cache.append(key)


def s3fifo(keys, capacity):
    small, main, ghost, hits = [], [], [], {}
    small_size = max(1, capacity // 10)
    has_evicted = False

    def evict_small():
        while small:
            key = small.pop(0)
            if hits.pop(key) < 2:
                ghost.append(key)
                del ghost[: max(0, len(ghost) - capacity * 9 // 10)]
                return
            main.append(key)
            hits[key] = 0

    def evict_main():
        while hits[key := main.pop(0)] > 0:
            hits[key] -= 1
            main.append(key)
        del hits[key]

    for key in keys:
        yield key in hits
        if key in hits:
            hits[key] = min(hits[key] + 1, 3)
        elif capacity > 0:
            was_ghost = key in ghost
            if was_ghost:
                ghost.remove(key)
            while len(hits) == capacity:
                has_evicted = True
                evict_main() if len(main) > capacity - small_size or not small else evict_small()
            overflows = not has_evicted and len(small) >= small_size
            (main if was_ghost or overflows else small).append(key)
            hits[key] = 0


def arc(keys, c):
    t1, t2, b1, b2, p = [], [], [], [], 0

    def replace(key):
        if t1 and (len(t1) > p or (key in b2 and len(t1) == p)):
            b1.append(t1.pop(0))
        else:
            b2.append(t2.pop(0))

    for key in keys:
        yield key in t1 or key in t2
        if key in t1 or key in t2:
            (t1 if key in t1 else t2).remove(key)
            t2.append(key)
        elif key in b1:
            p = min(p + max(len(b2) / len(b1), 1), c)
            replace(key)
            b1.remove(key)
            t2.append(key)
        elif key in b2:
            p = max(p - max(len(b1) / len(b2), 1), 0)
            replace(key)
            b2.remove(key)
            t2.append(key)
        elif c > 0:
            known = len(t1 + t2 + b1 + b2)
            if len(t1) == c:
                t1.pop(0)
            elif len(t1 + b1) == c:
                b1.pop(0)
                replace(key)
            elif known >= c:
                if known == 2 * c:
                    b2.pop(0)
                replace(key)
            t1.append(key)


def belady(keys, capacity, may_bypass=False):
    cache = set()
    for now, key in enumerate(keys):
        yield key in cache
        cache.add(key)
        if len(cache) > capacity:
            future = keys[now + 1 :] + sorted(cache)
            candidates = cache if may_bypass or capacity == 0 else cache - {key}
            cache.remove(max(candidates, key=future.index))


def belady_bypass(keys, capacity):
    return belady(keys, capacity, may_bypass=True)


def infinite(keys, capacity):
    counts = Counter()
    for key in keys:
        yield counts[key] > 0
        counts[key] += 1
