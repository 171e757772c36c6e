"""Projection caching, written plainly from the paper. An item is a tuple of the terms that name it."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import ceil

import numpy as np

from cachecast.sim.trace import starts_of
from cachecast.studies.projections.policies.trace import ItemFormat, build_trace


@dataclass
class World:
    seq: list
    queries: list
    lengths: list
    shared: dict
    """By the frozenset of two terms."""
    layout: ItemFormat

    def trace(self, first_measured=0):
        pairs = [[self.shared[frozenset(pair)] for pair in pairs_of(query)] for query in self.queries]
        return build_trace(
            np.array(self.seq, np.int64),
            first_measured,
            starts_of(np.array([len(query) for query in self.queries], int)),
            np.array([term for query in self.queries for term in query], np.int32),
            np.array(self.lengths, np.int64),
            starts_of(np.array([len(sizes) for sizes in pairs], int)),
            np.array([size for sizes in pairs for size in sizes], np.int64),
            self.layout,
        )

    def postings(self, item):
        if len(item) == 1:
            return self.lengths[item[0]]
        return self.shared[frozenset(item)] * (2 if self.layout.stores_intersections else 1)

    def blocks(self, item):
        size = max(1, self.postings(item)) * self.layout.posting_bytes
        if len(item) == 2 and self.layout.stores_intersections:
            entry = 2 * self.layout.posting_bytes - self.layout.document_id_bytes
            size = max(1, self.shared[frozenset(item)]) * entry
        return ceil(size / self.layout.block_bytes)

    def age(self, item):
        """Where its pair first occurs, which settles ties."""
        return self.pairs.index(set(item)), item

    @cached_property
    def pairs(self):
        return [set(pair) for query in self.queries for pair in pairs_of(query)]

    def terms_in(self, item):
        return item if self.layout.stores_intersections else item[:1]

    def benefit(self, item):
        return sum(self.blocks((term,)) for term in self.terms_in(item)) - self.blocks(item)

    def options(self, query):
        """Each term, a partner, and the item that would serve the term in fewer blocks than its list."""
        for pair in pairs_of(query):
            for term, partner in (pair, pair[::-1]):
                item = tuple(sorted(pair)) if self.layout.stores_intersections else (term, partner)
                if self.blocks(item) < self.blocks((term,)):
                    yield term, partner, item

    def offline_cost(self, queries, cached):
        cost = 0
        for query in queries:
            for term in query:
                usable = [item for other, _, item in self.options(query) if other == term and item in cached]
                cost += min([self.blocks((term,)), *map(self.charge, usable)])
        return cost

    def charge(self, item):
        served = [term for term in self.terms_in(item) if self.blocks(item) < self.blocks((term,))]
        return Fraction(self.blocks(item), len(served))


def pairs_of(query):
    return [(query[i], query[j]) for j in range(len(query)) for i in range(j)]


def greedy(world, queries, room):
    chosen = []
    while True:
        savings = {}
        for query in queries:
            options = list(world.options(query))
            for term, _, item in options:
                usable = [
                    world.charge(each) for other, _, each in options if other == term and each in chosen
                ]
                cost = min([world.blocks((term,)), *usable])
                savings[item] = savings.get(item, 0) + max(0, cost - world.charge(item))
        fitting = [
            item for item in sorted(savings, key=world.age) if savings[item] and world.blocks(item) <= room
        ]
        if not fitting:
            return chosen
        chosen.append(max(fitting, key=lambda item: Fraction(savings[item]) / world.blocks(item)))
        room -= world.blocks(chosen[-1])


class Cache:
    def __init__(self, world, capacity, alpha=0, later_alpha=0):
        self.world, self.room = world, capacity // world.layout.block_bytes
        self.alphas = Fraction(alpha), Fraction(later_alpha)
        self.deadlines, self.renewals, self.protected = {}, {}, set()

    def lease(self, item):
        return Fraction(self.world.benefit(item), self.world.blocks(item))

    def used(self, items):
        return sum(map(self.world.blocks, items))

    def insert(self, item):
        if self.used([item, *self.protected & set(self.deadlines)]) > self.room:
            return False
        while self.used([item, *self.deadlines]) > self.room:
            evictable = [other for other in self.deadlines if other not in self.protected]
            least = self.deadlines.pop(min(evictable, key=self.deadlines.get))
            self.deadlines = {other: deadline - least for other, deadline in self.deadlines.items()}
        self.deadlines[item], self.renewals[item] = self.lease(item), 0
        return True

    def protect(self, items, drops_others):
        for item in sorted((self.protected - set(items)) & set(self.deadlines), key=self.world.age):
            del self.deadlines[item]
            if not drops_others:
                self.deadlines[item], self.renewals[item] = self.lease(item), 0
        self.protected = set(items)

    def read(self, query):
        world, sources = self.world, {term: (term,) for term in query}
        for term in query:
            usable = [
                item for other, _, item in world.options(query) if other == term and item in self.deadlines
            ]
            if usable and sources[term]:
                sources[term] = item = min(usable, key=world.postings)
                alpha = self.alphas[self.renewals[item] > 0]
                self.deadlines[item] = self.lease(item) + alpha * self.deadlines.pop(item)
                self.renewals[item] += 1
                sources |= {other: None for other in world.terms_in(item) if sources[other] == (other,)}
        return sources

    def make(self, query, sources, is_wanted):
        made = []
        for term, partner, item in self.world.options(query):
            twin = () if self.world.layout.stores_intersections else (partner, term)
            at_hand = sources[term] == (term,) and sources[partner] in ((partner,), twin)
            allowed = at_hand or not self.world.layout.needs_full_lists
            wanted = item in self.protected or is_wanted(item)
            if allowed and wanted and item not in self.deadlines and self.insert(item):
                made.append(item)
        return made


def replay(world, capacity, *, alphas=(0, 0), admission=None, window=1, schedule=None, preloads=False):
    """For each query: blocks read, postings decoded, blocks written and postings encoded.

    `admission` is a base and a weight; with none, only greedy's choice is cached. `schedule` is
    greedy's share, period and origin.
    """
    cache, costs, last_begin = Cache(world, capacity, *alphas), [], None
    log = list(zip(world.seq, world.queries, strict=True))
    for seq, query in log:
        made = []
        if schedule and (begin := seq - (seq - schedule[2]) % schedule[1]) != last_begin:
            seen = [earlier for at, earlier in log if begin - window <= at < begin]
            chosen, last_begin = greedy(world, seen, int(cache.room * schedule[0])), begin
            cache.protect(chosen, drops_others=admission is None)
            made = [
                item for item in chosen if preloads and item not in cache.deadlines and cache.insert(item)
            ]

        def is_wanted(item, seq=seq):
            count = sum(set(item) <= set(earlier) for at, earlier in log if seq - window < at <= seq)
            return admission and count > admission[0] + admission[1] / cache.lease(item)

        sources = cache.read(query)
        made += cache.make(query, sources, is_wanted)
        assert cache.used(cache.deadlines) <= cache.room
        read = [item for item in sources.values() if item]
        costs.append(
            [sum(map(size, items)) for items in (read, made) for size in (world.blocks, world.postings)]
        )
    return costs
