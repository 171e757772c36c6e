"""The base class of policies, and their entries. Times are in microseconds since 1970.

A policy's module defines `start(bundle, held, on_model_error)`, which fills `held` with the bundle's initial
entries and returns the policy.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from cachecast_live.bundle import Bundle, Fields
from cachecast_live.keys import Key, join_key, key_hash, study_key_splitter

LONG_AGO = -(2**62)


class Entry:
    """A key that a policy holds, with or without a result."""

    __slots__ = ("expires", "key", "position", "query", "raw_fields", "value")

    def __init__(self, key: Key, query: str, raw_fields: str = "") -> None:
        self.key = key
        self.query = query
        self.raw_fields = raw_fields
        """The key fields that the result was computed for, as `KeyBuilder.key` returns them."""
        self.value: Any = None
        self.expires = LONG_AGO
        self.position: Any = None
        """The slot or section in which the policy keeps the entry, or None if it has not seen it."""

    @classmethod
    def from_row(cls, row: Fields) -> "Entry":
        query: str = row["query"]
        key = join_key(row.get("key_query", query), row["page"], row["key_fields"])
        return cls(key, query, row.get("given_fields", ""))

    def clear(self) -> None:
        self.value, self.expires = None, LONG_AGO


EntryMap = dict[Key, Entry]


class Policy(ABC):
    """An eviction policy. Its methods are called under the cache's lock."""

    @abstractmethod
    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        """Record an answered search, whose entry is in `held`, and delete the evicted entries from `held`.
        `query` is as typed. `took_ms` is NaN unless this search computed the result and was timed."""

    def start_day(self) -> list[Entry]:
        """Run the nightly job, and return the entries that it added."""
        return []


class _Sharded(Policy):
    """Routes each search to a shard by the studies' key, as a replay in several partitions did."""

    def __init__(self, bundle: Bundle, shards: Sequence[Policy]) -> None:
        self._shards, self._parts = shards, study_key_splitter(bundle)

    def request(self, entry: Entry, query: str, now: int, took_ms: float) -> None:
        shard = key_hash(*self._parts(entry.key)) % len(self._shards)
        self._shards[shard].request(entry, query, now, took_ms)

    def start_day(self) -> list[Entry]:
        return [entry for shard in self._shards for entry in shard.start_day()]


def sharded(bundle: Bundle, shards: Sequence[Policy]) -> Policy:
    return shards[0] if len(shards) == 1 else _Sharded(bundle, shards)


def insert_entry(held: EntryMap, entry: Entry, position: object) -> Entry:
    held[entry.key], entry.position = entry, position
    return entry
