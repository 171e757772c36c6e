from datetime import UTC, datetime

import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st
from pyspark.sql import functions as F

from cachecast.execution.hashing import xxhash64
from cachecast_live.keys import key_hash

TEXTS = ["", "a", "é" * 3, None, *("word é " * n for n in range(1, 14))]


def test_every_type_hashes_as_in_spark(spark):
    def filled(values, kind):
        return pa.array([values[row % len(values)] for row in range(len(TEXTS))], kind)

    rows = pa.table(
        {
            "text": TEXTS,
            "int": filled([0, -1, 2**31 - 1, None], pa.int32()),
            "long": filled([0, -(2**63), 7, None, 1], pa.int64()),
            "double": filled([0.0, -0.0, 1.5, None, -1e300], pa.float64()),
            "flag": filled([True, None, False], pa.bool_()),
            "time": filled([datetime(2026, 3, 13, 1, 2, 3, 4, UTC), None], pa.timestamp("us", "UTC")),
            "texts": filled([["a", None, "bc"], [], None], pa.list_(pa.string())),
            "ints": filled([None, [1, 2], [3], []], pa.list_(pa.int32())),
        }
    )
    choices = [[name] for name in rows.column_names] + [rows.column_names]
    frame = spark.createDataFrame(rows).select(*(F.xxhash64(*names) for names in choices))
    in_pieces = pa.concat_tables([rows[:5], rows[5:6], rows[6:]])
    ours = [xxhash64(*in_pieces.select(names).columns).tolist() for names in choices]
    assert list(zip(*ours, strict=True)) == list(map(tuple, frame.collect()))


@given(st.lists(st.tuples(st.text(max_size=80), st.integers(0, 2**31 - 1), st.text()), min_size=1))
def test_a_key_is_that_of_the_live_cache(searches):
    queries, pages, fields = zip(*searches, strict=True)
    keys = xxhash64(pa.array(queries), pa.array(pages, pa.int32()), pa.array(fields))
    assert keys.tolist() == [key_hash(*search) for search in searches]
