"""An engine's own statistics, and whether the prediction agrees with them."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from cachecast.errors import InputError
from cachecast.storage.schema import Row
from cachecast.studies.engines.config_files import fault, read_text
from cachecast.studies.engines.solr.config import FILTERS, RESULTS

_TOLERANCE, _SAME_PERIOD = 0.015, 0.1
_NAMES = {
    "cumulative_lookups": "all lookups",
    "cumulative_hits": "all hits",
    **dict.fromkeys(("hits", "hit_count", "keyspace_hits", "HIT"), "hits"),
    **dict.fromkeys(
        ("misses", "miss_count", "keyspace_misses", "MISS", "EXPIRED", "STALE", "REVALIDATED"), "misses"
    ),
    **dict.fromkeys(("ramBytesUsed", "memory_size_in_bytes", "used_memory", "memory_bytes"), "memory"),
    "lookups": "lookups",
}
# The other caches that Solr and OpenSearch report, and figures that OpenSearch's totals already hold.
_OTHERS = re.compile(
    r"(?<!queryResult)(?<!filter)Cache\b|perSegFilter|query_cache|fielddata|primaries|^\.indices\.|\.indices\..*\.request_cache"
)
_STATUS = re.compile(
    r"^\s*(?:(\d+)\s+)?(?:.*\W)??(HIT|MISS|EXPIRED|STALE|REVALIDATED)\b(?:\W{1,3}(\d+)\s*$)?", re.MULTILINE
)


class Reported(NamedTuple):
    lookups: int
    hits: int
    memory_bytes: int | None


def read_counters(file: str) -> dict[str, Reported]:
    """By the name of Solr's cache. The other engines have one cache, which is named ""."""
    totals: dict[str, Counter[str]] = {}
    for path, count in _figures(file):
        *parents, name = path.split(".")
        if name in _NAMES and not _OTHERS.search(path):
            cache = next((cache for cache in (RESULTS, FILTERS) if cache in parents), "")
            totals.setdefault(cache, Counter())[_NAMES[name]] += count
    reported = {
        cache: Reported(
            total["all lookups"] or total["lookups"] or total["hits"] + total["misses"],
            total["all hits"] or total["hits"],
            total.get("memory"),
        )
        for cache, total in totals.items()
    }
    if not any(each.lookups for each in reported.values()):
        raise InputError(
            f"{file} (engine.counters) counts no cache lookup. Save Solr's admin/metrics as JSON, "
            "OpenSearch's _stats/request_cache, Redis's INFO, or a count of nginx's $upstream_cache_status."
        )
    return reported


def _figures(file: str) -> Iterator[tuple[str, int]]:
    text = read_text(file)
    if not text.lstrip().startswith("{"):
        yield from (
            (name, int(count))
            for name, count in re.findall(r"^(\w+):(\d{1,18})\s*$", text, re.MULTILINE)
            if name.islower()
        )
        for line in text.split("\n"):
            if found := _STATUS.match(line[-500:]):
                is_count = len(line.split()) <= 2
                yield found[2], int((is_count and (found[1] or found[3])) or 1)
        return
    try:
        values: list[tuple[str, object]] = [("", json.loads(text))]
    except (ValueError, RecursionError) as error:
        raise fault(
            file, getattr(error, "lineno", 1), "this is not whole JSON. Save the statistics again."
        ) from None
    for path, value in values:  # It grows as objects are opened.
        if isinstance(value, dict | list):
            items = value.items() if isinstance(value, dict) else enumerate(value)
            values += [(f"{path}.{name}", item) for name, item in items]
        elif whole := re.fullmatch(r"(\d{1,18})(\.0*)?", str(value)):
            yield path, int(whole[1])


def compared(today: Row, reported: Reported) -> Row:
    """Counters that have as many lookups as the whole log are set against that, and others against the test
    phase, when the replayed cache is as warm as a running one."""
    periods = {"the whole log": today["whole_log"], "the test phase": today}
    period, counts = min(periods.items(), key=lambda each: abs(each[1]["lookups"] - reported.lookups))
    is_same_period = abs(counts["lookups"] - reported.lookups) <= _SAME_PERIOD * reported.lookups
    counts = counts if is_same_period else today
    low, predicted, high = (
        counts[name] / max(1, counts["lookups"]) for name in ("hits_low", "hits", "hits_high")
    )
    rate = reported.hits / reported.lookups
    # A cache that few searches look in is judged by the hits that it is off by, as a share of searches.
    tolerance = _TOLERANCE * max(1, today["requests"] / today["lookups"] if today["lookups"] else 1)
    return {
        "period": period if is_same_period else None,
        "predicted": predicted,
        "low": low,
        "high": high,
        "reported": rate,
        "reported_memory_bytes": reported.memory_bytes,
        "agrees": low - min(tolerance, 0.05) <= rate <= high + min(tolerance, 0.05),
    }
