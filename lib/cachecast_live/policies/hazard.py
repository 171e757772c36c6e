"""hazard and hazard_cost: evict the entry with the lowest hit density at its present age.

The nightly job can load only what it knows the text of. So the best of the evicted keys wait in a reserve.
"""

from collections.abc import Callable, Iterable
from math import log2, nan

import numpy as np

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.learned.hit_density import LEAST_MS, LEVELS_PER_DOUBLING, RELOAD_MARGIN
from cachecast_live.learned.models import DensityModel
from cachecast_live.learned.shelf import Shelf
from cachecast_live.policies.shape import Entry, Held, Policy, sharded

_MOST_WAITING, _ENTRIES_FOR_EACH = 15, 128


def start(bundle: Bundle, held: Held, on_model_error: Callable[[], None]) -> Policy:
    model, capacity = DensityModel(bundle, on_model_error), bundle.manifest["capacity"]
    shards = bundle.shards()
    waiting = min(_MOST_WAITING, capacity // len(shards) // _ENTRIES_FOR_EACH)
    first, rows = shards[0]
    shards[0] = first | {"capacity": first["capacity"] - waiting}, rows
    return _Batched(sharded(bundle, [_Hazard(held, model, *shard) for shard in shards]), waiting)


class _Batched(Policy):
    """While the engine computes a miss, the model drops out of the processor's caches. Searches that are
    taken in several at a time share the cost of fetching it. Those that wait have entries set aside."""

    def __init__(self, policy: Policy, most_waiting: int) -> None:
        self._policy, self._most_waiting = policy, most_waiting
        self._waiting: list[tuple[Entry, str, int, float]] = []

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        self._waiting.append((entry, query, now, took_ms))
        if len(self._waiting) > self._most_waiting:
            self._catch_up()

    def start_day(self) -> list[Entry]:
        self._catch_up()
        return self._policy.start_day()

    def _catch_up(self) -> None:
        waiting, self._waiting = self._waiting, []
        for search in waiting:
            self._policy.request(*search)


def _bonus(ms: float | None) -> float:
    """The levels that a key's cost adds to its density."""
    return 0.0 if ms is None else LEVELS_PER_DOUBLING * log2(max(ms, LEAST_MS))


class _Hazard(Policy):
    def __init__(self, held: Held, model: DensityModel, shard: Fields, rows: Iterable[Fields]) -> None:
        self._model, self._reserved = model, Held()
        self._cached = Shelf(held, shard["capacity"], model.steps)
        self._reserve = Shelf(self._reserved, shard["reserve_entries"], model.steps)
        for row in rows:
            shelf = self._reserve if "is_reserve" in row else self._cached
            levels = np.array(row["levels"], np.int8)
            if extra := shelf.put(
                Entry.of(row), levels, _bonus(row["ms"]), row["seq"], model.features.searches
            ):
                shelf.take(extra)

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        seq = self._model.features.searches
        levels, ms = self._model.levels(entry.key, query, now, took_ms if entry.place is None else nan)
        if entry.key in self._reserved:
            self._reserve.take(self._reserved[entry.key])
        if evicted := self._cached.put(entry, levels, _bonus(ms), seq, seq):
            self._evict(evicted, seq)

    def start_day(self) -> list[Entry]:
        now, added = self._model.features.searches, []
        for worth, entry in self._reserve.best_first(now):
            if worth < self._cached.least_worth(now) + RELOAD_MARGIN:
                break
            if evicted := self._cached.put(entry, *self._reserve.take(entry), now):
                self._evict(evicted, now)
            added.append(entry)
        return added

    def _evict(self, entry: Entry, now: int) -> None:
        standing = self._cached.take(entry)
        if self._reserve.capacity and (
            dropped := self._reserve.put(Entry(entry.key, entry.query), *standing, now)
        ):
            self._reserve.take(dropped)
