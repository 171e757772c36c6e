"""Count a log's rows, for `inspect` and for a run."""

from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from cachecast.compute.grouping import aggregated, summed, with_columns
from cachecast.ingest import reasons
from cachecast.storage.schema import Row

_KINDS = ("file", "reason", "event")
_SUMS = ("rows", "joining", "page_0", "page_1")


def count_rows(rows: pa.Table) -> pa.Table:
    pages = {f"page_{page}": pc.equal(rows["page"], page).fill_null(False) for page in (0, 1)}
    return aggregated(
        with_columns(rows, **pages),
        _KINDS,
        rows=([], "count_all"),
        joining=("join_ms", "count"),
        **{name: (name, "sum") for name in pages},
        first=("ts", "min"),
        last=("ts", "max"),
    )


def groups_by_file(counts: Iterable[pa.Table]) -> dict[str, list[Row]]:
    """What `LogFile.of` takes, from `count_rows` of any pieces of a log."""
    groups: dict[str, list[Row]] = {}
    if counts := list(counts):
        totals = {name: (name, "sum") for name in _SUMS} | {
            "first": ("first", "min"),
            "last": ("last", "max"),
        }
        added = aggregated(pa.concat_tables(counts), _KINDS, **totals)
        for group in added.sort_by([(name, "ascending") for name in _KINDS]).to_pylist():
            groups.setdefault(group["file"], []).append(group)
    return groups


def count_outcomes(ruled: pa.Table) -> pa.Table:
    """The `count` of rows by `reason`, `file`, and for a copy the `place` that has the original."""
    place = pc.if_else(pc.equal(ruled["reason"], reasons.COPY), ruled["place"], None)
    return aggregated(with_columns(ruled, place=place), ["reason", "file", "place"], count=([], "count_all"))


def outcomes(counts: Iterable[pa.Table]) -> tuple[int, list[Row]]:
    """The searches that rules kept, and the groups that they left out."""
    groups = (
        summed(counts, ["reason", "file", "place"], ["count"]).to_pylist() if (counts := [*counts]) else []
    )
    return sum(group["count"] for group in groups if not group["reason"]), [
        group for group in groups if group["reason"]
    ]
