"""Labels, as they could be known at some point of the log."""

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.grouping import with_columns

LABELLED_BY = ("seq", "iat_next", "iat_next_seconds", "query_freq")


def censor(features: pa.Table, end_seq: int) -> pa.Table:
    """Set the labels to what the searches before `end_seq` show, from the columns of `LABELLED_BY`.

    The `features` table is cut where the test phase starts. It can be cut again at any earlier point.
    """
    returns = pc.less(pc.add(features["seq"], features["iat_next"]), end_seq).fill_null(False)
    is_only_search = pc.and_not(pc.equal(features["query_freq"], 0), returns)
    return with_columns(
        features,
        iat_next=pc.if_else(returns, features["iat_next"], None),
        iat_next_seconds=pc.if_else(returns, features["iat_next_seconds"], None),
        singleton=pc.if_else(pc.less(features["seq"], end_seq), is_only_search, None),
    )
