"""A sample of a log that has all of a query's searches or none, in every normal form.

A cache of 1/k of the size, on 1/k of the queries, has about the hit rate of the whole. A plain hash
would leave it to luck how many of the few very popular queries are in. So queries are hashed to buckets,
and the sample takes every k-th bucket in order of traffic.
"""

import hashlib
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.execution.runtime import Frame, Kernel, Runtime

BUCKETS = 1 << 16
_PILOT_SEARCHES = 500_000


def sample_by_query(runtime: Runtime, searches: Frame, column: str, count: int, one_in: int) -> Kernel:
    """Return a filter for about one in so many of the `count` searches, by the text in `column`."""
    if one_in == 1:
        return lambda rows: rows

    def bucketed(rows: pa.Table) -> pa.Table:
        return pa.table({"bucket": buckets_of(rows[column].combine_chunks())})

    drawn = runtime.with_hash(searches.select(["seq", column]), "draw", ["seq"])
    pilot = runtime.where(drawn, f"draw % {max(1, count // _PILOT_SEARCHES)} = 0")
    counts = runtime.to_arrow(
        runtime.sql(
            "SELECT bucket, count(*) AS searches FROM {pilot} GROUP BY bucket",
            pilot=runtime.map_batches(pilot, bucketed, "bucket bigint"),
        )
    )
    traffic = np.zeros(BUCKETS, np.int64)
    traffic[counts["bucket"].to_numpy()] = counts["searches"].to_numpy()
    chosen = choose_buckets(traffic, one_in)
    return lambda rows: rows.filter(chosen[buckets_of(rows[column].combine_chunks())])


def choose_buckets(traffic: NDArray[np.int64], one_in: int) -> NDArray[np.bool_]:
    """Of the ways to take every k-th bucket by traffic, the one nearest to 1/k of all traffic."""
    groups = np.empty(len(traffic), np.int64)
    groups[np.argsort(-traffic, kind="stable")] = np.arange(len(traffic)) % one_in
    return groups == np.abs(np.bincount(groups, traffic) - traffic.sum() / one_in).argmin()


def buckets_of(queries: pa.Array) -> NDArray[np.int64]:
    """Hash the letters and digits of each query, whatever their order, case, width or accents."""
    text = pc.binary_join(pa.ListArray.from_arrays([0, len(queries)], queries.cast(pa.string())), "")[
        0
    ].as_py()
    codes = np.frombuffer(text.encode("utf-32-le"), np.uint32)
    counts = np.bincount(codes)
    present, weights = np.flatnonzero(counts), np.zeros(len(counts), np.int64)
    weights[present] = [_weight(chr(code)) for code in present]
    totals = np.concatenate(([0], np.cumsum(weights[codes])))
    ends = np.cumsum(pc.utf8_length(queries).to_numpy(), dtype=np.int64)
    return np.diff(totals[ends], prepend=0) % BUCKETS


def _weight(character: str) -> int:
    parts = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", character).casefold())
    return sum(int.from_bytes(hashlib.sha256(part.encode()).digest()[:2]) for part in parts if part.isalnum())
