"""Checks the searches for signs that a log was misread in a way that no reader foresaw."""

import json
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.ingest.checks import Finding
from cachecast.ingest.rules.rule import Numbers, earlier_in_group, group_numbers, microseconds

MISREADING_CHECKS = ("one_key", "no_repeats", "quick_repeats", "mixed_results", "key_changes")
SAMPLED = ("ts", "user", "query", "key", "typed_query", "key_fields", "result_count", "file")
_STRETCHES, _STRETCH = 50, 4000
_MIN_SEARCHES = 50
_MAX_TOP_SHARE, _MIN_REPEATS, _MAX_QUICK_REPEATS = 0.5, 0.02, 0.25
_MIN_JUMP, _MIN_EQUAL_COUNTS, _MAX_MIXED = 0.1, 0.15, 0.05
_LATEST_ROWS, _MAX_FIELDS, _COMMON_SHARE = 1000, 20, 0.2
_QUICK_SECONDS = 15
_DAY = 86_400_000_000


def sampled_stretches(searches: int) -> list[range]:
    """Returns the ranges to check: all of a small log, or ranges spread evenly over a large one."""
    if (step := searches // _STRETCHES) <= _STRETCH:
        return [range(searches)]
    return [range(start, min(start + _STRETCH, searches)) for start in range(0, searches, step)]


def check_misreading(sample: pa.Table, searches: int) -> Iterator[Finding]:
    """Runs every check on `sample`, which has the `SAMPLED` columns and is in order of time."""
    if len(sample) >= _MIN_SEARCHES:
        yield from _check_repeats(sample, searches)
        yield from _check_result_counts(sample, searches)
        yield from _check_key_fields(sample, searches)


def _check_repeats(sample: pa.Table, searches: int) -> Iterator[Finding]:
    keys = group_numbers([sample["key"]])
    top, repeated = np.bincount(keys).max() / len(keys), _repeat_share(keys)
    if top > _MAX_TOP_SHARE:
        message = (
            f"{top:.0%} of the searches are one and the same, so the log may have been misread. If the query "
            "is in another column or parameter, set logs.columns.query; if this is a health check, set "
            "logs.drop.queries."
        )
        yield Finding("one_key", round(top * searches), message)
    elif repeated < _MIN_REPEATS:
        cause = (
            "The queries alone do, so the key fields keep them apart. Does each that cachecast inspect "
            "lists change the results? If you know that one does not, list the others in "
            "logs.columns.key_fields."
            if _repeat_share(group_numbers([sample["query"]])) >= 5 * _MIN_REPEATS
            else "The query column may hold an id or a whole URL, or the log may list each query once: "
            "check logs.columns.query."
        )
        message = f"Almost no search repeats ({repeated:.1%}), so the log may have been misread. {cause}"
        yield Finding("no_repeats", round((1 - repeated) * searches), message)
    elif (quick := _excess_quick_repeats(sample, keys)) >= _MAX_QUICK_REPEATS:
        whose = "the same user's" if sample["user"].null_count < len(sample) else "an earlier one"
        message = (
            f"{quick:.0%} of the searches repeat {whose} within seconds, so the log may have been misread, "
            "and hit rates too high. If it has rows for clicks or other events, set logs.columns.search_id "
            "or logs.where; if it has searches twice, logs.drop.duplicates=true."
        )
        yield Finding("quick_repeats", round(quick * searches), message)


def _check_result_counts(sample: pa.Table, searches: int) -> Iterator[Finding]:
    """Finds keys that merge searches. Index updates change a result count, but not back and forth."""
    counted = sample.select(["key", "typed_query", "result_count"]).drop_null()
    if len(counted) < _MIN_SEARCHES:
        return
    keys = group_numbers([counted["key"], counted["typed_query"]])
    order = np.argsort(keys, kind="stable")
    keys, counts = keys[order], counted["result_count"].to_numpy()[order]
    is_repeat = np.diff(keys) == 0
    jumps = is_repeat & (abs(np.diff(counts)) > _MIN_JUMP * np.maximum(counts[1:], counts[:-1]))
    is_known = earlier_in_group(group_numbers([keys, counts]))[1:] > 0
    # A column whose values hardly ever agree for one key does not count matches.
    are_exact = (is_repeat & (np.diff(counts) == 0)).sum() >= _MIN_EQUAL_COUNTS * is_repeat.sum()
    if are_exact and (mixed := (jumps & is_known).sum() / len(counted)) > _MAX_MIXED:
        message = (
            f"In {mixed:.0%} of the searches, the number of results jumps back and forth for one key, so the "
            "key merges different searches, and hit rates are too high. Log their filters and tenant, and "
            "name any such column in logs.columns.key_fields. Solr logs no JSON body, and under "
            "logParamsList only what that lists: send plain parameters, and no logParamsList."
        )
        yield Finding("mixed_results", round(mixed * searches), message)


def _check_key_fields(sample: pa.Table, searches: int) -> Iterator[Finding]:
    """Counts the searches before a key field that begins with some file. That happens because stored rows
    keep the key that they were read with once their file is gone."""
    latest = pc.unique(sample["key_fields"][-_LATEST_ROWS:].drop_null()).to_pylist()
    if not latest or pc.count_distinct(sample["file"]).as_py() == 1:
        return
    files = group_numbers([sample["file"]])
    for name, _ in Counter(name for text in latest for name in json.loads(text)).most_common(_MAX_FIELDS):
        member = f"{json.dumps(name, ensure_ascii=False)}: "
        has = pc.match_substring(sample["key_fields"], member).fill_null(False).to_numpy()
        first = int(has.argmax())
        is_late = first >= _MIN_SEARCHES and np.isin(files[:first], files[has]).sum() < min(
            _MIN_SEARCHES, first / 2
        )
        if is_late and has.sum() >= max(_MIN_SEARCHES / 2, _COMMON_SHARE * (len(has) - first)):
            start = f"{sample['ts'][first].as_py():%Y-%m-%dT%H:%M:%SZ}"
            message = (
                f"The key has the field {name[:60]} only from {start} on, so earlier searches may be merged, "
                "and their hit rates too high. If an earlier release or other settings read their files, "
                f"give those again. Otherwise set logs.since={start}."
            )
            yield Finding("key_changes", round(first / len(has) * searches), message)
            return


def _repeat_share(groups: Numbers) -> float:
    return 1 - (groups.max() + 1) / len(groups)


def _excess_quick_repeats(sample: pa.Table, keys: Numbers) -> float:
    """Returns the share of quick repeats beyond that of the same keys shuffled. Behind a proxy all users look
    like one, and popular searches follow each other closely in any order."""
    times, users = microseconds(sample), group_numbers([sample["user"]])
    if not ((times - times[0]) % _DAY).any():
        return 0  # The log has dates but no times.

    def quick(keys: Numbers) -> float:
        pairs = users * len(keys) + keys
        order = np.argsort(pairs, kind="stable")
        return np.mean((np.diff(pairs[order]) == 0) & (np.diff(times[order]) <= _QUICK_SECONDS * 1_000_000))

    return quick(keys) - quick(np.random.default_rng(0).permutation(keys))
