"""Refuses a report of totals, which has lost the order of searches that a cache depends on."""

from collections.abc import Mapping

from cachecast.ingest.reasons import NotALog
from cachecast.ingest.settings import Columns
from cachecast.ingest.tabular.contents import WHOLE, FirstRows, filled, is_mostly
from cachecast.ingest.tabular.names import among
from cachecast.ingest.tabular.time_columns import rough_seconds

_SEARCH_COUNTS = (
    "searches searchcount searchescount numsearches nsearches numberofsearches totalsearches uniquesearches "
    "totaluniquesearches timessearched querycount numqueries totalqueries searchvolume frequency freq "
    "popularity occurrences impressions nbhits nbvisits eventcount suchanfragen pageviews"
)
_GENERIC_COUNTS = "count cnt total volume n num doccount requests sessions visits users anzahl"
_ENOUGH_ROWS = 20


def refuse_totals(table: FirstRows, roles: Mapping[str, str], chosen: Columns, file: str) -> None:
    if column := _column_of_counts(table, roles, [*dict(chosen.named)]):
        raise NotALog(
            f"{file} holds totals, not searches: its column {column} counts them. Whether a cache hits "
            "depends on the order in which searches arrive, and totals have lost it. Give a log with a row "
            f"and a time for each search. If {column} counts results, set logs.columns.result_count to it."
        )


def _column_of_counts(table: FirstRows, roles: Mapping[str, str], set_roles: list[str]) -> str | None:
    """Finds a column that counts searches. The less its name says, the more the rows must."""
    if "search_id" in roles or "result_count" in set_roles:
        return None
    other_roles = ("query", "timestamp", "user", "status", "bytes", "page", "clicked_rank", *set_roles)
    taken = [roles.get(role) for role in other_roles]
    numbers = [name for name, values in table.items() if name not in taken and is_mostly(WHOLE, values)]
    counts = [name for name in numbers if set(filled(table[name])) - {"0", "1"}]
    if not counts:
        return None
    queries = table[roles["query"]]
    times = table.get(roles.get("timestamp", ""), [None] * len(queries))
    seconds = [each for each in map(rough_seconds, {*times}) if each is not None]
    has_periods = bool(seconds) or len({*times}) * 3 <= max(3, len(queries))
    by_minute, by_hour = (has_periods and not any(each % period for each in seconds) for period in (60, 3600))
    is_long, distinct = len(queries) >= _ENOUGH_ROWS, len({*queries})
    once_a_period = distinct * 2 <= len({*zip(times, queries, strict=True)}) == len(queries)
    if "user" in roles:
        return next(iter(among(f"{_SEARCH_COUNTS} count", counts)), None) if by_hour else None
    if (named := among(_SEARCH_COUNTS, counts)) and (by_minute or (is_long and distinct == len(queries))):
        return named[0]
    if (named := among(_GENERIC_COUNTS, counts)) and by_hour:
        return named[0]
    return counts[0] if by_hour and is_long and once_a_period and len({*times}) * 3 <= len(queries) else None
