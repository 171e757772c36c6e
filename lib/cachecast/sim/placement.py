"""Which shard a search goes to.

That is its key's, unless the key alone would fill much of a task. Such a key is held by several shards, as
sharded caches do with hot keys, and each search for it goes to one of them.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from cachecast.compute.grouping import Numbers
from cachecast.compute.hashing import xxhash64

if TYPE_CHECKING:
    from cachecast.context import Context

_COPIES_PER_TASK = 4


@dataclass(frozen=True)
class HotKeys:
    keys: tuple[int, ...] = ()
    """Ascending."""
    copies: tuple[int, ...] = ()

    @classmethod
    def of(cls, context: "Context") -> "HotKeys":
        most = max(1, context.settings.replay.max_task_searches // _COPIES_PER_TASK)
        hot = [
            (key, -(-times // most))
            for key, times in context.summary("trace").get("hot_keys", ())
            if times > most
        ]
        return cls(*map(tuple, zip(*hot, strict=True)))

    def shards_of(self, rows: pa.Table, shards: int) -> Numbers:
        """For rows with `seq` and `key`."""
        keys = rows["key"].to_numpy()
        numbers = keys % shards
        if shards > 1 and len(hot := np.flatnonzero(np.isin(keys, self.keys))):
            copies = np.minimum(self.copies, shards)[np.searchsorted(self.keys, keys[hot])]
            # By a hash, since a health check can keep step with any count.
            numbers[hot] = (numbers[hot] + xxhash64(rows["seq"].take(hot)) % copies) % shards
        return numbers

    def note(self, shards: int) -> str:
        if not (extra := sum(min(copies, shards) - 1 for copies in self.copies)):
            return ""
        return (
            f" Keys that are too hot for one shard, {len(self.keys):,} in all, are held by several. That "
            f"costs up to {extra:,} entries, and as many more misses at the start and at each expiry."
        )
