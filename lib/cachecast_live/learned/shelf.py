"""Entries whose worth follows their age. Each is revised at the steps at which its level changes."""

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import brief
from cachecast_live.learned.hit_density import STEP_AGES, Floats, Levels
from cachecast_live.learned.ranking import SLOT, TICK, VALUE, Ranking, lowest, new_ranking, rank
from cachecast_live.policies.shape import Entry, Held, hold


class Shelf:
    """It keeps `held` up. `seq` numbers an entry's latest search, and `now` the present one."""

    def __init__(self, held: Held, capacity: int, steps: int) -> None:
        self.capacity, self._held = capacity, held
        slots = capacity + 1
        self._entries: dict[int, Entry] = {}
        self._free: list[int] = []
        self._worths, self._due = new_ranking(slots), new_ranking(slots)
        self._levels, self._bonuses = np.zeros((slots, steps), np.int8), np.zeros(slots)
        self._arrays = self._worths, self._due, self._levels, self._bonuses
        _put(*self._arrays, 0, np.zeros(steps, np.int8), 0.0, 0, 0)  # Compiles it before the first search.
        _taken(self._worths, self._due, self._bonuses, 0)
        _revise(*self._arrays, 0)

    def put(self, entry: Entry, levels: Levels, bonus: float, seq: int, now: int) -> Entry | None:
        """Gives the entry to take off, if there is now one too many."""
        if entry.place is None:
            slot = self._free.pop() if self._free else len(self._entries)
            self._entries[slot] = hold(self._held, entry, slot)
        _put(*self._arrays, entry.place, levels, bonus, seq, now)
        return self._entries[lowest(self._worths)] if len(self._entries) > self.capacity else None

    def take(self, entry: Entry) -> tuple[Levels, float, int]:
        """Gives what it was put with. The levels last until the next `put`."""
        slot, entry.place = entry.place, None
        del self._entries[slot], self._held[entry.key]
        self._free.append(slot)
        return self._levels[slot], *_taken(self._worths, self._due, self._bonuses, slot)

    def least_worth(self, now: int) -> float:
        _revise(*self._arrays, now)
        return self._worths[1, VALUE] if len(self._entries) == self.capacity else -np.inf

    def best_first(self, now: int) -> list[tuple[float, Entry]]:
        _revise(*self._arrays, now)
        slots: NDArray[np.float64] = self._worths[self.capacity + 1 :]
        order = np.lexsort((slots[:, TICK], slots[:, VALUE]))[: len(self._entries)]
        return [(slots[slot, VALUE], self._entries[slot]) for slot in order[::-1].tolist()]


@brief
def _put(
    worths: Ranking,
    due: Ranking,
    levels: Levels,
    bonuses: Floats,
    slot: int,
    own: Levels,
    bonus: float,
    seq: int,
    now: int,
) -> None:
    levels[slot], bonuses[slot] = own, bonus
    _settle(worths, due, own, bonus, slot, seq, now)
    _revise(worths, due, levels, bonuses, now)


@brief
def _revise(worths: Ranking, due: Ranking, levels: Levels, bonuses: Floats, now: int) -> None:
    while due[1, VALUE] <= now:
        slot = int(due[1, SLOT])
        _settle(worths, due, levels[slot], bonuses[slot], slot, int(due[1, TICK]), now)


@brief
def _settle(worths: Ranking, due: Ranking, own: Levels, bonus: float, slot: int, seq: int, now: int) -> None:
    age = np.searchsorted(STEP_AGES[: len(own)], now - seq, side="right") - 1
    later = age + 1
    while later < len(own) and own[later] == own[age]:
        later += 1
    rank(worths, slot, own[age] + bonus, seq)
    rank(due, slot, seq + STEP_AGES[later] if later < len(own) else np.inf, seq)


@brief
def _taken(worths: Ranking, due: Ranking, bonuses: Floats, slot: int) -> tuple[float, int]:
    seq = int(worths[len(bonuses) + slot, TICK])
    rank(worths, slot, np.inf, seq)
    rank(due, slot, np.inf, seq)
    return bonuses[slot], seq
