"""The table of which test searches each tuned result cache answered, so that none is replayed twice.

The table holds a bit for each search and cache, so it describes the latest run alone.
"""

import numpy as np
import pyarrow as pa

from cachecast.sim import Configuration, Hits, Params, Policy, Trace, static_hits
from cachecast.studies.result.tables import RESULT_CACHE_HITS


def pack(trace: Trace, hits: Hits, configuration: Configuration, shard: int, capacity: int) -> pa.Table:
    """Return a row of `result_cache_hits`. `capacity` is the shard's."""
    row = {
        "shard": shard,
        "scored": scored_requests(configuration.policy, trace, capacity, configuration.params),
        "bits": np.packbits(hits[trace.history_end :]).tobytes(),
    }
    return RESULT_CACHE_HITS.of_rows([configuration.cache._asdict() | row])


def scored_requests(policy: Policy, trace: Trace, capacity: int, params: Params) -> int:
    """Count the measured requests that cost a prediction. A static set is scored ahead of time."""
    if not policy.predicts or params.get("static_share") == 1:
        return 0
    if policy.ranking is None:
        return len(trace.keys) - trace.history_end
    is_static = static_hits(trace, policy.ranked(trace, params), round(capacity * params["static_share"]))
    return int(np.count_nonzero(~is_static[trace.history_end :]))


def unpack_hits(bits: pa.BinaryScalar, searches: int) -> Hits:
    return np.unpackbits(np.frombuffer(bits.as_buffer(), np.uint8), count=searches).view(np.bool_)
