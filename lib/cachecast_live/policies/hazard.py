"""hazard and hazard_cost: evict the entry with the lowest hit density at its present age.

The nightly job can load only keys whose text it knows. So the best evicted keys stay in a reserve of twice
the capacity, and the job chooses among those, where the replay chooses among all keys.
"""

from collections.abc import Callable, Iterable
from math import log2, nan

import numpy as np

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.learned.density_queue import DensityQueue
from cachecast_live.learned.hit_density import LEVELS_PER_DOUBLING, MIN_COST_MS, RELOAD_MARGIN
from cachecast_live.learned.models import DensityModel
from cachecast_live.policies.base import Entry, EntryMap, Policy, sharded

_MAX_PENDING, _ENTRIES_PER_PENDING = 15, 128


def start(bundle: Bundle, held: EntryMap, on_model_error: Callable[[], None]) -> Policy:
    model, capacity = DensityModel(bundle, on_model_error), bundle.manifest["capacity"]
    shards = bundle.shards()
    pending = min(_MAX_PENDING, capacity // len(shards) // _ENTRIES_PER_PENDING)
    first, rows = shards[0]
    shards[0] = first | {"capacity": first["capacity"] - pending}, rows
    return _Batched(sharded(bundle, [_Hazard(held, model, *shard) for shard in shards]), pending)


class _Batched(Policy):
    """Passes searches to the policy up to 16 at a time, and needs spare entries for the pending ones. The
    model drops out of the CPU's caches while the engine computes a miss, and a batch fetches it only once."""

    def __init__(self, policy: Policy, max_pending: int) -> None:
        self._policy, self._max_pending = policy, max_pending
        self._pending: list[tuple[Entry, str, int, float]] = []

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        self._pending.append((entry, query, now, took_ms))
        if len(self._pending) > self._max_pending:
            self._flush()

    def start_day(self) -> list[Entry]:
        self._flush()
        return self._policy.start_day()

    def _flush(self) -> None:
        pending, self._pending = self._pending, []
        for search in pending:
            self._policy.request(*search)


def _cost_bonus(ms: float | None) -> float:
    """Return the levels that a key's cost adds to its hit density."""
    return 0.0 if ms is None else LEVELS_PER_DOUBLING * log2(max(ms, MIN_COST_MS))


class _Hazard(Policy):
    def __init__(self, held: EntryMap, model: DensityModel, shard: Fields, rows: Iterable[Fields]) -> None:
        self._model, self._reserved = model, EntryMap()
        self._cached = DensityQueue(held, shard["capacity"], model.steps)
        self._reserve = DensityQueue(self._reserved, shard["reserve_entries"], model.steps)
        for row in rows:
            queue = self._reserve if "is_reserve" in row else self._cached
            levels, bonus = np.array(row["levels"], np.int8), _cost_bonus(row["ms"])
            if victim := queue.insert(
                Entry.from_row(row), levels, bonus, row["seq"], model.features.searches
            ):
                queue.remove(victim)

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        seq = self._model.features.searches
        levels, ms = self._model.levels(entry.key, query, now, took_ms if entry.position is None else nan)
        if entry.key in self._reserved:
            self._reserve.remove(self._reserved[entry.key])
        if victim := self._cached.insert(entry, levels, _cost_bonus(ms), seq, seq):
            self._evict(victim, seq)

    def start_day(self) -> list[Entry]:
        now, added = self._model.features.searches, []
        for priority, entry in self._reserve.best_first(now):
            if priority < self._cached.min_priority(now) + RELOAD_MARGIN:
                break
            if victim := self._cached.insert(entry, *self._reserve.remove(entry), now):
                self._evict(victim, now)
            added.append(entry)
        return added

    def _evict(self, entry: Entry, now: int) -> None:
        state = self._cached.remove(entry)
        if self._reserve.capacity and (
            dropped := self._reserve.insert(Entry(entry.key, entry.query), *state, now)
        ):
            self._reserve.remove(dropped)
