"""What every policy has. Times are in microseconds since 1970.

A policy's module has `start(bundle, held, on_model_error)`, which fills `held` with the entries that the
bundle starts with, and gives the policy.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.keys import Key, key_hash, key_of, studied_parts

LONG_AGO = -(2**62)


class Entry:
    """A key that a policy holds, with a result or without."""

    __slots__ = ("expires", "given", "key", "place", "query", "value")

    def __init__(self, key: Key, query: str, given: str = "") -> None:
        self.key = key
        self.query = query
        self.given = given
        """The fields that the result is for, as `Keying.key` gives them."""
        self.value: Any = None
        self.expires = LONG_AGO
        self.place: Any = None
        """The policy's own. None until it has seen the entry."""

    @classmethod
    def of(cls, row: Fields) -> "Entry":
        query: str = row["query"]
        key = key_of(row.get("key_query", query), row["page"], row["key_fields"])
        return cls(key, query, row.get("given_fields", ""))

    def clear(self) -> None:
        self.value, self.expires = None, LONG_AGO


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
    """A run in several partitions measured a cache that is cut by the studies' key."""

    def __init__(self, bundle: Bundle, shards: Sequence[Policy]) -> None:
        self._shards, self._parts = shards, studied_parts(bundle)

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        shard = key_hash(*self._parts(entry.key)) % len(self._shards)
        self._shards[shard].request(entry, query, now, took_ms)

    def start_day(self) -> list[Entry]:
        return [entry for shard in self._shards for entry in shard.start_day()]


def sharded(bundle: Bundle, shards: Sequence[Policy]) -> Policy:
    return shards[0] if len(shards) == 1 else _Sharded(bundle, shards)


def hold(held: Held, entry: Entry, place: object) -> Entry:
    held[entry.key], entry.place = entry, place
    return entry
