"""Assign searches to shards.

A search goes to the shard of its key, unless that key has over a quarter of `replay.max_task_searches`. Such
a key is held by several shards, as sharded caches do with hot keys, and each search for it goes to one of
them. Each further copy costs an entry, and a miss at the start and at each expiry.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cachecast.config.replay import Replay
from cachecast.context import Context

_COPIES_PER_TASK = 4


@dataclass(frozen=True)
class HotKeys:
    copies: Mapping[int, int] = field(default_factory=dict)
    """The number of shards that each hot key needs."""

    @classmethod
    def of(cls, context: Context) -> "HotKeys":
        most = max(1, context.settings[Replay].max_task_searches // _COPIES_PER_TASK)
        busiest = context.summary("trace").get("hot_keys", ())
        return cls({key: -(-times // most) for key, times in busiest if times > most})

    def shard_of(self, shards: int) -> str:
        """Return the SQL for a search's shard, from its `seq` and `key`."""
        if shards == 1 or not self.copies:
            return f"pmod(key, {shards})"
        # The copy is chosen by a hash, since a health check can keep step with any count.
        moves = (
            f"WHEN {key} THEN pmod(xxhash64(seq), {min(copies, shards)})"
            for key, copies in self.copies.items()
        )
        return f"(pmod(key, {shards}) + CASE key {' '.join(moves)} ELSE 0 END) % {shards}"

    def note(self, shards: int) -> str:
        if not (extra := sum(min(copies, shards) - 1 for copies in self.copies.values())):
            return ""
        return (
            f" Keys that are too hot for one shard, {len(self.copies):,} in all, are held by several. That "
            f"costs up to {extra:,} entries, and as many more misses at the start and at each expiry."
        )
