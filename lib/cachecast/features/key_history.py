"""What the earlier searches for the same cache key say about a search, and when the next one comes.

A task sweeps searches sorted by key and `seq`, a piece at a time, so no key is ever held whole.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from cachecast.features.blocks import Batches, Partitioning, Records, records_of
from cachecast.features.counters import MICROSECONDS, EarlierSums, Integers, WindowCounter
from cachecast.features.recurrence import RECURRENCE_COLUMNS, Recurrence
from cachecast.features.search import local_hour
from cachecast.features.tables import WINDOW_SECONDS

Floats = NDArray[np.float64]

_DAYTIME_HOURS = (7, 18)
_HABIT_PERCENT = 80
_PIECE_CHUNKS = 4
_BEYOND_WINDOWS = max(WINDOW_SECONDS.values()) * MICROSECONDS + 1

_INPUT = np.dtype(
    [
        *((name, np.int64) for name in ("key", "seq", "micros")),
        *((name, np.float64) for name in ("is_daytime", "logged_in", "clicks", "clicked_top")),
    ]
)
KEY_HISTORY = np.dtype(
    [
        *((name, np.int64) for name in ("seq", "query_freq")),
        *((f"query_freq_{window}", np.int64) for window in WINDOW_SECONDS),
        *((name, np.float64) for name in ("time_gap", "iat_next", "iat_next_seconds")),
        *((name, np.float32) for name in ("user_logged_in", "ctr", "ctr_top_one", "daytime_count")),
        ("time_compatibility", np.int32),
        ("recurrence", np.float32, len(RECURRENCE_COLUMNS)),
    ]
)


def select_inputs(events: DataFrame, timezone: str) -> DataFrame:
    ranks = F.col("clicked_ranks")
    ranks_are_known = (F.size(ranks) > 0) | (F.coalesce("clicks", F.lit(0)) == 0)
    return events.select(
        "key",
        "seq",
        F.unix_micros("ts").alias("micros"),
        local_hour(timezone).between(*_DAYTIME_HOURS).cast("byte").alias("is_daytime"),
        F.col("logged_in").cast("byte").alias("logged_in"),
        "clicks",
        F.when(ranks_are_known, F.array_position(ranks, 1) > 0).cast("byte").alias("clicked_top"),
    )


def follow_keys(batches: Batches, partitioning: Partitioning) -> Iterator[Records]:
    sweep = _Sweep()
    pieces = _pieces(batches, _PIECE_CHUNKS * partitioning.chunk_searches)
    for piece, following in pairwise(chain(pieces, [np.empty(0, _INPUT)])):
        yield records_of(KEY_HISTORY, seq=piece["seq"], **sweep.describe(piece), **_labels(piece, following))


def _pieces(batches: Batches, least_rows: int) -> Iterator[Records]:
    """A piece scatters over all the log's chunks, so it must be large to fill its blocks."""
    held: list[Records] = []
    rows = 0
    for batch in batches:
        held.append(records_of(_INPUT, **{name: batch[name] for name in batch.column_names}))
        rows += len(batch)
        if rows >= least_rows:
            yield np.concatenate(held)
            held, rows = [], 0
    if rows:
        yield np.concatenate(held)


def _labels(piece: Records, following: Records) -> dict[str, Floats]:
    """The distance to the next search for the key, however far; `labels.censor` cuts it."""
    after = np.concatenate([piece[1:], following[:1] if len(following) else piece[-1:]])
    returns = (after["key"] == piece["key"]) & (after["seq"] > piece["seq"])
    return {
        "iat_next": np.where(returns, after["seq"] - piece["seq"], np.nan),
        "iat_next_seconds": np.where(returns, (after["micros"] - piece["micros"]) / MICROSECONDS, np.nan),
    }


class _Sweep:
    def __init__(self) -> None:
        self._last: np.void | None = None
        self._clock = 0
        self._windows = {window: WindowCounter(1, seconds) for window, seconds in WINDOW_SECONDS.items()}
        self._arrivals = EarlierSums(4)
        self._outcomes = EarlierSums(4)
        self._recurrence = Recurrence()

    def describe(self, piece: Records) -> dict[str, np.ndarray]:
        keys, seq, micros = (piece[name].copy() for name in ("key", "seq", "micros"))
        previous = piece[0] if self._last is None else self._last
        is_new_key = np.diff(keys, prepend=previous["key"]) != 0
        is_new_key[0] |= self._last is None
        gaps = np.diff(micros, prepend=previous["micros"])
        self._last = piece[-1].copy()
        return {
            "time_gap": np.where(is_new_key, np.nan, gaps / MICROSECONDS),
            "recurrence": self._recurrence.sweep(keys, seq, micros / MICROSECONDS),
            **self._count_windows(gaps, is_new_key),
            **self._describe_arrivals(piece, is_new_key),
            **self._describe_clicks(piece, is_new_key, gaps),
        }

    def _count_windows(self, gaps: Integers, is_new_key: NDArray[np.bool_]) -> dict[str, Integers]:
        """Lay the keys end to end on one clock, more than a window apart, and count them as one item."""
        clock = self._clock + np.cumsum(
            np.where(is_new_key, _BEYOND_WINDOWS, np.minimum(gaps, _BEYOND_WINDOWS))
        )
        self._clock = clock[-1]
        item = np.zeros(len(clock), np.int64)
        return {
            f"query_freq_{window}": counter.count(item, clock) for window, counter in self._windows.items()
        }

    def _describe_arrivals(self, piece: Records, is_new_key: NDArray[np.bool_]) -> dict[str, np.ndarray]:
        values = _with_counts(piece["is_daytime"], piece["logged_in"])
        earlier = self._arrivals.add(values, is_new_key, ~is_new_key)
        by_day, searches, _, _ = earlier.T
        # Whether the user is logged in is known on arrival, so this search counts too.
        _, _, logged_in, known_logins = (earlier + values).T
        at_other_times = np.where(piece["is_daytime"] == 1, searches - by_day, by_day)
        return {
            "query_freq": searches,
            "daytime_count": _mean(by_day, searches),
            "time_compatibility": at_other_times * 100 <= searches * _HABIT_PERCENT,
            "user_logged_in": _mean(logged_in, known_logins),
        }

    def _describe_clicks(
        self, piece: Records, is_new_key: NDArray[np.bool_], gaps: Integers
    ) -> dict[str, Floats]:
        """A search of the same instant cannot have been clicked yet."""
        values = _with_counts(piece["clicks"], piece["clicked_top"])
        clicks, known_clicks, top, known_top = self._outcomes.add(values, is_new_key, gaps > 0).T
        return {"ctr": _mean(clicks, known_clicks), "ctr_top_one": _mean(top, known_top)}


def _with_counts(*columns: Floats) -> Floats:
    """Follow each column, in which NaN becomes 0, with one that is 1 where it had a value."""
    return np.column_stack(
        [part for column in columns for part in (np.nan_to_num(column), ~np.isnan(column))]
    )


def _mean(sums: Floats, counts: Floats) -> Floats:
    return sums / np.where(counts > 0, counts, np.nan)
