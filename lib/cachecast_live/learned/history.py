"""What is remembered of each key, cached or not, in a fixed number of records.

When all are in use, a new key takes that of the least visited among the next few.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import brief, step

Counts = NDArray[np.int64]

_SEARCH_LAGS, _VISIT_LAGS = (1, 2, 3, 4, 8, 16), (1, 2, 4)
_POWERS = (8, 11, 14, 17, 20, 23)
_VISIT_PAUSE = 1_800_000_000
_CANDIDATES = 16
OUTCOMES = ("user_logged_in", "ctr", "ctr_top_one", "hit_count")
"""A cache is not told these, so they stay as the log left them."""
COLUMNS = (
    *(f"gap_{lag}" for lag in _SEARCH_LAGS),
    *(f"visit_gap_{lag}" for lag in _VISIT_LAGS),
    *(f"decayed_{what}_{power}" for what in ("count", "visits") for power in _POWERS),
    *("gap_seconds", "gap_first", "visit_length", "search_rate", "visit_rate"),
    *("query_freq", "daytime_count", "time_compatibility"),
    *OUTCOMES,
)
_GAPS, _DECAYS = len(_SEARCH_LAGS) + len(_VISIT_LAGS), 2 * len(_POWERS)

RECORD = np.dtype(
    [
        *((name, "<i8") for name in ("key", "first_seq", "last_seq", "last_time")),
        *((name, "<u4") for name in ("searches", "by_day", "visits", "visit_length", "misses")),
        ("mean_ms", "<f4"),
        # Both count back from the latest search.
        ("search_gaps", "<f4", max(_SEARCH_LAGS)),
        ("visit_gaps", "<f4", max(_VISIT_LAGS)),
        ("decayed", "<f4", _DECAYS),
        ("outcomes", "<f4", len(OUTCOMES)),
    ]
)


class History(NamedTuple):
    records: NDArray[np.void]
    links: NDArray[np.int32]
    """The next record of each record's chain, and then the first of each chain. The last has -1."""
    taken: Counts
    """One cell: how often a record has been given to a key."""


def new_history(limit: int, stored: bytes = b"") -> History:
    history = History(np.zeros(limit, RECORD), np.full(2 * limit, -1, np.int32), np.zeros(1, np.int64))
    records = np.frombuffer(stored, RECORD)
    history.records[: len(records)], history.taken[0] = records, len(records)
    _link_all(history)
    return history


@brief
def follow(history: History, keys: Counts, times: Counts, by_day: NDArray[np.bool_]) -> None:
    """Take in a log from its start."""
    row = np.empty(len(COLUMNS), np.float32)
    for seq in range(len(keys)):
        observe(history, keys[seq], seq, times[seq], by_day[seq], row)


@brief
def observe(history: History, key: int, seq: int, time: int, by_day: bool, row: NDArray[np.float32]) -> int:
    """Write the search's `COLUMNS` at the start of the row, remember it, and give its record's number."""
    number = _find(history, key, seq, time)
    record = history.records[number]
    elapsed = seq - record["last_seq"]
    for index, power in enumerate(_POWERS):
        kept = np.exp2(-elapsed / 2.0**power)
        record["decayed"][index] *= kept
        record["decayed"][len(_POWERS) + index] *= kept
    if time - record["last_time"] > _VISIT_PAUSE:
        _push(record["visit_gaps"], 0)
        record["visits"] += 1
        record["visit_length"] = 0
    _add(record["search_gaps"], len(record["search_gaps"]), elapsed)
    _add(record["visit_gaps"], len(record["visit_gaps"]), elapsed)
    _describe(record, seq, time, by_day, row)

    _push(record["search_gaps"], 0)
    _add(record["decayed"], _DECAYS if record["visit_length"] == 0 else len(_POWERS), 1)
    record["searches"] += 1
    record["by_day"] += by_day
    record["visit_length"] += 1
    record["last_seq"], record["last_time"] = seq, time
    return number


@step
def _describe(record: np.void, seq: int, time: int, by_day: bool, row: NDArray[np.float32]) -> None:
    for index, lag in enumerate(_SEARCH_LAGS):
        row[index] = record["search_gaps"][lag - 1]
    for index, lag in enumerate(_VISIT_LAGS):
        row[len(_SEARCH_LAGS) + index] = record["visit_gaps"][lag - 1]
    row[_GAPS : _GAPS + _DECAYS] = record["decayed"]
    searches, days = float(record["searches"]), float(record["by_day"])
    if_seen = 1.0 if searches else np.nan
    values = (
        if_seen * (time - record["last_time"]) / 1e6,
        if_seen * (seq - record["first_seq"]),
        float(record["visit_length"]),
        searches / (seq + 1),
        record["visits"] / (seq + 1),
        searches,
        if_seen * days / max(1.0, searches),
        1.0 if 5 * (searches - days if by_day else days) <= 4 * searches else 0.0,
    )
    for index, value in enumerate(values):
        row[_GAPS + _DECAYS + index] = value
    row[len(COLUMNS) - len(OUTCOMES) : len(COLUMNS)] = record["outcomes"]


@step
def _add(values: NDArray[np.float32], count: int, amount: int) -> None:
    for index in range(count):
        values[index] += amount


@step
def _push(values: NDArray[np.float32], first: float) -> None:
    for index in range(len(values) - 1, 0, -1):
        values[index] = values[index - 1]
    values[0] = first


@brief
def _find(history: History, key: int, seq: int, time: int) -> int:
    """A key that has no record is given one."""
    records, links, taken = history
    number = int(links[_chain(history, key)])
    while number >= 0 and records[number]["key"] != key:
        number = links[number]
    if number >= 0:
        return number
    number = taken[0] if taken[0] < len(records) else _forget(history, seq)
    taken[0] += 1
    record = records[number]
    record["key"], record["first_seq"], record["last_seq"], record["last_time"] = key, seq, seq, time
    record["searches"] = record["by_day"] = record["visits"] = record["visit_length"] = record["misses"] = 0
    record["search_gaps"][:] = record["visit_gaps"][:] = record["outcomes"][:] = np.nan
    record["decayed"][:] = record["mean_ms"] = 0
    _link(history, number)
    return number


@step
def _forget(history: History, seq: int) -> int:
    """Visits fade here with a half-life of as many searches as there are records."""
    records, links, taken = history
    weakest, least = 0, np.inf
    for turn in range(taken[0] * _CANDIDATES, (taken[0] + 1) * _CANDIDATES):
        record = records[turn % len(records)]
        strength = np.log2(record["decayed"][-1]) + (record["last_seq"] - seq) / len(records)
        if strength < least:
            weakest, least = turn % len(records), strength
    before = _chain(history, records[weakest]["key"])
    while links[before] != weakest:
        before = links[before]
    links[before] = links[weakest]
    return weakest


@brief
def _link_all(history: History) -> None:
    for number in range(history.taken[0]):
        _link(history, number)


@step
def _link(history: History, number: int) -> None:
    chain = _chain(history, history.records[number]["key"])
    history.links[number], history.links[chain] = history.links[chain], number


@step
def _chain(history: History, key: int) -> int:
    return len(history.records) + key % len(history.records)
