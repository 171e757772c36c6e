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

from cachecast.engines.solr.collations import Collations, tries_of
from cachecast.engines.solr.config import FILTERS
from cachecast.engines.solr.events import reaches_the_caches, with_flushes, with_logged_commits, with_starts
from cachecast.engines.solr.requests import COLLATES, MANY, MATCHES_ALL, NO_REQUEST, TIMED, UNIQUE
from cachecast.engines.solr.searcher import (
    BOUND,
    EVENT,
    LISTENER,
    REQUEST,
    START,
    STORED,
    UNCACHED,
    USE,
    Core,
)
from cachecast.engines.solr.sets import IN_KEY, NEGATED, SMALL, TERM_SET, TIMED_SET, WHEN
from cachecast.execution.arrow import ragged, to_numpy
from cachecast.sim.keys import dense_ids
from cachecast.sim.trace import starts_of

_MIN_LOOKUPS = 100
_WEIGHED_SHARE = 0.3
"""Against maxRamMB, Solr counts 256 bytes for each part of a filter's query, and in its statistics 1,024."""
_SMALL_SET = 30
_REQUEST_FLAGS = (1 << 15) - 1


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
    usual_match_all: bool = False
    """Whether the filters that most requests have match every document. Solr then takes them for none."""
    alike_pages: float = 0
    """The share of expanded pages that have the same groups as any other with their filters and count."""
    collations: Collations = dataclasses.field(default_factory=Collations)
    change: TrafficChange = TrafficChange()

    def with_change(self, change: TrafficChange) -> "CoreTraffic":
        return replace(self, change=change)

    @cached_property
    def flags(self) -> NDArray[np.int64]:
        return with_starts(to_numpy(self.rows["flags"]), to_numpy(self.rows["seconds"]))

    @cached_property
    def sets(self) -> pd.DataFrame:
        """A row for each filter or other set that a request names."""
        starts, keys = ragged(self.rows["set_keys"])
        columns: dict[str, object] = {
            name: ragged(self.rows[f"set_{name}"])[1] for name in ("inner", "bytes")
        }
        request, flags = (
            np.repeat(np.arange(len(self.rows)), np.diff(starts)),
            ragged(self.rows["set_flags"])[1],
        )
        columns |= {"request": request, "flags": flags, "key": self._timed(keys, flags & TIMED_SET, request)}
        fields = pc.list_flatten(self.rows["set_fields"]).dictionary_encode().to_pandas()
        sets = pd.DataFrame(columns | {"field": fields})
        return sets[sets["field"] != self.change.field]

    @cached_property
    def usual_filters(self) -> pd.DataFrame:
        """The filters that most of the searches with facets have, if some of those searches have no other."""
        sets = self.sets[self.sets["request"].isin(self.sets["request"][self.sets["flags"] & STORED != 0])]
        filters = _looked_up_filters(sets)
        is_usual = filters.groupby("key")["key"].transform("size") >= sets["request"].nunique() / 2
        return filters[is_usual & ~filters["request"].isin(filters["request"][~is_usual])]

    @cached_property
    def core(self) -> Core:
        flags, uses = self.flags, self._uses()
        set_keys, _ = dense_ids(uses["key"])
        counts = np.bincount(uses["request"], minlength=len(flags))
        requests = np.zeros(len(flags), REQUEST)
        for name in ("seconds", "took", "span", "depth"):
            requests[name] = to_numpy(self.rows[name])
        requests["key_bytes"] = np.minimum(to_numpy(self.rows["key_bytes"]) * self.key_scale, MANY)
        requests["flags"] = flags & _REQUEST_FLAGS & ~(UNCACHED if self.change.all_cached else 0)
        requests["flags"][counts == 0] &= ~BOUND  # A change of the traffic has taken its filter away.
        requests["matches"] = np.minimum(to_numpy(self.rows["matches"]), MANY)
        keys = (
            self._timed(to_numpy(self.rows["key"]), flags & TIMED, np.arange(len(flags))) + self._filter_keys
        )
        unique = np.flatnonzero(flags & UNIQUE)
        keys[unique] = unique
        requests["key"], key_count = dense_ids(keys)
        requests["first_use"], requests["uses"] = starts_of(counts)[:-1], counts
        requests["hidden"], hidden, keeps_last = self._hidden_searches()
        listed = np.zeros(len(uses), USE)
        listed["key"], listed["inner"], listed["when"] = set_keys, uses["inner"], uses["flags"] & WHEN
        return Core(
            self._with_commits(requests),
            listed,
            self._set_bytes(uses, set_keys),
            key_count + hidden,
            keeps_last,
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
        uses = self._uses()
        flat = uses["bytes"].where(uses["flags"] & TERM_SET == 0, 0)
        queries = min(1, flat.groupby(uses["key"]).max().mean() / sets.mean())
        return float(1 / (1 - (1 - _WEIGHED_SHARE) * queries))

    @property
    def has_unrounded_now(self) -> bool:
        return bool((self.flags & TIMED).any() or (self.sets["flags"] & TIMED_SET).any())

    def fields_that_never_repeat(self) -> set[str]:
        filters = self.sets[self.sets["flags"] & (IN_KEY | TIMED_SET) == IN_KEY]
        keys = filters.groupby("field", observed=True)["key"].agg(["count", "nunique"])
        return set(keys.index[(keys["count"] >= _MIN_LOOKUPS) & (keys["nunique"] >= 0.5 * keys["count"])])

    def _timed(
        self, keys: NDArray[np.int64], is_timed: NDArray[np.int64], request: NDArray[np.int64]
    ) -> NDArray[np.uint64]:
        now = to_numpy(self.rows["now"])[request] // self.change.now_ms
        return pd.util.hash_array(keys + now * (is_timed != 0))

    @cached_property
    def _filter_keys(self) -> NDArray[np.uint64]:
        """A hash of each request's filters. Their order does not matter, so their own hashes are added."""
        keys, filters = np.zeros(len(self.rows), np.uint64), self.sets[self.sets["flags"] & IN_KEY != 0]
        parts = filters["key"].to_numpy() + (filters["flags"] & NEGATED).to_numpy(np.uint64)
        np.add.at(keys, filters["request"].to_numpy(), pd.util.hash_array(parts))
        return keys

    def _uses(self) -> pd.DataFrame:
        """Return the sets that are used. Solr stores that of the main query only if no filter narrows it."""
        sets, filters = self.sets, _looked_up_filters(self.sets)
        narrowing = filters.drop(self.usual_filters.index) if self.usual_match_all else filters
        is_narrowed = (sets["flags"] & STORED != 0) & sets["request"].isin(narrowing["request"])
        if self.alike_pages:
            counts = pd.util.hash_array(to_numpy(self.rows["matches"]) << 20 ^ to_numpy(self.rows["depth"]))
            is_alike = (sets["flags"] & SMALL != 0) & (sets["key"] % 1000 < 1000 * self.alike_pages)
            sets = sets.assign(
                key=np.where(is_alike, (counts + self._filter_keys)[sets["request"]], sets["key"])
            )
        return sets[(sets["flags"] & WHEN != 0) & ~is_narrowed]

    def _hidden_searches(self) -> tuple[NDArray[np.int32], NDArray[np.int64], NDArray[np.bool_]]:
        """Return each request's group of hidden searches, the groups' first keys, and `Core.keeps_last`."""
        queries, counts = to_numpy(self.rows["hidden_key"]), to_numpy(self.rows["hidden"]).astype(np.int64)
        collates = (self.flags & COLLATES != 0) & reaches_the_caches(self.flags)
        matches, took = (to_numpy(self.rows[name])[collates] for name in ("matches", "took"))
        counts[collates] = tries_of(self.collations, queries[collates], counts[collates], matches, took)
        keys = queries.astype(np.uint64) + self._filter_keys * collates
        groups, group_count = dense_ids(keys * (counts > 0))
        sizes, may_stop = np.zeros(group_count, np.int64), np.zeros(group_count, np.bool_)
        sizes[groups], may_stop[groups] = counts, collates
        share = self.collations.unstored / max(1, int(np.count_nonzero(counts[collates])))
        stops = may_stop & (np.random.default_rng(self.collations.draw).random(group_count) < share)
        return groups, starts_of(sizes), ~stops

    def _set_bytes(self, sets: pd.DataFrame, keys: NDArray[np.int32]) -> NDArray[np.int64]:
        """Estimate the bytes of each set. A set is a list of ids, or past 1/64 of the index a bit for each
        document. The log does not give its size, so that is judged by how far the filters on its field thin
        the matches out."""
        flags, matches = self.flags, np.minimum(to_numpy(self.rows["matches"]), self.documents)
        is_filter = sets["flags"] & IN_KEY != 0
        if self.usual_match_all:
            is_filter &= ~sets["key"].isin(self.usual_filters["key"])
        is_plain = (flags & (EVENT | NO_REQUEST) == 0) & ~np.isin(
            np.arange(len(flags)), sets["request"][is_filter]
        )
        usual = matches[is_plain & (flags & MATCHES_ALL == 0)]
        unfiltered = np.where(flags & MATCHES_ALL, self.documents, usual.mean() if usual.any() else 0)
        is_telling = is_filter & (sets["flags"] & NEGATED == 0)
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
        sizes = sizes.where(sets["flags"] & SMALL == 0, _SMALL_SET)
        sizes = sets["bytes"] + np.where(sizes > self.documents // 64 + 5, self.documents / 8, 4 * sizes)
        largest = sets["bytes"] * max(1, min(2, self.set_scale)) + self.documents / 8
        sizes = (sizes * self.set_scale).clip(upper=largest if self.knows_documents else None)
        return sizes.groupby(keys).max().to_numpy(np.int64)

    def _with_commits(self, requests: NDArray[np.void]) -> NDArray[np.void]:
        is_request = reaches_the_caches(self.flags)
        if self.change.no_commits:
            is_start = (self.flags & START != 0) & (self.periods is None)
            return requests[is_start | (is_request & (self.flags & LISTENER == 0))]
        if self.periods is None:
            return with_logged_commits(requests, self.flags)
        return with_flushes(requests[is_request], self.periods[is_request])


def _looked_up_filters(sets: pd.DataFrame) -> pd.DataFrame:
    return sets[(sets["flags"] & IN_KEY != 0) & (sets["flags"] & WHEN != 0)]


def has_searches(rows: pa.Table) -> bool:
    return bool(reaches_the_caches(to_numpy(rows["flags"])).any())


def documents_in(rows: pa.Table) -> tuple[int, bool]:
    """Return the largest result that a core found itself, and whether that was a count of all its
    documents."""
    flags, matches = to_numpy(rows["flags"]), to_numpy(rows["matches"])
    is_counted = (reaches_the_caches(flags) | (flags & NO_REQUEST != 0)) & (matches < MANY)
    starts, set_flags = ragged(rows["set_flags"])
    filters = np.diff(np.append(0, np.cumsum(set_flags & IN_KEY != 0))[starts])
    is_all = is_counted & (flags & MATCHES_ALL != 0) & (filters == 0)
    largest = int(matches[is_counted].max(initial=0))
    return largest, bool(largest and (matches[is_all] == largest).any())
