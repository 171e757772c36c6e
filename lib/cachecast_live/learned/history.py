"""The search history of each key, cached or not, in a hash table with a fixed number of records.

When the table is full, a new key replaces the least visited of the next 16 records.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cachecast_live.compiled import short_kernel, step

Counts = NDArray[np.int64]

_SEARCH_LAGS, _VISIT_LAGS = (1, 2, 3, 4, 8, 16), (1, 2, 4)
_POWERS = (8, 11, 14, 17, 20, 23)
_VISIT_PAUSE = 1_800_000_000
_CANDIDATES = 16
OUTCOMES = ("user_logged_in", "ctr", "ctr_top_one", "hit_count")
"""The live cache is not told these features, so they keep their last values from the log."""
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
        # Both kinds of gap count back from the latest search.
        ("search_gaps", "<f4", max(_SEARCH_LAGS)),
        ("visit_gaps", "<f4", max(_VISIT_LAGS)),
        ("decayed", "<f4", _DECAYS),
        ("outcomes", "<f4", len(OUTCOMES)),
    ]
)


class History(NamedTuple):
    records: NDArray[np.void]
    links: NDArray[np.int32]
    """The next record in each record's chain, followed by the head of each chain. -1 ends a chain."""
    allocated: Counts
    """Its one element counts how often a record has been given to a key."""


def new_history(limit: int, stored: bytes = b"") -> History:
    history = History(np.zeros(limit, RECORD), np.full(2 * limit, -1, np.int32), np.zeros(1, np.int64))
    records = np.frombuffer(stored, RECORD)
    history.records[: len(records)], history.allocated[0] = records, len(records)
    _link_all(history)
    return history


@short_kernel
def observe_log(history: History, keys: Counts, times: Counts, by_day: NDArray[np.bool_]) -> None:
    """Observe every search of a log, from its start."""
    row = np.empty(len(COLUMNS), np.float32)
    for seq in range(len(keys)):
        observe(history, keys[seq], seq, times[seq], by_day[seq], row)


@short_kernel
def observe(history: History, key: int, seq: int, time: int, by_day: bool, row: NDArray[np.float32]) -> int:
    """Write the search's `COLUMNS` at the start of the row, record the search, and return its record."""
    number = _find_or_insert(history, key, seq, time)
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
    _fill_row(record, seq, time, by_day, row)

    _push(record["search_gaps"], 0)
    _add(record["decayed"], _DECAYS if record["visit_length"] == 0 else len(_POWERS), 1)
    record["searches"] += 1
    record["by_day"] += by_day
    record["visit_length"] += 1
    record["last_seq"], record["last_time"] = seq, time
    return number


@step
def _fill_row(record: np.void, seq: int, time: int, by_day: bool, row: NDArray[np.float32]) -> None:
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


@short_kernel
def _find_or_insert(history: History, key: int, seq: int, time: int) -> int:
    """Return the number of the key's record, and create one if there is none."""
    records, links, allocated = history
    number = int(links[_chain(history, key)])
    while number >= 0 and records[number]["key"] != key:
        number = links[number]
    if number >= 0:
        return number
    number = allocated[0] if allocated[0] < len(records) else _evict(history, seq)
    allocated[0] += 1
    record = records[number]
    record["key"], record["first_seq"], record["last_seq"], record["last_time"] = key, seq, seq, time
    record["searches"] = record["by_day"] = record["visits"] = record["visit_length"] = record["misses"] = 0
    record["search_gaps"][:] = record["visit_gaps"][:] = record["outcomes"][:] = np.nan
    record["decayed"][:] = record["mean_ms"] = 0
    _link(history, number)
    return number


@step
def _evict(history: History, seq: int) -> int:
    """Unlink and return a record. Visits decay with a half-life of one search for each record."""
    records, links, allocated = history
    victim, least = 0, np.inf
    for turn in range(allocated[0] * _CANDIDATES, (allocated[0] + 1) * _CANDIDATES):
        record = records[turn % len(records)]
        strength = np.log2(record["decayed"][-1]) + (record["last_seq"] - seq) / len(records)
        if strength < least:
            victim, least = turn % len(records), strength
    before = _chain(history, records[victim]["key"])
    while links[before] != victim:
        before = links[before]
    links[before] = links[victim]
    return victim


@short_kernel
def _link_all(history: History) -> None:
    for number in range(history.allocated[0]):
        _link(history, number)


@step
def _link(history: History, number: int) -> None:
    chain = _chain(history, history.records[number]["key"])
    history.links[number], history.links[chain] = history.links[chain], number


@step
def _chain(history: History, key: int) -> int:
    return len(history.records) + key % len(history.records)
