"""A priority queue of entries whose priority, their hit density plus a bonus, changes as they age."""

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import short_kernel
from cachecast_live.learned.hit_density import STEP_AGES, Floats, Levels
from cachecast_live.learned.tournament import SLOT, TICK, VALUE, Tournament, lowest, new_tournament, set_value
from cachecast_live.policies.base import Entry, EntryMap, insert_entry


class DensityQueue:
    """Keeps `held` in step with its entries. `seq` numbers an entry's latest search, and `now` this one.

    One tournament orders the entries by priority. Another orders them by when their level next changes, so an
    entry is revised only then.
    """

    def __init__(self, held: EntryMap, capacity: int, steps: int) -> None:
        self.capacity, self._held = capacity, held
        slots = capacity + 1
        self._entries: dict[int, Entry] = {}
        self._free: list[int] = []
        self._priorities, self._due = new_tournament(slots), new_tournament(slots)
        self._levels, self._bonuses = np.zeros((slots, steps), np.int8), np.zeros(slots)
        self._arrays = self._priorities, self._due, self._levels, self._bonuses
        # These calls compile the kernels before the first search.
        _insert(*self._arrays, 0, np.zeros(steps, np.int8), 0.0, 0, 0)
        _remove(self._priorities, self._due, self._bonuses, 0)
        _update_due(*self._arrays, 0)

    def insert(self, entry: Entry, levels: Levels, bonus: float, seq: int, now: int) -> Entry | None:
        """Insert or update an entry. If the queue is then over capacity, return the entry to remove."""
        if entry.position is None:
            slot = self._free.pop() if self._free else len(self._entries)
            self._entries[slot] = insert_entry(self._held, entry, slot)
        _insert(*self._arrays, entry.position, levels, bonus, seq, now)
        return self._entries[lowest(self._priorities)] if len(self._entries) > self.capacity else None

    def remove(self, entry: Entry) -> tuple[Levels, float, int]:
        """Remove an entry, and return its levels, bonus and `seq`. The next `insert` reuses the levels."""
        slot, entry.position = entry.position, None
        del self._entries[slot], self._held[entry.key]
        self._free.append(slot)
        return self._levels[slot], *_remove(self._priorities, self._due, self._bonuses, slot)

    def min_priority(self, now: int) -> float:
        _update_due(*self._arrays, now)
        return self._priorities[1, VALUE] if len(self._entries) == self.capacity else -np.inf

    def best_first(self, now: int) -> list[tuple[float, Entry]]:
        _update_due(*self._arrays, now)
        slots: NDArray[np.float64] = self._priorities[self.capacity + 1 :]
        order = np.lexsort((slots[:, TICK], slots[:, VALUE]))[: len(self._entries)]
        return [(slots[slot, VALUE], self._entries[slot]) for slot in order[::-1].tolist()]


@short_kernel
def _insert(
    priorities: Tournament,
    due: Tournament,
    levels: Levels,
    bonuses: Floats,
    slot: int,
    row: Levels,
    bonus: float,
    seq: int,
    now: int,
) -> None:
    levels[slot], bonuses[slot] = row, bonus
    _update_slot(priorities, due, row, bonus, slot, seq, now)
    _update_due(priorities, due, levels, bonuses, now)


@short_kernel
def _update_due(priorities: Tournament, due: Tournament, levels: Levels, bonuses: Floats, now: int) -> None:
    while due[1, VALUE] <= now:
        slot = int(due[1, SLOT])
        _update_slot(priorities, due, levels[slot], bonuses[slot], slot, int(due[1, TICK]), now)


@short_kernel
def _update_slot(
    priorities: Tournament, due: Tournament, row: Levels, bonus: float, slot: int, seq: int, now: int
) -> None:
    age = np.searchsorted(STEP_AGES[: len(row)], now - seq, side="right") - 1
    later = age + 1
    while later < len(row) and row[later] == row[age]:
        later += 1
    set_value(priorities, slot, row[age] + bonus, seq)
    set_value(due, slot, seq + STEP_AGES[later] if later < len(row) else np.inf, seq)


@short_kernel
def _remove(priorities: Tournament, due: Tournament, bonuses: Floats, slot: int) -> tuple[float, int]:
    seq = int(priorities[len(bonuses) + slot, TICK])
    set_value(priorities, slot, np.inf, seq)
    set_value(due, slot, np.inf, seq)
    return bonuses[slot], seq
