"""Detects whether a table has several rows for one search, and what joins them."""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import TypeVar

from cachecast.ingest.layout import LATE_CLICK_MS
from cachecast.ingest.tabular.contents import FirstRows, Values, filled
from cachecast.ingest.tabular.key_names import is_tenant_name
from cachecast.ingest.tabular.names import among
from cachecast.ingest.tabular.time_columns import rough_seconds

_IDS = "searchid queryid searchuuid queryuuid searchguid searchtoken searchrequestid searcheventid serpid qid"
_GENERIC_IDS = "requestid reqid impressionid rankingid resultsetid searchsessionid traceid id"
_MANY_IDS = 200
Value = TypeVar("Value")

_NO_USER_NOTE = (
    "The log has a click column but no user column, so each row counts as a search. If a search has a row "
    "for each click, hit rates are too high: set logs.columns.search_id or logs.columns.user."
)
_BY_RANK_NOTE = (
    "The log has a row for each click, but no user or search id, so rows with the same time and query and "
    "different ranks count as one search. To be exact, set logs.columns.search_id."
)
_LATE_CLICKS_NOTE = (
    "The log seems to have a row for each click, at the time of the click, so a user's rows for one query "
    f"count as one search while each comes within {LATE_CLICK_MS // 60_000} minutes of the last. If each "
    "row is a search, set logs.columns.clicked_rank=false."
)


def id_column(table: FirstRows, roles: Mapping[str, str]) -> str | None:
    """Finds the search id by name and values, since ids of queries and sessions have the same names."""
    free = [name for name in table if name not in roles.values() and not is_tenant_name(name)]
    generic = [name for name in among(_GENERIC_IDS, free) if repeats(table[name])]
    return next(
        (name for name in [*among(_IDS, free), *generic] if _identifies_searches(name, table, roles)), None
    )


def repeats(values: Values) -> bool:
    return len({*filled(values)}) < len(filled(values))


def _identifies_searches(name: str, table: FirstRows, roles: Mapping[str, str]) -> bool:
    ids = table[name]
    if "query" not in roles or not repeats(ids):
        return True
    queries = _sets_by(ids, [query and query.strip().lower() for query in table[roles["query"]]])
    if sum(len(each) > 1 for each in queries) * 10 > len(queries):
        return False
    if len({query for each in queries for query in each}) < len(queries):
        return True  # Some query has several ids.
    users = _sets_by(ids, table[roles["user"]]) if "user" in roles else []
    times = _sets_by(ids, map(rough_seconds, table[roles["timestamp"]]))
    is_shared = any(len(each) > 1 for each in users) or any(max(each) - min(each) > 3600 for each in times)
    return not is_shared and (len(queries) < _MANY_IDS or bool(users))


def _sets_by(ids: Values, values: Iterable[Value | None]) -> list[set[Value]]:
    found = defaultdict(set)
    for key, value in zip(ids, values, strict=True):
        if key and value:
            found[key].add(value)
    return list(found.values())


def clicks_join(
    table: FirstRows, roles: Mapping[str, str], lists: Collection[str]
) -> tuple[int | None, tuple[str, ...]]:
    """Returns how many milliseconds apart a search's clicks may be, if each has a row, and any note."""
    if not any(roles[role] not in lists for role in roles.keys() & {"clicked_url", "clicked_rank"}):
        return None, ()
    if "search_id" in roles:
        return 0, ()
    times, queries = table[roles["timestamp"]], table[roles["query"]]
    ranks = table.get(roles.get("clicked_rank", ""), [])
    if "user" not in roles:
        pairs = pairwise(zip(zip(times, queries, strict=True), ranks, strict=False))
        further = sum(one == other and rank != later for (one, rank), (other, later) in pairs)
        return (
            (0, (_BY_RANK_NOTE,))
            if further and further * 10 >= len(filled(ranks))
            else (None, (_NO_USER_NOTE,))
        )
    is_all_clicks = len(filled(ranks)) * 20 >= len(times) * 19
    if is_all_clicks and _have_click_times(times, list(zip(table[roles["user"]], queries, strict=True))):
        return LATE_CLICK_MS, (_LATE_CLICKS_NOTE,)
    return 0, ()


def _have_click_times(times: Values, searches: Sequence[Hashable]) -> bool:
    """Tells whether a user's rows for a query often come close together, but seldom at one time."""
    by_search = defaultdict(list)
    for search, time in zip(searches, times, strict=True):
        by_search[search].append(time)
    repeated = (filter(None, map(rough_seconds, each)) for each in by_search.values() if len(each) > 1)
    gaps = [later - earlier for each in repeated for earlier, later in pairwise(sorted(each))]
    close = sum(0 < gap * 1000 <= LATE_CLICK_MS for gap in gaps)
    return close * 20 >= len(times) and close > 4 * gaps.count(0)
