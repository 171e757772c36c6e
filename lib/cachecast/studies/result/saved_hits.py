"""Which searches of the test phase each tuned result cache answered, kept so that none is replayed twice.

The table holds a bit for each search and cache, so it describes the latest run alone.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.context import Context
from cachecast.sim import Configuration, Hits, Params, Policy, Trace, static_hits
from cachecast.sim.tasks import Counters
from cachecast.storage.frames import frame_of
from cachecast.storage.schema import Row
from cachecast.studies.result.tables import CACHE, RESULT_CACHE_HITS

SCHEMA = "shard int, scored bigint, bits binary"


def pack(
    trace: Trace, hits: Hits, configuration: Configuration, shard: int, capacity: int, rows: int
) -> Counters:
    """`SCHEMA` for so many rows, of which the first has the bits. `capacity` is the shard's."""
    return {
        "shard": shard,
        "scored": scored_requests(configuration.policy, trace, capacity, configuration.params),
        "bits": [np.packbits(hits[trace.history_end :]).tobytes(), *[None] * (rows - 1)],
    }


def scored_requests(policy: Policy, trace: Trace, capacity: int, params: Params) -> int:
    """The measured requests that cost a prediction. A static set is scored ahead of time."""
    if not policy.predicts or params.get("static_share") == 1:
        return 0
    if policy.ranking is None:
        return len(trace.keys) - trace.history_end
    is_static = static_hits(trace, policy.ranked(trace, params), round(capacity * params["static_share"]))
    return int(np.count_nonzero(~is_static[trace.history_end :]))


def unpack_hits(bits: pa.BinaryScalar, searches: int) -> Hits:
    return np.unpackbits(np.frombuffer(bits.as_buffer(), np.uint8), count=searches).view(np.bool_)


def save(context: Context, study: str, packed: DataFrame, names: Sequence[Row]) -> None:
    """`packed` has `SCHEMA` and `configuration`, a place in `names`."""
    numbered = [{**name, "configuration": number} for number, name in enumerate(names)]
    named = F.broadcast(frame_of(context.spark, numbered, f"configuration int, {CACHE}"))
    rows = packed.where(F.col("bits").isNotNull()).join(named, "configuration", "inner")
    context.tables.replace(RESULT_CACHE_HITS, rows.select(*RESULT_CACHE_HITS.types), study=study)
