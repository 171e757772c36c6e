"""What every policy has. Times are in microseconds since 1970.

A policy's module has `start(bundle, held, on_model_error)`, which fills `held` with the entries that the
bundle starts with, and gives the policy.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

from cachecast_live.bundle import Fields
from cachecast_live.keys import Key, key_hash, key_of, parts_of

LONG_AGO = -(2**62)


class Entry:
    """A key that a policy holds, or whose result is being computed, or both."""

    __slots__ = ("expires", "future", "key", "place", "query", "thread", "value")

    def __init__(self, key: Key, query: str, thread: int = 0) -> None:
        self.key = key
        self.query = query
        self.thread = thread
        """The one that computes it."""
        self.future: Future[Any] | None = None
        self.value: Any = None
        self.expires = LONG_AGO
        self.place: Any = None
        """The policy's own. None until it has seen the entry."""

    @classmethod
    def of(cls, row: Fields) -> "Entry":
        return cls(key_of(row["normalized_query"], row["page"], row["key_fields"]), row["query"])

    def clear(self) -> None:
        self.value, self.expires = None, LONG_AGO

    def joined(self) -> Future[Any]:
        if self.future is None:
            self.future = Future()
            self.future.set_running_or_notify_cancel()  # One waiter cannot cancel it for the others.
        return self.future


Held = dict[Key, Entry]


class Policy(ABC):
    """It is called under the cache's lock."""

    @abstractmethod
    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        """Take in an answered search, whose entry is in `held`, and delete from there what must go.
        `query` is as typed, and `took_ms` is NaN unless this search computed the result, and was timed."""

    def start_day(self) -> list[Entry]:
        """Do the nightly job, and give the entries that it added."""
        return []


class _Sharded(Policy):
    """A run in several partitions measured a cache that is cut by key."""

    def __init__(self, shards: Sequence[Policy]) -> None:
        self._shards = shards

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        self._shards[key_hash(*parts_of(entry.key)) % len(self._shards)].request(entry, query, now, took_ms)

    def start_day(self) -> list[Entry]:
        return [entry for shard in self._shards for entry in shard.start_day()]


def sharded(shards: Sequence[Policy]) -> Policy:
    return shards[0] if len(shards) == 1 else _Sharded(shards)


def hold(held: Held, entry: Entry, place: object) -> Entry:
    held[entry.key], entry.place = entry, place
    return entry
