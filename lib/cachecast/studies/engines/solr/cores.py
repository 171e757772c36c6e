"""From the rows of one core's requests to the arrays that are replayed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.sim.keys import numbered
from cachecast.sim.tasks import ragged, to_numpy
from cachecast.sim.trace import Flags, starts_of
from cachecast.studies.engines.solr.requests import (
    DIRECT,
    MANY,
    MATCHES_ALL,
    NEGATED,
    NO_REQUEST,
    NOT_KEPT,
    ROLE,
    SHARD,
    TIMED,
)
from cachecast.studies.engines.solr.searcher import COMMIT, FILTER, LISTENER, REQUEST, START, UNCACHED, Core

_EVENT = COMMIT | START | NO_REQUEST
_FEW_LOOKUPS = 100


@dataclass(frozen=True)
class Relief:
    """A change to the traffic, to measure what it would win."""

    now_ms: int = 1
    """What NOW is rounded to."""
    field: str | None = None
    """Filters on it are left out."""
    no_commits: bool = False
    all_cached: bool = False


@dataclass(frozen=True)
class Received:
    rows: pa.Table
    documents: int
    periods: NDArray[np.int64] | None
    """Those of engine.flush_every, in place of the log's commits."""
    relief: Relief = Relief()

    def under(self, relief: Relief) -> "Received":
        return replace(self, relief=relief)

    @cached_property
    def sets(self) -> pd.DataFrame:
        """A row for each filter or other set that a request names."""
        starts, keys = ragged(self.rows["set_keys"])
        request = np.repeat(np.arange(len(self.rows)), np.diff(starts))
        flags, fields = ragged(self.rows["set_flags"])[1], pc.list_flatten(self.rows["set_fields"])
        columns = {"request": request, "key": self._timed(keys, flags, request), "flags": flags}
        columns |= {"bytes": ragged(self.rows["set_bytes"])[1]}
        sets = pd.DataFrame(columns | {"field": fields.dictionary_encode().to_pandas()})
        return sets[sets["field"] != self.relief.field]

    @cached_property
    def core(self) -> Core:
        flags, sets = to_numpy(self.rows["flags"]), self.sets
        kept = sets[sets["flags"] & NOT_KEPT == 0]
        set_keys, _ = numbered(kept["key"])
        counts = np.bincount(kept["request"], minlength=len(flags))
        requests = np.zeros(len(flags), REQUEST)
        for name in ("seconds", "span", "depth", "key_bytes"):
            requests[name] = to_numpy(self.rows[name])
        requests["flags"] = flags & 0xFF & ~(UNCACHED * self.relief.all_cached)
        requests["matches"] = np.minimum(to_numpy(self.rows["matches"]), MANY)
        requests["key"], key_count = numbered(self._result_keys())
        requests["first_set"], requests["sets"] = starts_of(counts)[:-1], np.minimum(counts, 2**15 - 1)
        roles = (kept["flags"] & ROLE).to_numpy(np.int8)
        return Core(
            self._with_commits(requests, flags), set_keys, roles, self._set_bytes(kept, set_keys), key_count
        )

    @property
    def has_unrounded_now(self) -> bool:
        return bool((to_numpy(self.rows["flags"]) & TIMED).any() or (self.sets["flags"] & TIMED).any())

    def fields_that_never_repeat(self) -> set[str]:
        filters = self.sets[self.sets["flags"] & (ROLE | TIMED) == FILTER]
        keys = filters.groupby("field", observed=True)["key"].agg(["count", "nunique"])
        return set(keys.index[(keys["count"] >= _FEW_LOOKUPS) & (keys["nunique"] >= 0.5 * keys["count"])])

    def _timed(
        self, keys: NDArray[np.int64], flags: NDArray[np.int64], request: NDArray[np.int64]
    ) -> NDArray[np.uint64]:
        now = to_numpy(self.rows["now"])[request] // self.relief.now_ms
        return pd.util.hash_array(keys + now * (flags & TIMED != 0))

    def _result_keys(self) -> NDArray[np.uint64]:
        """The order of filters does not matter, so their hashes are added."""
        keys = self._timed(
            to_numpy(self.rows["key"]), to_numpy(self.rows["flags"]), np.arange(len(self.rows))
        )
        filters = self.sets[self.sets["flags"] & ROLE == FILTER]
        parts = filters["key"].to_numpy() + (filters["flags"] & ~NOT_KEPT).to_numpy(np.uint64)
        np.add.at(keys, filters["request"].to_numpy(), pd.util.hash_array(parts))
        return keys

    def _set_bytes(self, sets: pd.DataFrame, keys: NDArray[np.int32]) -> NDArray[np.int64]:
        """A set is a list of ids, or past 1/64 of the index a bit for each document. The log does not give
        its size, so that is judged by how far the filters on its field thin the matches out."""
        flags, matches = (
            to_numpy(self.rows["flags"]),
            np.minimum(to_numpy(self.rows["matches"]), self.documents),
        )
        is_plain = (flags & _EVENT == 0) & ~np.isin(
            np.arange(len(flags)), sets["request"][sets["field"] != ""]
        )
        usual = matches[is_plain & (flags & MATCHES_ALL == 0)]
        unfiltered = np.where(flags & MATCHES_ALL, self.documents, usual.mean() if usual.any() else 0)
        is_telling = sets["flags"] & (ROLE | NEGATED) == FILTER
        found = (
            pd.DataFrame({"with": matches, "without": unfiltered}).iloc[sets["request"]].set_axis(sets.index)
        )
        totals = (
            found.mul(is_telling & (found["without"] > 0), axis=0)
            .groupby(sets["field"], observed=True)
            .transform("sum")
        )
        by_field = self.documents * (totals["with"] / totals["without"]).fillna(1)
        sizes = found["with"].where(sets["field"] == "", np.maximum(found["with"] * is_telling, by_field))
        sizes = sets["bytes"] + np.where(sizes > self.documents // 64 + 5, self.documents / 8, 4 * sizes)
        return sizes.groupby(keys).max().to_numpy(np.int64)

    def _with_commits(self, requests: NDArray[np.void], flags: NDArray[np.int64]) -> NDArray[np.void]:
        is_request = _reaches_the_caches(flags)
        if self.relief.no_commits:
            return requests[is_request & (flags & LISTENER == 0)]
        if self.periods is None:
            # A listener's queries are logged before the searcher that they warm is registered.
            commits = np.append(np.flatnonzero(flags & COMMIT), len(flags))
            places = np.arange(len(flags))
            places = np.where(flags & LISTENER, commits[np.searchsorted(commits, places)] + 0.5, places)
            order = np.argsort(places, kind="stable")
            return requests[order[(is_request | (flags & (COMMIT | START) != 0))[order]]]
        requests, periods = requests[is_request], self.periods[is_request]
        flushes = np.diff(periods, prepend=periods[:1])
        commits = requests[flushes > 0]
        commits["flags"], commits["depth"] = COMMIT, np.minimum(flushes[flushes > 0], MANY)
        return np.insert(requests, np.flatnonzero(flushes), commits)


def _reaches_the_caches(flags: NDArray[np.int64]) -> Flags:
    """A core that is sent shard requests passes its other searches on, and answers none from its caches."""
    is_own = flags & (SHARD | DIRECT) != 0
    is_other = ~is_own & (flags & _EVENT == 0)
    is_shard = 10 * np.count_nonzero(flags & SHARD) > np.count_nonzero(is_other)
    return is_own if is_shard else is_own | is_other
