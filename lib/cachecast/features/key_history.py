"""Features from the earlier searches for the same cache key, and the labels from its next search.

A kernel sweeps the searches sorted by key and `seq`, a batch at a time, so no key is ever held whole.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike
from pyspark.sql import DataFrame

from cachecast.execution.arrow import to_numpy, with_columns
from cachecast.execution.spark import map_partitions
from cachecast.features.counters import MICROSECONDS, EarlierUses, Flags, Floats, Integers, sum_earlier
from cachecast.features.recurrence import RECURRENCE_COLUMNS, RECURRENCE_STATE, sweep_recurrence
from cachecast.features.search import SEARCH_FEATURES
from cachecast.features.tables import FEATURES, WINDOW_SECONDS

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
    """Add the key's features to the result of `search_features`. The labels reach to the end of the log."""
    by_key = searches.repartition("key").sortWithinPartitions("key", "seq")
    return map_partitions(by_key, _sweep_keys, f"{SEARCH_FEATURES}, {_ADDED}")


def _sweep_keys(batches: Iterator[pa.Table]) -> Iterator[pa.Table]:
    earlier, recurrence_state = EarlierUses(WINDOW_SECONDS), np.zeros(1, RECURRENCE_STATE)
    arrival_state, click_state = np.zeros((2, 4)), np.zeros((2, 4))
    for searches, following in pairwise(chain(batches, [None])):
        assert searches is not None
        keys, seq, micros = (to_numpy(searches[name].cast(pa.int64())) for name in ("key", "seq", "ts"))
        is_new_key, gaps, counts = earlier.count(keys, micros)
        recurrence = sweep_recurrence(recurrence_state, keys, seq, micros / MICROSECONDS)
        found = {
            "time_gap": np.where(is_new_key, np.nan, gaps / MICROSECONDS),
            "query_freq": counts.pop("ever"),
            **{f"query_freq_{window}": count for window, count in counts.items()},
            **dict(zip(RECURRENCE_COLUMNS, recurrence.T, strict=True)),
            **_arrival_features(arrival_state, searches, is_new_key),
            **_click_features(click_state, searches, is_new_key, gaps),
            **_labels(searches, following or searches[-1:]),
        }
        # `from_pandas` turns NaN into null.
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


def _arrival_features(state: Floats, searches: pa.Table, is_new_key: Flags) -> dict[str, np.ndarray]:
    """The paper's table words the logins as a flag and daytime as a count. Its text has shares, as here."""
    hours = searches["query_time"].to_numpy()
    is_daytime = (_DAYTIME_HOURS[0] <= hours) & (hours <= _DAYTIME_HOURS[1])
    values = _with_counts(is_daytime, searches["logged_in"])
    earlier = sum_earlier(state, values, is_new_key, ~is_new_key)
    by_day, count, _, _ = earlier.T
    # Whether the user is logged in is known on arrival, so this search counts too.
    _, _, logged_in, known_logins = (earlier + values).T
    at_other_times = np.where(is_daytime, count - by_day, by_day)
    return {
        "daytime_count": _mean(by_day, count),
        "time_compatibility": at_other_times * 100 <= count * _HABIT_PERCENT,
        "user_logged_in": _mean(logged_in, known_logins),
    }


def _click_features(
    state: Floats, searches: pa.Table, is_new_key: Flags, gaps: Integers
) -> dict[str, Floats]:
    """Logs do not say when a click came, so clicks count once the clock has moved past their search."""
    values = _with_counts(searches["clicks"], searches["clicked_top"])
    clicks, known_clicks, top, known_top = sum_earlier(state, values, is_new_key, gaps > 0).T
    return {"ctr": _mean(clicks, known_clicks), "ctr_top_one": _mean(top, known_top)}


def _with_counts(*columns: ArrayLike) -> Floats:
    """Return two columns for each: its values with 0 for null, and 1 where it had a value."""
    arrays = (np.asarray(column).astype(np.float64) for column in columns)
    return np.column_stack([part for array in arrays for part in (np.nan_to_num(array), ~np.isnan(array))])


def _mean(sums: Floats, counts: Floats) -> Floats:
    return sums / np.where(counts > 0, counts, np.nan)
