"""The list policies, written plainly from the papers. Each returns the hits, and checks its occupancy."""

from fractions import Fraction


def total(cache, sizes):
    return sum(sizes[term] for term in cache)


def lru(requests, sizes, capacity):
    cache, hits = [], []
    for term in requests:
        hits.append(term in cache)
        if sizes[term] <= capacity:
            cache = [other for other in cache if other != term] + [term]
        while total(cache, sizes) > capacity:
            cache.pop(0)
    return hits


def by_frequency(requests, sizes, capacity, per_byte, remembers, refuses):
    cache, counts, hits = [], {}, []  # The cache is in order of last use, so `min` takes the oldest of a tie.
    for term in requests:
        hits.append(term in cache)
        if sizes[term] > capacity:
            continue
        counts[term] = counts.get(term, 0) + 1
        cache = [other for other in cache if other != term] + [term]
        while total(cache, sizes) > capacity:
            candidates = cache if refuses else cache[:-1]
            victim = min(
                candidates, key=lambda other: Fraction(counts[other], sizes[other] if per_byte else 1)
            )
            cache.remove(victim)
            if not remembers:
                del counts[victim]
    return hits


def landlord(requests, sizes, benefits, capacity, alpha, later_alpha):
    deadlines, renewals, hits = {}, {}, []
    for term in requests:
        hits.append(term in deadlines)
        lease = Fraction(benefits[term]) / sizes[term]
        if term in deadlines:
            deadlines[term] = lease + Fraction(later_alpha if renewals[term] else alpha) * deadlines.pop(term)
            renewals[term] += 1
        elif sizes[term] <= capacity:
            while total(deadlines, sizes) + sizes[term] > capacity:
                least = deadlines.pop(min(deadlines, key=deadlines.get))
                deadlines = {other: deadline - least for other, deadline in deadlines.items()}
            deadlines[term], renewals[term] = lease, 0
        assert total(deadlines, sizes) <= capacity
    return hits


class Qtca:
    """Algorithm 2. `associates` maps a term to its associates, in the order to fetch them."""

    def __init__(self, sizes, capacity, associates, renews=False):
        self.sizes, self.capacity, self.associates, self.renews = sizes, capacity, associates, renews
        self.cache, self.chance, self.uses, self.since = [], {}, {}, {}

    def run(self, queries, fetch_after_hits=2, fetch_after_queries=0, fetches_mid_query=False):
        """The hits, and the bytes fetched ahead after each query."""
        hits, ahead = [], []
        for now, query in enumerate(queries):
            due, fetched = [], 0
            for term in query:
                hits.append(term in self.cache)
                if not hits[-1]:
                    self.admit(term, now)
                    continue
                self.cache.append(self.cache.pop(self.cache.index(term)))
                self.uses[term] += 1
                if self.uses[term] > fetch_after_hits and now - self.since[term] >= fetch_after_queries:
                    if fetches_mid_query:
                        fetched += self.fetch_associates(term, now)
                    else:
                        due.append(term)
            ahead.append(fetched + sum(self.fetch_associates(term, now) for term in due))
        return hits, ahead

    def fetch_associates(self, term, now):
        return sum(
            self.admit(other, now) for other in self.associates.get(term, ()) if other not in self.cache
        )

    def admit(self, term, now):
        if self.sizes[term] > self.capacity:
            return 0
        while total(self.cache, self.sizes) + self.sizes[term] > self.capacity:
            stale = self.cache[0]
            if self.chance[stale] == 1 or not set(self.associates.get(stale, ())) & set(self.cache):
                self.cache.pop(0)
                continue
            self.chance[stale] = 1
            if self.renews:
                self.cache.append(self.cache.pop(0))
            else:
                self.cache.pop(1)
        self.cache.append(term)
        self.chance[term], self.uses[term], self.since[term] = 0, 0, now
        assert total(self.cache, self.sizes) <= self.capacity
        return self.sizes[term]
