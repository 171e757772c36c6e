"""Turn the rows of one core's requests into the arrays that are replayed."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from cachecast.engines.solr.config import FILTERS
from cachecast.engines.solr.requests import (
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
from cachecast.engines.solr.searcher import COMMIT, FILTER, LISTENER, REQUEST, START, UNCACHED, Core
from cachecast.execution.arrow import ragged, to_numpy
from cachecast.sim.keys import dense_ids
from cachecast.sim.trace import Flags, starts_of

_EVENT = COMMIT | START | NO_REQUEST
_MIN_LOOKUPS = 100
_WEIGHED_SHARE = 0.3
"""Against maxRamMB, Solr counts 256 bytes for each part of a filter's query, and in its statistics 1,024."""
_START_SECONDS, _RELOAD_SECONDS = 600, 1


@dataclass(frozen=True)
class TrafficChange:
    """A change to the traffic, which is replayed to measure what it would gain."""

    now_ms: int = 1
    """The milliseconds that NOW is rounded to."""
    field: str | None = None
    """A field whose filters are left out."""
    no_commits: bool = False
    all_cached: bool = False


@dataclass(frozen=True)
class CoreTraffic:
    """The requests that one core received, with what is known of its index."""

    rows: pa.Table
    documents: int
    knows_documents: bool
    """Whether `documents` is the true count. Otherwise it is a lower bound."""
    periods: NDArray[np.int64] | None
    """The periods of engine.flush_every, which replace the log's commits if that is set."""
    measured: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """The mean bytes of an entry, for each cache whose statistics give them."""
    key_scale: float = 1
    set_scale: float = 1
    """This and `key_scale` correct the estimated bytes of entries to what was measured."""
    change: TrafficChange = TrafficChange()

    def with_change(self, change: TrafficChange) -> "CoreTraffic":
        return replace(self, change=change)

    @cached_property
    def sets(self) -> pd.DataFrame:
        """A row for each filter or other set that a request names."""
        starts, keys = ragged(self.rows["set_keys"])
        request = np.repeat(np.arange(len(self.rows)), np.diff(starts))
        flags, fields = ragged(self.rows["set_flags"])[1], pc.list_flatten(self.rows["set_fields"])
        columns = {"request": request, "key": self._timed(keys, flags, request), "flags": flags}
        columns |= {"bytes": ragged(self.rows["set_bytes"])[1]}
        sets = pd.DataFrame(columns | {"field": fields.dictionary_encode().to_pandas()})
        return sets[sets["field"] != self.change.field]

    @cached_property
    def core(self) -> Core:
        flags, sets = to_numpy(self.rows["flags"]), self.sets
        kept = sets[sets["flags"] & NOT_KEPT == 0]
        set_keys, _ = dense_ids(kept["key"])
        counts = np.bincount(kept["request"], minlength=len(flags))
        requests = np.zeros(len(flags), REQUEST)
        for name in ("seconds", "span", "depth"):
            requests[name] = to_numpy(self.rows[name])
        requests["key_bytes"] = np.minimum(to_numpy(self.rows["key_bytes"]) * self.key_scale, MANY)
        flags = _with_starts(flags, requests["seconds"])
        requests["flags"] = flags & 0xFF & ~(UNCACHED if self.change.all_cached else 0)
        requests["matches"] = np.minimum(to_numpy(self.rows["matches"]), MANY)
        requests["key"], key_count = dense_ids(self._result_keys())
        requests["first_set"], requests["sets"] = starts_of(counts)[:-1], np.minimum(counts, 2**15 - 1)
        roles = (kept["flags"] & ROLE).to_numpy(np.int8)
        return Core(
            self._with_commits(requests, flags), set_keys, roles, self._set_bytes(kept, set_keys), key_count
        )

    @property
    def knows_sets(self) -> bool:
        """Whether the sizes of the replay's sets are known. Otherwise they are lower bounds."""
        return self.knows_documents or FILTERS in self.measured

    @cached_property
    def bytes_per_weight(self) -> float:
        """The bytes that the filterCache reports for each byte that it counts against maxRamMB."""
        if not len(sets := self.core.set_bytes) or not self.knows_sets:
            return 1
        queries = min(1, self.sets.groupby("key")["bytes"].max().mean() / sets.mean())
        return float(1 / (1 - (1 - _WEIGHED_SHARE) * queries))

    @property
    def has_unrounded_now(self) -> bool:
        return bool((to_numpy(self.rows["flags"]) & TIMED).any() or (self.sets["flags"] & TIMED).any())

    def fields_that_never_repeat(self) -> set[str]:
        filters = self.sets[self.sets["flags"] & (ROLE | TIMED) == FILTER]
        keys = filters.groupby("field", observed=True)["key"].agg(["count", "nunique"])
        return set(keys.index[(keys["count"] >= _MIN_LOOKUPS) & (keys["nunique"] >= 0.5 * keys["count"])])

    def _timed(
        self, keys: NDArray[np.int64], flags: NDArray[np.int64], request: NDArray[np.int64]
    ) -> NDArray[np.uint64]:
        now = to_numpy(self.rows["now"])[request] // self.change.now_ms
        return pd.util.hash_array(keys + now * (flags & TIMED != 0))

    def _result_keys(self) -> NDArray[np.uint64]:
        """Return each request's key. The order of filters does not matter, so their hashes are added."""
        keys = self._timed(
            to_numpy(self.rows["key"]), to_numpy(self.rows["flags"]), np.arange(len(self.rows))
        )
        filters = self.sets[self.sets["flags"] & ROLE == FILTER]
        parts = filters["key"].to_numpy() + (filters["flags"] & ~NOT_KEPT).to_numpy(np.uint64)
        np.add.at(keys, filters["request"].to_numpy(), pd.util.hash_array(parts))
        return keys

    def _set_bytes(self, sets: pd.DataFrame, keys: NDArray[np.int32]) -> NDArray[np.int64]:
        """Estimate the bytes of each set. A set is a list of ids, or past 1/64 of the index a bit for each
        document. The log does not give its size, so that is judged by how far the filters on its field thin
        the matches out."""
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
        largest = sets["bytes"] * max(1, min(2, self.set_scale)) + self.documents / 8
        sizes = (sizes * self.set_scale).clip(upper=largest if self.knows_documents else None)
        return sizes.groupby(keys).max().to_numpy(np.int64)

    def _with_commits(self, requests: NDArray[np.void], flags: NDArray[np.int64]) -> NDArray[np.void]:
        is_request = _reaches_the_caches(flags)
        if self.change.no_commits:
            is_start = (flags & START != 0) & (self.periods is None)
            return requests[is_start | (is_request & (flags & LISTENER == 0))]
        if self.periods is None:
            # A listener's queries are logged before the searcher that they warm is registered.
            commits = np.append(np.flatnonzero(flags & (COMMIT | START)), len(flags))
            places = np.arange(len(flags))
            places = np.where(flags & LISTENER, commits[np.searchsorted(commits, places)] + 0.5, places)
            order = np.argsort(places, kind="stable")
            return requests[order[(is_request | (flags & (COMMIT | START) != 0))[order]]]
        requests, periods = requests[is_request], self.periods[is_request]
        flushes = np.diff(periods, prepend=periods[:1])
        commits = requests[flushes > 0]
        commits["flags"], commits["depth"] = COMMIT, np.minimum(flushes[flushes > 0], MANY)
        return np.insert(requests, np.flatnonzero(flushes), commits)


