"""What the earlier searches for the same cache key say about a search, and when the next one comes.

A kernel sweeps searches sorted by key and `seq`, a batch at a time, so no key is ever held whole.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike, NDArray
from pyspark.sql import DataFrame

from cachecast.execution.arrow import to_numpy, with_columns
from cachecast.execution.spark import map_partitions
from cachecast.features.counters import MICROSECONDS, EarlierSums, EarlierUses, Integers
from cachecast.features.recurrence import RECURRENCE_COLUMNS, Recurrence
from cachecast.features.search import SEARCH_FEATURES
from cachecast.features.tables import FEATURES, WINDOW_SECONDS

Floats = NDArray[np.float64]

_DAYTIME_HOURS = (7, 18)
_HABIT_PERCENT = 80
_ADDED = FEATURES.only(
    [
        *("query_freq", *(f"query_freq_{window}" for window in WINDOW_SECONDS), "time_gap"),
        *("user_logged_in", "ctr", "ctr_top_one", "daytime_count", "time_compatibility"),
        *(*RECURRENCE_COLUMNS, "iat_next", "iat_next_seconds"),
    ]
).columns


def with_key_history(searches: DataFrame) -> DataFrame:
    """Add to the result of `describe_searches`. The labels reach to the end of the log."""
    by_key = searches.repartition("key").sortWithinPartitions("key", "seq")
    return map_partitions(by_key, _follow_keys, f"{SEARCH_FEATURES}, {_ADDED}")


def _follow_keys(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
    sweep = _Sweep()
    for searches, following in pairwise(chain(batches, [None])):
        assert searches is not None
        found = sweep.describe(searches) | _labels(searches, following or searches[-1:])
        # NaN becomes null.
        yield with_columns(searches, **{name: pa.array(found[name], from_pandas=True) for name in found})


def _labels(searches: pa.Table, following: pa.Table) -> dict[str, Floats]:
    """Measure the distance to the next search for the key, however far. `labels.censor` cuts it."""
    rows = pa.concat_tables([searches, following[:1]])
    keys, seq, micros = (rows[name].cast(pa.int64()).to_numpy() for name in ("key", "seq", "ts"))
    returns = (keys[1:] == keys[:-1]) & (np.diff(seq) > 0)
    return {
        "iat_next": np.where(returns, np.diff(seq), np.nan),
        "iat_next_seconds": np.where(returns, np.diff(micros) / MICROSECONDS, np.nan),
    }


class _Sweep:
    def __init__(self) -> None:
        self._earlier = EarlierUses(WINDOW_SECONDS)
        self._arrivals = EarlierSums(4)
        self._outcomes = EarlierSums(4)
        self._recurrence = Recurrence()

    def describe(self, searches: pa.Table) -> dict[str, np.ndarray]:
        keys, seq, micros = (to_numpy(searches[name].cast(pa.int64())) for name in ("key", "seq", "ts"))
        is_new_key, gaps, counts = self._earlier.count(keys, micros)
        recurrence = self._recurrence.sweep(keys, seq, micros / MICROSECONDS)
        return {
            "time_gap": np.where(is_new_key, np.nan, gaps / MICROSECONDS),
            "query_freq": counts.pop("ever"),
            **{f"query_freq_{window}": count for window, count in counts.items()},
            **dict(zip(RECURRENCE_COLUMNS, recurrence.T, strict=True)),
            **self._describe_arrivals(searches, is_new_key),
            **self._describe_clicks(searches, is_new_key, gaps),
        }

    def _describe_arrivals(self, searches: pa.Table, is_new_key: NDArray[np.bool_]) -> dict[str, np.ndarray]:
        hours = searches["query_time"].to_numpy()
        is_daytime = (_DAYTIME_HOURS[0] <= hours) & (hours <= _DAYTIME_HOURS[1])
        values = _with_counts(is_daytime, searches["logged_in"])
        earlier = self._arrivals.add(values, is_new_key, ~is_new_key)
        by_day, count, _, _ = earlier.T
        # Whether the user is logged in is known on arrival, so this search counts too.
        _, _, logged_in, known_logins = (earlier + values).T
        at_other_times = np.where(is_daytime, count - by_day, by_day)
        return {
            "daytime_count": _mean(by_day, count),
            "time_compatibility": at_other_times * 100 <= count * _HABIT_PERCENT,
            "user_logged_in": _mean(logged_in, known_logins),
        }

    def _describe_clicks(
        self, searches: pa.Table, is_new_key: NDArray[np.bool_], gaps: Integers
    ) -> dict[str, Floats]:
        """A search of the same instant cannot have been clicked yet."""
        values = _with_counts(searches["clicks"], searches["clicked_top"])
        clicks, known_clicks, top, known_top = self._outcomes.add(values, is_new_key, gaps > 0).T
        return {"ctr": _mean(clicks, known_clicks), "ctr_top_one": _mean(top, known_top)}


def _with_counts(*columns: ArrayLike) -> Floats:
    """Follow each column, in which a null becomes 0, with one that is 1 where it had a value."""
    arrays = (np.asarray(column).astype(np.float64) for column in columns)
    return np.column_stack([part for array in arrays for part in (np.nan_to_num(array), ~np.isnan(array))])


def _mean(sums: Floats, counts: Floats) -> Floats:
    return sums / np.where(counts > 0, counts, np.nan)
