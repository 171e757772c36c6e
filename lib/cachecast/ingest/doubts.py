"""The last line of defence: whether what was read looks like searches at all."""

import json
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cachecast.ingest.checks import Finding
from cachecast.ingest.rules.rule import Numbers, earlier_in_group, group_numbers, microseconds

DOUBTS = ("one_key", "no_repeats", "quick_repeats", "mixed_results", "key_changes")
SAMPLED = ("ts", "user", "query", "key", "typed_query", "key_fields", "result_count", "file")
_STRETCHES, _STRETCH = 50, 4000
_ENOUGH = 50
_MOST, _ALMOST_NONE, _BEYOND_CHANCE = 0.5, 0.02, 0.25
_JUMP, _AGREEING, _MIXED = 0.1, 0.15, 0.05
_LATEST, _MOST_FIELDS, _COMMON = 1000, 20, 0.2
_QUICK_SECONDS = 15
_DAY = 86_400_000_000


def sampled_stretches(searches: int) -> list[range]:
    """All of a small log. Of a large one, stretches that are spread evenly over it."""
    if (step := searches // _STRETCHES) <= _STRETCH:
        return [range(searches)]
    return [range(start, min(start + _STRETCH, searches)) for start in range(0, searches, step)]


def doubts_about(sample: pa.Table, searches: int) -> Iterator[Finding]:
    """`sample` has the `SAMPLED` columns, in order of time."""
    if len(sample) >= _ENOUGH:
        yield from _on_repeats(sample, searches)
        yield from _on_results(sample, searches)
        yield from _on_key_fields(sample, searches)


def _on_repeats(sample: pa.Table, searches: int) -> Iterator[Finding]:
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
            "The queries alone do, so the key fields keep them apart. Does each that cachecast inspect "
            "lists change the results? If you know that one does not, list the others in "
            "logs.columns.key_fields."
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


def _on_results(sample: pa.Table, searches: int) -> Iterator[Finding]:
    """Updates move a search's count of results on. One that jumps back and forth is of several searches."""
    counted = sample.select(["key", "typed_query", "result_count"]).drop_null()
    if len(counted) < _ENOUGH:
        return
    keys = group_numbers([counted["key"], counted["typed_query"]])
    order = np.argsort(keys, kind="stable")
    keys, counts = keys[order], counted["result_count"].to_numpy()[order]
    is_repeat = np.diff(keys) == 0
    jumps = is_repeat & (abs(np.diff(counts)) > _JUMP * np.maximum(counts[1:], counts[:-1]))
    is_known = earlier_in_group(group_numbers([keys, counts]))[1:] > 0
    # Counts that hardly ever agree are no counts of matches.
    are_exact = (is_repeat & (np.diff(counts) == 0)).sum() >= _AGREEING * is_repeat.sum()
    if are_exact and (mixed := (jumps & is_known).sum() / len(counted)) > _MIXED:
        message = (
            f"In {mixed:.0%} of the searches, the number of results jumps back and forth for one key, so the "
            "key merges different searches, and hit rates are too high. Log their filters and tenant, and "
            "name any such column in logs.columns.key_fields. Solr logs no JSON body, and under "
            "logParamsList only what that lists: send plain parameters, and no logParamsList."
        )
        yield Finding("mixed_results", round(mixed * searches), message)


def _on_key_fields(sample: pa.Table, searches: int) -> Iterator[Finding]:
    """Rows keep the key that they were read with, once their file is gone. The finding counts the searches
    before a key field that begins with a file."""
    latest = pc.unique(sample["key_fields"][-_LATEST:].drop_null()).to_pylist()
    if not latest or pc.count_distinct(sample["file"]).as_py() == 1:
        return
    files = group_numbers([sample["file"]])
    for name, _ in Counter(name for text in latest for name in json.loads(text)).most_common(_MOST_FIELDS):
        member = f"{json.dumps(name, ensure_ascii=False)}: "
        has = pc.match_substring(sample["key_fields"], member).fill_null(False).to_numpy()
        first = int(has.argmax())
        is_late = first >= _ENOUGH and np.isin(files[:first], files[has]).sum() < min(_ENOUGH, first / 2)
        if is_late and has.sum() >= max(_ENOUGH / 2, _COMMON * (len(has) - first)):
            start = f"{sample['ts'][first].as_py():%Y-%m-%dT%H:%M:%SZ}"
            message = (
                f"The key has the field {name[:60]} only from {start} on, so earlier searches may be merged, "
                "and their hit rates too high. If an earlier release or other settings read their files, "
                f"give those again. Otherwise set logs.since={start}."
            )
            yield Finding("key_changes", round(first / len(has) * searches), message)
            return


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
