"""Decides which of a table's columns belong in the cache key.

A column that is left out merges searches, and so inflates every hit rate. A column therefore stays out only
if its name or its values show that it is no part of the request.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from cachecast.ingest.settings import Columns
from cachecast.ingest.tabular import key_names
from cachecast.ingest.tabular.columns import named
from cachecast.ingest.tabular.contents import NUMBER, TARGET, WHOLE, FirstRows, Values, filled, is_mostly
from cachecast.ingest.tabular.event_types import EventTypes
from cachecast.ingest.tabular.names import OFFSETS, among, is_key_field, leaf_name, list_names, plain_name

_SEARCH_ORIGIN = re.compile(
    r".*(click|search.?(box|bar|form)|suggest|auto.?complete|typeahead).*", re.IGNORECASE
)
_UNLIKE_FILTER = re.compile(
    r"[\[{].*|.*\d{4}[-./]\d\d[-./]\d\d.*|\d\d?:\d\d.*|\d+(\.\d+){3}|.+@.+", re.DOTALL
)


def key_columns(table: FirstRows, roles: Mapping[str, str], chosen: Columns, file: str) -> list[str]:
    if chosen.key_fields is not None:
        names = [named(name, "logs.columns.key_fields", table, file) for name in chosen.key_fields]
        return sorted(names, key=plain_name)
    offsets = [name for name in among(" ".join(OFFSETS), table) if _are_offsets(filled(table[name]))]
    searches, users = _rows_of_searches(table, roles), {*table.get(roles.get("user", ""), ())}
    # A client is a browser, unless each has several users.
    named_clients = among("clientid clientname", table)
    clients = [name for name in named_clients if 0 < 2 * len({*filled(table[name])}) < len(users)]

    def is_key(name: str) -> bool:
        if is_key_field(name) or name in offsets:
            return True
        is_named = _is_tenant(name, table[name]) or key_names.is_filter_name(name)
        is_guessed = _looks_like_filter(name, table[name]) and ("user" in roles or are_few(table[name]))
        return (is_named or is_guessed or name in clients) and _is_constant_in_search(table[name], searches)

    return sorted((name for name in table if name not in roles.values() and is_key(name)), key=plain_name)


def tenant_columns(table: FirstRows, taken: Collection[str]) -> list[str]:
    """Returns the key columns of a web log. Its filters are in the URL, so only tenants count."""
    tenants = (name for name in table if name not in taken and _is_tenant(name, table[name]))
    return sorted(tenants, key=plain_name)


def tenants_named_like_users(table: FirstRows) -> list[str]:
    """Finds a customer id that is a tenant, as tenants search far more often than a shop's customers."""
    return [name for name in among("customerid", table) if are_few(table[name])]


def are_few(values: Values) -> bool:
    """Tells whether the values recur more than the ids of users or sessions do."""
    texts = filled(values)
    return _recur(texts) and len({*texts}) <= max(10, len(texts) / 10)


def note_on_key(names: Collection[str]) -> tuple[str, ...]:
    if not names:
        return ()
    return (
        f"The cache key includes what may change the results: {list_names(sorted(names), 8)}. To give the "
        "key yourself, set logs.columns.key_fields.",
    )


def _is_tenant(name: str, values: Values) -> bool:
    """Tells a tenant by its name, but checks the values of `index`, which may be a row number or a day."""
    if leaf_name(name) == "index" and (is_mostly(WHOLE, values) or is_mostly(_UNLIKE_FILTER, values)):
        return _looks_like_filter(name, values)
    return key_names.is_tenant_name(name)


def _looks_like_filter(name: str, values: Values) -> bool:
    """Tells whether a column with an unknown name has values that recur, as a filter's or a tenant's do."""
    is_unnamed = not re.search(r"[^\W\d]", name)
    if is_unnamed or key_names.is_outcome_name(name) or key_names.is_context_name(name):
        return False
    is_measure = (
        is_mostly(NUMBER, values) and not key_names.is_identifier_name(name) and not _are_flags(values)
    )
    if is_measure or is_mostly(_UNLIKE_FILTER, values) or is_mostly(TARGET, values):
        return False
    return _recur(filled(values)) and not is_mostly(_SEARCH_ORIGIN, values)


def _are_flags(values: Values) -> bool:
    return {*filled(values)} <= {"0", "1"}


def _recur(texts: Sequence[str]) -> bool:
    return 0 < len({*texts}) * 3 <= len(texts)


def _rows_of_searches(table: FirstRows, roles: Mapping[str, str]) -> list[list[int]]:
    """Groups the rows that are one search, in a table that has a row for each click."""
    if "search_id" in roles:
        shared = [roles["search_id"]]
    elif roles.keys() & {"clicked_url", "clicked_rank"}:
        shared = [roles[role] for role in ("user", "timestamp") if role in roles]
    else:
        return []
    columns = [table[name] for name in (*shared, roles.get("query", shared[0]))]
    events, groups = table.get(roles.get("event", "")), defaultdict(list)
    for row, search in enumerate(zip(*columns, strict=False)):
        if all(search) and not (events and (event := events[row]) and EventTypes().of(event)):
            groups[search].append(row)
    return [rows for rows in groups.values() if len(rows) > 1]


def _is_constant_in_search(values: Values, searches: Sequence[Sequence[int]]) -> bool:
    """Tells a column of the search from one of the click, which changes between a search's rows."""
    changing = sum(len({values[row] for row in rows}) > 1 for rows in searches)
    return changing < 3 or changing * 10 <= len(searches)


def _are_offsets(texts: Sequence[str]) -> bool:
    """Tells result offsets, which are often 0, from positions in a file or a queue, which are 0 only once."""
    return is_mostly(WHOLE, texts) and texts.count("0") > max(1, len(texts) / 5)
