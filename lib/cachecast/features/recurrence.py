"""How a query has recurred so far: gaps to its earlier searches, and counters that fade.

Every value at a search comes from that search's arrival and from earlier ones only. Gaps and
half-lives are in searches of the whole log unless their name says seconds. A visit is a run of
searches for one query with no pause over half an hour: one person paging or retrying is one visit,
which says less about next week than the same number of searches spread over days.
"""

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import kernel, step

_VISIT_PAUSE_SECONDS = 1800.0
_SEARCH_LAGS = (1, 2, 3, 4, 8, 16)
_VISIT_LAGS = (1, 2, 4)
_HALF_LIFE_POWERS = (8, 11, 14, 17, 20, 23)
_HALF_LIVES = tuple(2.0**power for power in _HALF_LIFE_POWERS)

RECURRENCE_COLUMNS = (
    *(f"gap_{lag}" for lag in _SEARCH_LAGS),
    *(f"visit_gap_{lag}" for lag in _VISIT_LAGS),
    *(f"decayed_count_{power}" for power in _HALF_LIFE_POWERS),
    *(f"decayed_visits_{power}" for power in _HALF_LIFE_POWERS),
    "gap_seconds",
    "gap_first",
    "visit_length",
    "search_rate",
    "visit_rate",
)
"""`decayed_count_14` counts earlier searches with a half-life of 2**14 searches."""

_FIRST_VISIT_GAP = len(_SEARCH_LAGS)
_FIRST_COUNTER = _FIRST_VISIT_GAP + len(_VISIT_LAGS)
_FIRST_SCALAR = _FIRST_COUNTER + 2 * len(_HALF_LIVES)
_WIDTH = len(RECURRENCE_COLUMNS)

RECURRENCE_STATE = np.dtype(
    [
        ("key", np.int64),
        ("searches", np.int64),
        ("visits", np.int64),
        ("visit_length", np.int64),
        ("first_seq", np.int64),
        ("last_seq", np.int64),
        ("last_seconds", np.float64),
        ("recent_searches", np.int64, (max(_SEARCH_LAGS),)),
        ("recent_visit_ends", np.int64, (max(_VISIT_LAGS),)),
        ("decayed_searches", np.float64, (len(_HALF_LIVES),)),
        ("decayed_visits", np.float64, (len(_HALF_LIVES),)),
    ]
)


@kernel
def sweep_recurrence(
    states: np.ndarray, keys: NDArray[np.int64], seq: NDArray[np.int64], seconds: NDArray[np.float64]
) -> NDArray[np.float32]:
    """Return a row of `RECURRENCE_COLUMNS` for each search, with NaN where there is no gap.

    The searches are sorted by key and `seq`. `states` is one `RECURRENCE_STATE` that starts as zeros, so that
    a query's searches may span any number of calls.
    """
    state = states[0]
    rows = np.full((len(keys), _WIDTH), np.nan, np.float32)
    for i in range(len(keys)):
        if state["searches"] == 0 or keys[i] != state["key"]:
            _reset(state, keys[i], seq[i])
        else:
            _decay(state, seq[i], seconds[i])
        _write_features(state, seq[i], seconds[i], rows[i])
        _record(state, seq[i], seconds[i])
    return rows


@step
def _reset(state: np.void, key: int, seq: int) -> None:
    state["key"], state["first_seq"] = key, seq
    state["searches"] = state["visits"] = state["visit_length"] = 0
    state["decayed_searches"][:] = 0.0
    state["decayed_visits"][:] = 0.0


@step
def _decay(state: np.void, seq: int, seconds: float) -> None:
    for index in range(len(_HALF_LIVES)):
        kept = np.exp2((state["last_seq"] - seq) / _HALF_LIVES[index])
        state["decayed_searches"][index] *= kept
        state["decayed_visits"][index] *= kept
    if seconds - state["last_seconds"] > _VISIT_PAUSE_SECONDS:
        ends = state["recent_visit_ends"]
        ends[state["visits"] % len(ends)] = state["last_seq"]
        state["visits"] += 1
        state["visit_length"] = 0


@step
def _write_features(state: np.void, seq: int, seconds: float, row: NDArray[np.float32]) -> None:
    """`state["visits"]` counts finished visits; the decayed visits include one that is under way."""
    searches, ends = state["recent_searches"], state["recent_visit_ends"]
    for index, lag in enumerate(_SEARCH_LAGS):
        if lag <= state["searches"]:
            row[index] = seq - searches[(state["searches"] - lag) % len(searches)]
    for index, lag in enumerate(_VISIT_LAGS):
        if lag <= state["visits"]:
            row[_FIRST_VISIT_GAP + index] = seq - ends[(state["visits"] - lag) % len(ends)]
    for index in range(len(_HALF_LIVES)):
        row[_FIRST_COUNTER + index] = state["decayed_searches"][index]
        row[_FIRST_COUNTER + len(_HALF_LIVES) + index] = state["decayed_visits"][index]
    if state["searches"] > 0:
        row[_FIRST_SCALAR] = seconds - state["last_seconds"]
        row[_FIRST_SCALAR + 1] = seq - state["first_seq"]
    row[_FIRST_SCALAR + 2] = state["visit_length"]
    row[_FIRST_SCALAR + 3] = state["searches"] / (seq + 1)
    row[_FIRST_SCALAR + 4] = state["visits"] / (seq + 1)


@step
def _record(state: np.void, seq: int, seconds: float) -> None:
    searches = state["recent_searches"]
    searches[state["searches"] % len(searches)] = seq
    for index in range(len(_HALF_LIVES)):
        state["decayed_searches"][index] += 1.0
        if state["visit_length"] == 0:
            state["decayed_visits"][index] += 1.0
    state["searches"] += 1
    state["visit_length"] += 1
    state["last_seq"] = seq
    state["last_seconds"] = seconds