def has_searches(rows: pa.Table) -> bool:
    return bool(_reaches_the_caches(to_numpy(rows["flags"])).any())


def documents_in(rows: pa.Table) -> tuple[int, bool]:
    """Return the largest result that a core found itself, and whether that was a count of all its
    documents."""
    flags, matches = to_numpy(rows["flags"]), to_numpy(rows["matches"])
    is_counted = (_reaches_the_caches(flags) | (flags & NO_REQUEST != 0)) & (matches < MANY)
    is_all = is_counted & (flags & MATCHES_ALL != 0) & (np.diff(ragged(rows["set_keys"])[0]) == 0)
    largest = int(matches[is_counted].max(initial=0))
    return largest, bool(largest and (matches[is_all] == largest).any())


def _with_starts(flags: NDArray[np.int64], seconds: NDArray[np.float64]) -> NDArray[np.int64]:
    """Tell a core's starts from its commits. A core that starts or is reloaded registers a searcher, or two
    at once. They warm nothing, and are no commits. Until then, a core that is being reloaded answers from its
    old caches."""
    flags, commits = flags.copy(), np.flatnonzero(flags & COMMIT)
    for start in np.flatnonzero(flags & START):
        later = commits[np.searchsorted(commits, start) :]
        if len(later) and seconds[later[0]] - seconds[start] <= _START_SECONDS:
            flags[start] = NO_REQUEST
            flags[later[seconds[later] - seconds[later[0]] < _RELOAD_SECONDS][:2]] = START
    return flags


def _reaches_the_caches(flags: NDArray[np.int64]) -> Flags:
    """Mark the requests that reach the caches. A core that gets shard requests only passes its other searches
    on."""
    is_own = flags & (SHARD | DIRECT) != 0
    is_other = ~is_own & (flags & _EVENT == 0)
    is_shard = 10 * np.count_nonzero(flags & SHARD) > np.count_nonzero(is_other)
    return is_own if is_shard else is_own | is_other
