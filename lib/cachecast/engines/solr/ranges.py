"""The buckets of a range facet, each of which is a query of its own."""

import re
from collections.abc import Callable, Collection, Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, NamedTuple

from cachecast.engines.solr import unmodelled
from cachecast.engines.solr.date_math import UNROUNDED, after, instant, is_unrounded
from cachecast.engines.solr.fields import Fields
from cachecast.engines.solr.lucene import Query

_MOST_BUCKETS = 1000


class Ranges(NamedTuple):
    field: str
    start: str
    end: str
    gap: str
    has_hard_end: bool
    include: Collection[str]
    other: Collection[str]


def buckets(fields: Fields, ranges: Ranges) -> list[Query]:
    """Return the buckets in the order in which Solr counts them."""
    try:
        edges = _edges(fields, ranges)
    except (ValueError, OverflowError):
        fields.unmodelled.add(unmodelled.FACETS)
        return []
    include = (
        {"lower", "upper", "edge", "outer"} if "all" in ranges.include else {*ranges.include} or {"lower"}
    )
    has_first, has_last = (bool(include & {side, "edge"}) for side in ("lower", "upper"))
    bounds = [
        (
            low,
            high,
            has_first if low == edges[0] else "lower" in include,
            has_last if high == edges[-1] else "upper" in include,
        )
        for low, high in pairwise(edges)
    ]
    others = {
        "before": ("*", edges[0], False, "outer" in include or not has_first),
        "after": (edges[-1], "*", "outer" in include or not has_last, False),
        "between": (edges[0], edges[-1], has_first, has_last),
    }
    if "none" not in ranges.other:
        bounds += [each for name, each in others.items() if name in ranges.other or "all" in ranges.other]
    queries = [fields.range(ranges.field, *each) for each in bounds]
    if is_unrounded(ranges.start):
        return [
            each._replace(form=f"{ranges} {place}{UNROUNDED}", kept_as=None, inner=())
            for place, each in enumerate(queries)
        ]
    return queries


def listed_buckets(fields: Fields, field: str, ranges: list[Any]) -> Iterator[Query]:
    """Yield the buckets that a JSON facet lists, as {from:0,to:5} or as {range:"[0,5)"}."""
    for each in ranges:
        given = each if isinstance(each, dict) else {}
        if found := re.fullmatch(r"\s*([\[(])(.*),(.*)([\])])\s*", str(given.get("range"))):
            yield fields.range(field, found[2].strip(), found[3].strip(), found[1] == "[", found[4] == "]")
        else:
            has_low = str(given.get("inclusive_from")).lower() != "false"
            has_high = str(given.get("inclusive_to")).lower() == "true"
            yield fields.range(
                field, str(given.get("from", "*")), str(given.get("to", "*")), has_low, has_high
            )


def _edges(fields: Fields, ranges: Ranges) -> list[str]:
    start: Any
    end: Any
    following: Callable[[Any], Any]
    start, end = (instant(text, fields.seconds, fields.zone) for text in (ranges.start, ranges.end))
    if start and end:
        following = lambda time: after(time, ranges.gap)  # noqa: E731
    else:
        start, end, gap = float(ranges.start), float(ranges.end), float(ranges.gap)
        following = gap.__add__
    edges = [start]
    while edges[-1] < end:
        if len(edges) > _MOST_BUCKETS:
            raise OverflowError
        edges.append(min(following(edges[-1]), end) if ranges.has_hard_end else following(edges[-1]))
    return list(map(_text, edges))


def _text(edge: datetime | float) -> str:
    if isinstance(edge, datetime):
        return edge.astimezone(UTC).isoformat().replace("+00:00", "Z")
    return str(edge).removesuffix(".0")
