"""The last line of defence: whether what was read looks like searches at all."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from cachecast.ingest.checks import Finding
from cachecast.ingest.rules.rule import Numbers, group_numbers, microseconds

DOUBTS = ("one_key", "no_repeats", "quick_repeats")
_STRETCHES, _STRETCH = 50, 4000
_ENOUGH = 50
_MOST, _ALMOST_NONE, _BEYOND_CHANCE = 0.5, 0.02, 0.25
_QUICK_SECONDS = 15
_DAY = 86_400_000_000


def sampled_stretches(searches: int) -> list[range]:
    """All of a small log. Of a large one, stretches that are spread evenly over it."""
    if (step := searches // _STRETCHES) <= _STRETCH:
        return [range(searches)]
    return [range(start, min(start + _STRETCH, searches)) for start in range(0, searches, step)]


def doubts_about(sample: pa.Table, searches: int) -> Iterator[Finding]:
    """`sample` has `ts`, `user`, `query` and `key`, in order of time."""
    if len(sample) < _ENOUGH:
        return
    keys = group_numbers([sample["key"]])
    top, repeated = np.bincount(keys).max() / len(keys), _repeated(keys)
    if top > _MOST:
        message = (
            f"{top:.0%} of the searches are one and the same, so the log may have been misread. If the query "
            "is in another column or parameter, set logs.columns.query; if this is a health check, set "
            "logs.drop.queries."
        )
        yield Finding("one_key", round(top * searches), message)
    elif repeated < _ALMOST_NONE:
        cause = (
            "The queries alone do, so a key field may hold an id or a time: set logs.columns.key_fields."
            if _repeated(group_numbers([sample["query"]])) >= 5 * _ALMOST_NONE
            else "The query column may hold an id or a whole URL, or the log may list each query once: "
            "check logs.columns.query."
        )
        message = f"Almost no search repeats ({repeated:.1%}), so the log may have been misread. {cause}"
        yield Finding("no_repeats", round((1 - repeated) * searches), message)
    elif (quick := _quick_beyond_chance(sample, keys)) >= _BEYOND_CHANCE:
        whose = "the same user's" if sample["user"].null_count < len(sample) else "an earlier one"
        message = (
            f"{quick:.0%} of the searches repeat {whose} within seconds, so the log may have been misread, "
            "and hit rates too high. If it has rows for clicks or other events, set logs.columns.search_id "
            "or logs.where; if it has searches twice, logs.drop.duplicates=true."
        )
        yield Finding("quick_repeats", round(quick * searches), message)


def _repeated(groups: Numbers) -> float:
    return 1 - (groups.max() + 1) / len(groups)


def _quick_beyond_chance(sample: pa.Table, keys: Numbers) -> float:
    """Behind a proxy all users are one, and popular searches follow each other closely in any order."""
    times, users = microseconds(sample), group_numbers([sample["user"]])
    if not ((times - times[0]) % _DAY).any():
        return 0  # Dates with no times.

    def quick(keys: Numbers) -> float:
        pairs = users * len(keys) + keys
        order = np.argsort(pairs, kind="stable")
        return np.mean((np.diff(pairs[order]) == 0) & (np.diff(times[order]) <= _QUICK_SECONDS * 1_000_000))

    return quick(keys) - quick(np.random.default_rng(0).permutation(keys))
