"""The requests that one nginx received, as the replay takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.engines.nginx.handling import LET_THROUGH, SAFE, TODAY
from cachecast.engines.nginx.replay import REQUEST
from cachecast.execution.arrow import to_numpy
from cachecast.sim.keys import dense_ids

BLOCK, _HEADER_BYTES = 4096, 620
_MIN_MISS_SECONDS, _MIN_MISS_SHARE = 0.005, 0.25
"""A request is taken for a miss if it took this long, and this share of its key's longest time."""


@dataclass
class NodeTraffic:
    rows: pa.Table
    location: int
    page_bytes: int
    """The size that is assumed for a response whose size the log lacks."""
    stores_today: bool
    urls: Sequence[str] = ()
    """The patterns of the URLs that the last variant lets through."""
    without: str | None = None
    """A URL argument that is left out, as if the application had stopped sending it."""
    _requests: dict[int, NDArray[np.void]] = field(default_factory=dict)

    @cached_property
    def arguments(self) -> pd.DataFrame:
        names = self.rows["argument_names"]
        columns = {"request": pc.list_parent_indices(names), "name": pc.list_flatten(names)}
        return pa.table(columns | {"value": pc.list_flatten(self.rows["arguments"])}).to_pandas()

    def requests(self, variant: int) -> NDArray[np.void]:
        """Return the requests under one variant of the rules, in the order of their arrival."""
        if variant not in self._requests:
            self._requests[variant] = self._built(variant)
        return self._requests[variant]

    def _built(self, variant: int) -> NDArray[np.void]:
        rows, requests = self.rows, np.zeros(len(self.rows), REQUEST)
        requests["seconds"], requests["took"] = self._times
        requests["span"] = to_numpy(rows["span"])
        requests["key"], _ = dense_ids(self._keys(SAFE if variant == LET_THROUGH else variant))
        # A 304 has no body, though the cache holds one.
        sizes = rows["bytes"].to_pandas().groupby(requests["key"]).transform("max")
        sizes = sizes.where(sizes > 0, self.page_bytes)
        requests["bytes"] = -(-(sizes + _HEADER_BYTES) // BLOCK) * BLOCK
        modes = pc.list_element(rows["modes"], variant)
        if variant == LET_THROUGH:
            is_listed = pc.is_in(rows["url_pattern"], pa.array(self.urls, pa.string()))
            modes = pc.if_else(is_listed, modes, pc.list_element(rows["modes"], SAFE))
        requests["mode"] = to_numpy(modes) * (to_numpy(rows["location"]) == self.location)
        return requests[np.argsort(requests["seconds"], kind="stable")]

    @cached_property
    def _times(self) -> tuple[pd.Series, pd.Series]:
        """When each request arrived, and how long the backend needs for it. nginx logs a request's end."""
        logged, took = self.rows["seconds"].to_pandas(), self.rows["took"].to_pandas().fillna(0)
        keys, ends = to_numpy(pc.list_element(self.rows["keys"], TODAY)), logged
        longest = took.groupby(keys).transform("max")
        is_miss = took >= _MIN_MISS_SHARE * longest
        if (logged % 1 == 0).all():  # The log has whole seconds, so each one's requests are spread over it.
            each_second = logged.groupby(logged)
            ends = logged + (each_second.cumcount() + 0.5) / each_second.transform("size")
            if self.stores_today:  # Equal requests that both missed must have overlapped.
                missed = ends.where(is_miss & (took >= _MIN_MISS_SECONDS))
                first = missed.groupby([keys, logged]).transform("min")
                ends = ends.where(missed.isna(), np.minimum(ends, first + took / 2))
        return ends - took, took.where(is_miss, longest)

    def _keys(self, variant: int) -> NDArray[np.int64]:
        if self.without is None:
            return to_numpy(pc.list_element(self.rows["keys"], variant))
        keys, kept = (
            to_numpy(self.rows["address"]).copy(),
            self.arguments[self.arguments["name"] != self.without],
        )
        np.add.at(keys, kept["request"].to_numpy(), kept["value"].to_numpy())
        return keys
