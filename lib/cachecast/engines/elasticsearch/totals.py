"""What the totals of equal requests show of all that a slow log leaves out of the key.

A hit returns the stored total, so equal requests with different totals are different entries. A total that
changes for good shows a refresh. One that goes back and forth shows the filter of an alias, or of a role.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from cachecast.engines.elasticsearch.requests import UNCOUNTED
from cachecast.execution.arrow import to_numpy

_MIN_RETURNS = 0.005
"""A shard has hidden filters if an earlier total returns in more than this share of its repeats."""


@dataclass(frozen=True)
class Totals:
    lookalikes: NDArray[np.float32]
    """The most filters that may hide behind each request and its total. It is 1 if the shard has none."""
    is_refreshed: NDArray[np.bool_]
    """Whether the request's total has changed, with no hidden filter and no known refresh to explain that."""


def totals_of(rows: pa.Table, periods: NDArray[np.int64]) -> Totals:
    total = to_numpy(rows["total"])
    frame = pd.DataFrame(
        {"shard": to_numpy(rows["shard"]), "request": to_numpy(rows["request"]) + periods, "total": total}
    )
    is_stable = ~(to_numpy(rows["uses_now"]) | to_numpy(rows["is_refused"]))
    is_repeat = frame.duplicated("request") & is_stable
    has_changed = is_repeat & (frame.groupby("request")["total"].diff() != 0)
    frame["returns"] = has_changed & frame.duplicated(["request", "total"])
    frame["repeats"] = is_repeat
    frame["filters"] = frame.groupby("request")["total"].transform("nunique") * frame["returns"]
    by_shard = frame.groupby("shard")
    has_filters = by_shard["returns"].transform("sum") > _MIN_RETURNS * by_shard["repeats"].transform("sum")
    others = ((by_shard["filters"].transform("max") - 1) * has_filters).to_numpy()
    # Totals vary about as counts do, by their square root, so two filters seldom give the same large total.
    chance = np.where(total == UNCOUNTED, 1, 1 / (1 + 2.5 * np.sqrt(np.abs(total))))
    return Totals((1 + others * chance).astype(np.float32), (has_changed & ~has_filters).to_numpy())
