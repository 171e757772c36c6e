"""Express filters on a table's columns as SQL for Delta, or as an expression for Arrow."""

from collections.abc import Callable, Mapping, Sequence

import pyarrow.compute as pc

Filter = str | int | range | Sequence[str | int | range]
"""A column passes if it has this value, lies in this range, or matches any item of this list."""
Filters = Mapping[str, Filter]


def predicate(filters: Filters, quote: Callable[[str], str], condition: str = "") -> str:
    """Return the SQL for all filters and a further condition. `quote` makes a literal of a text."""

    def literal(value: str | int) -> str:
        return quote(value) if isinstance(value, str) else str(value)

    def matches(column: str, wanted: Filter) -> str:
        ranges, values = _ranges_and_values(wanted)
        tests = [f"{column} BETWEEN {each.start} AND {each.stop - 1}" for each in ranges]
        if len(values) == 1:
            tests.append(f"{column} = {literal(values[0])}")
        elif values:
            tests.append(f"{column} IN ({', '.join(map(literal, values))})")
        return " OR ".join(tests) or "1 = 0"

    return " AND ".join(f"({test})" for test in (*map(matches, filters, filters.values()), condition) if test)


def expression(filters: Filters) -> pc.Expression:
    passes = pc.scalar(True)
    for column, wanted in filters.items():
        (ranges, values), field = _ranges_and_values(wanted), pc.field(column)
        matches = field.isin(values) if values else pc.scalar(False)
        for each in ranges:
            matches |= (field >= each.start) & (field < each.stop)
        passes &= matches
    return passes


def _ranges_and_values(wanted: Filter) -> tuple[list[range], list[str | int]]:
    items = [wanted] if isinstance(wanted, str | int | range) else wanted
    ranges = [each for each in items if isinstance(each, range)]
    return ranges, [each for each in items if not isinstance(each, range)]
