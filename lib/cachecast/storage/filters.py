"""Filters on a table's columns, as the SQL that Delta's readers and writers take."""

from collections.abc import Callable, Mapping, Sequence

Filter = str | int | range | Sequence[str | int | range]
"""A column passes if it has this value, lies in this range, or matches any item of this list."""
Filters = Mapping[str, Filter]


def predicate(filters: Filters, quote: Callable[[str], str], condition: str = "") -> str:
    """Return the SQL for all filters and a further condition. `quote` makes a literal of a text."""

    def literal(value: str | int) -> str:
        return quote(value) if isinstance(value, str) else str(value)

    def matches(column: str, wanted: Filter) -> str:
        items = [wanted] if isinstance(wanted, str | int | range) else wanted
        tests = [
            f"{column} BETWEEN {each.start} AND {each.stop - 1}" for each in items if isinstance(each, range)
        ]
        if values := [literal(each) for each in items if not isinstance(each, range)]:
            tests.append(
                f"{column} = {values[0]}" if len(values) == 1 else f"{column} IN ({', '.join(values)})"
            )
        return " OR ".join(tests) or "1 = 0"

    return " AND ".join(f"({test})" for test in (*map(matches, filters, filters.values()), condition) if test)
