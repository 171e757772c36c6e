"""Which shard a search goes to.

That is its key's, unless the key alone would fill much of a task. Such a key is held by several shards, as
sharded caches do with hot keys, and each search for it goes to one of them.
"""

from dataclasses import dataclass

from cachecast.config.replay import Replay
from cachecast.context import Context

_COPIES_PER_TASK = 4


@dataclass(frozen=True)
class HotKeys:
    keys: tuple[int, ...] = ()
    copies: tuple[int, ...] = ()

    @classmethod
    def of(cls, context: Context) -> "HotKeys":
        most = max(1, context.settings[Replay].max_task_searches // _COPIES_PER_TASK)
        hot = [
            (key, -(-times // most))
            for key, times in context.summary("trace").get("hot_keys", ())
            if times > most
        ]
        return cls(*map(tuple, zip(*hot, strict=True)))

    def shard_of(self, shards: int) -> str:
        """Return the SQL for a search's shard, from its `seq` and `key`."""
        if shards == 1 or not self.keys:
            return f"pmod(key, {shards})"
        # The copy is chosen by a hash, since a health check can keep step with any count.
        moves = (
            f"WHEN {key} THEN pmod(xxhash64(seq), {min(copies, shards)})"
            for key, copies in zip(self.keys, self.copies, strict=True)
        )
        return f"(pmod(key, {shards}) + CASE key {' '.join(moves)} ELSE 0 END) % {shards}"

    def note(self, shards: int) -> str:
        if not (extra := sum(min(copies, shards) - 1 for copies in self.copies)):
            return ""
        return (
            f" Keys that are too hot for one shard, {len(self.keys):,} in all, are held by several. That "
            f"costs up to {extra:,} entries, and as many more misses at the start and at each expiry."
        )
