"""Tables and charts of metric rows against a size in bytes."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import itemgetter
from typing import Any

from cachecast.report.model import Series, Table, grouped
from cachecast.storage.schema import Row

Curves = Mapping[str, Sequence[Row]]


def byte_size(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"


def number(value: float | None) -> str:
    return "–" if value is None else f"{value:,.2f}"


def curves_of(rows: Iterable[Row], name: Callable[[Row], str]) -> Curves:
    """Group rows into curves, in the order of the rows. Each curve is sorted by `capacity_bytes`."""
    return {
        key: sorted(curve, key=itemgetter("capacity_bytes")) for key, curve in grouped(rows, name).items()
    }


def by_policy(rows: Iterable[Row], order: Sequence[str]) -> Curves:
    return curves_of(sorted(rows, key=lambda row: order.index(row["policy"])), lambda row: row["policy"])


def size_table(title: str, curves: Curves, cell: Callable[[Row], str], **options: Any) -> Table:
    sizes = [byte_size(row["capacity_bytes"]) for row in next(iter(curves.values()))]
    return Table(
        title, ["Policy", *sizes], [[name, *map(cell, curve)] for name, curve in curves.items()], **options
    )


def size_series(curves: Curves, value: Callable[[Row], float | None]) -> list[Series]:
    """Return a series for each curve, with megabytes on the x axis."""
    return [
        Series(
            name,
            [row["capacity_bytes"] / 1e6 for row in curve],
            list(map(value, curve)),
            dashed=name == "none",
        )
        for name, curve in curves.items()
    ]


def result_cache_of(row: Row) -> str:
    return f"{row['result_policy']}{' (an oracle)' if row['is_oracle'] else ''}"


def sized_result_cache(row: Row) -> str:
    if row["result_policy"] == "infinite":
        return "a result cache with no limit"
    return f"a result cache of {row['result_capacity']:,} entries under {result_cache_of(row)}"
