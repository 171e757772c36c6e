"""The trace in libCacheSim's oracleGeneral format."""

from collections.abc import Iterator

import numpy as np

from cachecast.errors import InputError
from cachecast.export import searches
from cachecast.export.finished_run import FinishedRun
from cachecast.sim import NEVER
from cachecast.sim.occurrences import next_use_of

RECORD = np.dtype([("seconds", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
_RECORDS_AT_ONCE = 1 << 20


def records(run: FinishedRun) -> Iterator[bytes]:
    """Yield the file's bytes, in blocks.

    Ids count from 1, so no query can be guessed from them. Every size is 1, so a cache's size is in entries.
    """
    if run.row["searches"] >= NEVER:
        raise InputError(f"A trace may hold {NEVER - 1:,} searches. Run again with a later logs.since.")
    ids, keys = searches.numbered_keys(run)
    following = next_use_of(ids, len(keys))
    times = searches.microseconds(run)
    if times[0] < 0 or times[-1] // 10**6 >= 2**32:
        raise InputError(
            "The format holds times from 1970 to 2105, and the log has others. "
            "Run again with logs.since and logs.until set to leave them out."
        )
    for start in range(0, len(ids), _RECORDS_AT_ONCE):
        part = slice(start, start + _RECORDS_AT_ONCE)
        block = np.empty(len(ids[part]), RECORD)
        block["seconds"], block["id"], block["size"] = times[part] // 10**6, ids[part] + 1, 1
        block["next"] = np.where(following[part] == NEVER, -1, following[part].astype(np.int64) + 1)
        yield block.tobytes()
